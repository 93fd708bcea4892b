"""Finding a trace's clock, time-stamp convention, PHY and unrecorded rates from a sample of its frames."""

from dataclasses import replace

import numpy as np

from wifiest._support.records import Records
from wifiest.readers import frames as f
from wifiest.slots.calibration.choosing import clear_best
from wifiest.slots.calibration.clocks import with_clock
from wifiest.slots.calibration.modes import (
    false_rate,
    with_first_modes,
    with_searched_modes,
    with_trailer,
    without_rate,
)
from wifiest.slots.calibration.placement import Calibration
from wifiest.slots.calibration.rules import phy_choices, with_rules
from wifiest.slots.calibration.sample import Sample
from wifiest.slots.options import TraceOptions

_ALL_SENT = 0.98  # of the frames, in a trace of all nodes; the rest are from nodes without a trace
_FEWEST_ACCESSES = 8  # that can tell slot times apart
_FEWEST_FRAMES = 32  # that can speak against the user's flags


def calibrate(frames: Records, options: TraceOptions, previous: Calibration) -> Calibration:
    """The best calibration for `frames`. What they say nothing about stays as in `previous`."""
    sample, simulated = Sample(frames), previous.format.is_simulated
    if not len(sample.frames):
        return previous
    sent = sample.frames["flags"] & f.SENT != 0
    complete = previous.format.shows_every_send or bool(sent.mean() > _ALL_SENT and np.ptp(frames["node"]) > 0)
    found = replace(previous, complete=complete or (previous.complete and bool(sent.all())))
    modern = f.aggregates(sample.frames["family"]) | np.isin(sample.frames["kind"], (f.BLOCK_ACK, f.TRIGGER))
    found = replace(found, aggregates=found.aggregates or bool(modern.any()))
    if not simulated and (bits := found.false_bits or false_rate(sample)):
        sample, found = Sample(without_rate(frames, bits)), replace(found, false_bits=bits)
    found = with_first_modes(sample, found, options)
    found = replace(found, phy=phy_choices(sample, found, options)[0])
    found = (
        replace(found, stamps=options.stamps or "ns-3", timed=True) if simulated else with_clock(sample, found, options)
    )
    found = with_searched_modes(sample, found, options)
    fits = [replace(found, phy=phy) for phy in phy_choices(sample, found, options)]
    if previous.timed:
        fits.sort(key=lambda fit: fit.phy.slot != previous.phy.slot)
    if found.timed and (accesses := np.count_nonzero(sample.accesses)) >= _FEWEST_ACCESSES:
        scores = [sample.grid_fit(fit) + sample.sifs_fit(fit) for fit in fits]
        fits = [clear_best(fits, scores, margin=1 / accesses**0.5)]
    return with_trailer(sample, with_rules(sample, fits[0], options))


def goodness(frames: Records, calibration: Calibration) -> float:
    """How well a calibration explains both marks: about 1.6 for a busy channel, and 0 or less for a wrong one."""
    sample = Sample(frames)
    if len(sample.frames) <= _FEWEST_FRAMES:
        return 0.0
    return sample.sifs_fit(calibration) + max(sample.grid_fit(calibration), 0)
