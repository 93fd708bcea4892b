"""Finding a trace's clock, time-stamp convention, PHY and unrecorded rates from a sample of its frames."""

from dataclasses import replace

import numpy as np

from wifiest._support.records import Records
from wifiest.dcf.phy import NARROW_PHYS
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration.choosing import clear_best
from wifiest.slots.calibration.clocks import with_clock
from wifiest.slots.calibration.modes import (
    false_rate,
    with_first_modes,
    with_searched_modes,
    with_trailer,
    without_rate,
)
from wifiest.slots.calibration.placement import Calibration, place
from wifiest.slots.calibration.rules import newest_family, phy_choices, with_rules
from wifiest.slots.calibration.sample import Sample
from wifiest.slots.options import TraceOptions
from wifiest.slots.timing import TOLERANCE, off_grid

_ALL_SENT = 0.98  # of the frames, in a trace of all nodes; the rest are from nodes without a trace
_FEWEST_ACCESSES = 8  # that can tell slot times apart
_FEWEST_FRAMES = 32  # that can speak against the user's flags or the standard
_COVERAGES = range(0, 32 * 3000, 3000)  # ns by which each coverage class lengthens the slot
_NEAR_SLOTS = 4.5  # on either side of the commonest gap; longer gaps may hold collisions, which shift the grid
_ON_GRID = 0.75  # of those gaps; at most half fit a grid that is too wide
_FEWEST_SLOTS = 3  # in use beside the commonest, or else a few fixed gaps would pass for a grid


def calibrate(frames: Records, options: TraceOptions, previous: Calibration) -> Calibration:
    """The best calibration for `frames`. What they say nothing about stays as in `previous`."""
    sample, simulated = Sample(frames), previous.format.is_simulated
    if not len(sample.frames):
        return previous
    sent = sample.frames["flags"] & f.SENT != 0
    complete = previous.format.shows_every_send or bool(sent.mean() > _ALL_SENT and np.ptp(frames["node"]) > 0)
    found = replace(previous, complete=complete or (previous.complete and bool(sent.all())))
    modern = f.aggregates(sample.frames["family"]) | np.isin(sample.frames["kind"], (k.BLOCK_ACK, k.TRIGGER))
    found = replace(found, aggregates=found.aggregates or bool(modern.any()))
    found = replace(found, newest=max(found.newest, newest_family(sample.frames)))
    if not simulated and (bits := found.false_bits or false_rate(sample)):
        sample, found = Sample(without_rate(frames, bits)), replace(found, false_bits=bits)
    found = with_first_modes(sample, found, options)
    if simulated:
        phy = phy_choices(sample, found, options)[0]
        found = replace(found, phy=phy, stamps=options.stamps or "ns-3", timed=True)
    else:
        found = _with_width_and_clock(sample, found, options)
    found = with_searched_modes(sample, found, options)
    found = with_trailer(sample, with_rules(sample, _with_slot(sample, found, options, previous), options))
    acks = place(sample.frames.compress(k.acknowledges(sample.frames["kind"])), found).airtime
    return replace(found, ack=int(np.median(acks)) if len(acks) else 0)


def _with_width_and_clock(sample: Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """Where no clock shows the responses after SIFS, the channel may be narrower than its rates say."""

    def clocked(stretch: int) -> Calibration:
        fit = replace(found, stretch=stretch)
        return with_clock(sample, replace(fit, phy=phy_choices(sample, fit, options)[0]), options)

    usual = clocked(found.stretch)
    is_ofdm = f.is_ofdm(sample.frames["family"]).all()
    if usual.timed or options.phy or not is_ofdm or np.count_nonzero(sample.pairs) < _FEWEST_ACCESSES:
        return usual
    others = (clocked(stretch) for stretch in (1, *NARROW_PHYS) if stretch != found.stretch)
    return next((fit for fit in others if fit.timed and sample.sifs_verdict(fit)), usual)


def _with_slot(sample: Sample, found: Calibration, options: TraceOptions, previous: Calibration) -> Calibration:
    """The slot that was found before, or else the standard's, unless the accesses clearly keep to another."""
    phys = phy_choices(sample, found, options)
    if previous.timed:
        phys.sort(key=lambda phy: phy.slot != previous.phy.slot - previous.coverage)
    fits = [replace(found, phy=phy, coverage=0, delay=0) for phy in phys]
    if not found.timed:
        return fits[0]
    best = fits[0]
    if (accesses := np.count_nonzero(sample.accesses)) >= _FEWEST_ACCESSES:
        scores = [sample.grid_fit(fit) + sample.sifs_fit(fit) for fit in fits]
        best = clear_best(fits, scores, margin=1 / accesses**0.5)
    return _with_coverage(sample, best, previous)


def _with_coverage(sample: Sample, found: Calibration, previous: Calibration) -> Calibration:
    """On long links a coverage class lengthens the slots, and the signal's travel shifts their grid."""
    phy, (commonest, others) = found.phy, sample.around_commonest_gap(found)
    coverage, delay = previous.coverage, previous.delay
    for tried in _COVERAGES:
        near = others[np.abs(others) < _NEAR_SLOTS * (phy.slot + tried)]
        on_grid = near[off_grid(near, phy.slot + tried) <= TOLERANCE]
        used = len(np.unique(np.round(on_grid / (phy.slot + tried))))
        if len(on_grid) >= max(_FEWEST_FRAMES, _ON_GRID * len(near)) and used >= _FEWEST_SLOTS:
            coverage, delay = tried, (commonest - phy.sifs + TOLERANCE) % (phy.slot + tried) - TOLERANCE
    if not coverage:
        return found
    return replace(found, phy=replace(phy, slot=phy.slot + coverage), coverage=coverage, delay=delay)


def goodness(frames: Records, calibration: Calibration) -> float:
    """How well a calibration explains both marks: about 1.6 for a busy channel, and 0 or less for a wrong one."""
    sample = Sample(frames)
    if len(sample.frames) <= _FEWEST_FRAMES:
        return 0.0
    return sample.sifs_fit(calibration) + max(sample.grid_fit(calibration), 0)
