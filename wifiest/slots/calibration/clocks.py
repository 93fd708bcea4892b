"""Which of a capture's clocks can time the gaps, and what its stamps mark."""

from dataclasses import replace

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.dcf.phy import PHYS
from wifiest.readers import frames as f
from wifiest.slots.calibration.choosing import clear_best, commonest
from wifiest.slots.calibration.placement import Calibration
from wifiest.slots.calibration.rules import phy_choices
from wifiest.slots.calibration.sample import Sample
from wifiest.slots.options import TraceOptions

_SAME_FIT = 0.02  # shares of the responses or frames that differ by less are a tie
_CONVINCING, _CHANCE_FIT = 6.0, 0.02  # log odds in all, beyond what each access can give by chance
_FEW_OVERLAPS = 0.1  # of the frames; a clock that is stuck or read by the host gives far more
_FEWEST_FRAMES, _FEWEST_PAIRS = 4, 3
_MOSTLY_EXACT = 0.7  # of a bare capture's responses, if it is ns-3's
_MICROSECOND = 1000


def with_clock(sample: Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """By the responses if they can tell, else by the slot grid, else by trusting a radio that keeps frames apart."""
    frames = sample.frames
    untimed = replace(found, clock="time", stamps=options.stamps or "end", timed=False)
    if len(frames) < _FEWEST_FRAMES or np.median(sample.step) > found.phy.slot:
        return untimed if len(frames) >= _FEWEST_FRAMES else found
    is_bare = (frames["family"] == f.UNSTATED).all() and not _radio_clocks(frames)
    if is_bare and np.count_nonzero(sample.pairs) >= _FEWEST_PAIRS:
        return _with_bare_clock(sample, untimed, options)
    fits = _choices(frames, found, options)
    verdicts = [sample.sifs_verdict(fit) for fit in fits]
    if proven := [fit for fit, verdict in zip(fits, verdicts, strict=True) if verdict]:
        return clear_best(proven, [sample.sifs_fit(fit) for fit in proven], margin=_SAME_FIT)
    if not (fits := [fit for fit, verdict in zip(fits, verdicts, strict=True) if verdict is None]):
        return untimed
    with_phys = (replace(fit, phy=phy) for fit in fits for phy in phy_choices(sample, found, options))
    best, accesses = max(with_phys, key=sample.grid_fit), np.count_nonzero(sample.accesses)
    if sample.grid_fit(best) * accesses >= _CONVINCING + _CHANCE_FIT * accesses:
        return best
    trusted = [found] * (found in fits) + [fit for fit in fits if fit.clock in _radio_clocks(frames)]
    if overlaps := [sample.overlap(fit) for fit in trusted]:
        best = clear_best(trusted, [-overlap for overlap in overlaps], margin=_SAME_FIT)
    return best if overlaps and min(overlaps) < _FEW_OVERLAPS else untimed


def _radio_clocks(frames: Records) -> list[str]:
    """The clocks that a radio read. That is the file's own if a simulator wrote the same times to both."""
    clocks = [clock for clock in ("timestamp", "tsft") if (frames[clock] != NONE).mean() > 0.5]
    return ["time" if (frames[clock] == frames["time"]).mean() > 0.5 else clock for clock in clocks]


def _choices(frames: Records, found: Calibration, options: TraceOptions) -> list[Calibration]:
    """The likeliest first: ns-3's way for the file's stamps, and radiotap's definition for a radio's."""
    all_sent = (frames["flags"] & f.SENT != 0).all()  # for want of a signal field, so that it tells nothing
    conventions = {"time": ("ns-3", "end", "mpdu", "start")[int(all_sent) :]}
    return [
        replace(found, clock=clock, stamps=stamps, timed=True)
        for clock in dict.fromkeys([*_radio_clocks(frames), "time"])
        for stamps in ([options.stamps] if options.stamps else conventions.get(clock, ("mpdu", "end", "start", "ns-3")))
    ]


def _with_bare_clock(sample: Sample, untimed: Calibration, options: TraceOptions) -> Calibration:
    """Without a radio header, only ns-3's exact stamps are of use. They also show which device captured."""
    first, second = sample.frames[:-1][sample.pairs], sample.frames[1:][sample.pairs]
    delay = second["time"] - first["time"]
    answered_by_device = np.isin(np.round(delay, -3), [phy.sifs for phy in PHYS.values()])
    overheard = np.abs(delay - (first["nav"] - second["nav"])) <= 2 * _MICROSECOND
    votes = np.where(answered_by_device, first["receiver"], first["sender"])[~overheard]
    device = commonest(votes) if len(votes) else untimed.device
    # The device's own frames are stamped at their start, so equal sizes give equal delays.
    own = ~overheard & (first["sender"] == device)
    repeats = (np.abs(np.diff(delay[own])) <= _MICROSECOND)[np.diff(first["length"][own]) == 0]
    exact = np.concatenate([(answered_by_device | overheard)[~own], repeats])
    if len(exact) >= _FEWEST_PAIRS and exact.mean() >= _MOSTLY_EXACT and first["resolution"].max() <= _MICROSECOND:
        return replace(untimed, stamps=options.stamps or "ns-3", timed=True, device=device)
    return replace(untimed, device=NONE)
