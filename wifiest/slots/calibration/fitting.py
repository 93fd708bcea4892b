"""Finding a trace's clock, time-stamp convention, PHY and unrecorded rates from a sample of its frames.

DCF leaves two marks to go by: a response follows its request after exactly SIFS, and the next
access starts a whole number of slots after DIFS.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import NONE, Records
from wifiest.dcf.phy import PHYS, Phy, phy_named
from wifiest.readers import frames as f
from wifiest.readers.frames import is_group
from wifiest.slots.calibration import rates
from wifiest.slots.calibration.placement import (
    BASIC,
    REQUEST,
    RESPONSE,
    UNICAST,
    Calibration,
    mode_classes,
    needs_mode,
    place,
)
from wifiest.slots.options import TraceOptions

TOLERANCE = 2000  # ns: propagation, and stamps rounded to microseconds
_FEWEST_PAIRS = 3
_GOOD_FIT = 0.5
_CONVINCING = 6.0  # log odds in all
_EARLY_SLOTS = 10  # longer gaps may hold collisions, which shift the grid
_HALF_CLOCK = Phy("p", slot=13_000, sifs=32_000, cw_min=15)


class _Sample:
    """Frames, and the neighbours among them whose distance the protocol fixes."""

    def __init__(self, frames: Records) -> None:
        is_echo = frames["flags"] & f.ECHO != 0
        self.echoes, self.frames = frames[is_echo], frames[~is_echo]
        first, second = self.frames[:-1], self.frames[1:]
        self.tolerance = TOLERANCE + np.maximum(first["resolution"], second["resolution"])
        exact = (first["flags"] | second["flags"]) & f.INEXACT == 0
        asks = (first["kind"] < f.CONTROL) & ~is_group(first["receiver"])
        addressed = (second["receiver"] == first["sender"]) | (first["sender"] == NONE) | (second["receiver"] == NONE)
        self.answered = asks & (second["kind"] >= f.CTS) & addressed & (second["time"] - first["time"] < 50_000_000)
        self.pairs = self.answered & exact
        ends_access = (first["kind"] >= f.ACK) | ((first["kind"] <= f.BEACON) & is_group(first["receiver"]))
        # Where responses were filtered out, an exchange ends when the NAV of its data frame does.
        unanswered = asks & (not (self.frames["kind"] >= f.CTS).any())
        self._reserved = first["nav"] * unanswered
        self.accesses = (ends_access | unanswered) & (second["kind"] < f.CONTROL) & exact

    def gaps(self, calibration: Calibration) -> NDArray[np.int64]:
        start, airtime, *_ = place(self.frames, calibration)
        return start[1:] - (start + airtime)[:-1] - self._reserved

    def sifs_fit(self, calibration: Calibration) -> float:
        """The share of responses that come after SIFS."""
        hits = np.abs(self.gaps(calibration) - calibration.phy.sifs) <= self.tolerance
        return float(hits[self.pairs].mean()) if self.pairs.any() else 0.0

    def shortest_wait(self, calibration: Calibration) -> float:
        """How long after DIFS the quickest accesses start."""
        return float(np.quantile(self.gaps(calibration)[self.accesses], 0.03)) - calibration.phy.difs

    def grid_fit(self, calibration: Calibration) -> float:
        """The mean log odds that accesses start on early slot boundaries rather than at random. About 0.6 is good."""
        phy = calibration.phy
        wait, tolerance = self.gaps(calibration)[self.accesses] - phy.difs, self.tolerance[self.accesses]
        if not len(wait):
            return 0.0
        reach = tolerance - TOLERANCE // 2
        on_grid = np.abs((wait + phy.slot // 2) % phy.slot - phy.slot // 2) <= reach
        odds = np.log(0.4 + 0.6 * on_grid / np.minimum(2 * reach / phy.slot, 1))
        early = wait < -tolerance
        # Frames that are taken for too short leave slots that nobody ever uses.
        shortest = max(np.quantile(wait, 0.03), 0)
        unused = np.clip((shortest - tolerance.max()) / phy.slot, 0, 8)
        near = wait < shortest + _EARLY_SLOTS * phy.slot
        return float(np.where(early, -3.0, (odds + 0.1) * near).mean() - 0.03 * unused)


def calibrate(frames: Records, options: TraceOptions, trace_format: str, previous: Calibration) -> Calibration:
    """The best calibration for `frames`. What they say nothing about stays as in `previous`."""
    sample = _Sample(frames)
    if not len(sample.frames):
        return previous
    simulated = trace_format in ("ns-2", "ns-3")
    sent = sample.frames["flags"] & f.SENT != 0
    complete = trace_format == "ns-2" or bool(sent.mean() > 0.98 and np.ptp(frames["node"]) > 0)
    found = replace(previous, complete=complete or (previous.complete and bool(sent.all())))
    found = _with_first_modes(sample, found, options, ns2=trace_format == "ns-2")
    found = replace(found, phy=_phy_choices(sample, found, options)[0])
    if simulated:
        found = replace(found, stamps=options.stamps or "ns-3", timed=True)
    elif sample.pairs.sum() >= _FEWEST_PAIRS:
        found = _with_clock(sample, found, options)
    elif options.stamps or not found.timed:
        found = _with_clock_from_grid(sample, found, options)
    found = _with_searched_modes(sample, found, options, simulated=simulated, ns2=trace_format == "ns-2")
    fits = [replace(found, phy=phy) for phy in _phy_choices(sample, found, options)]
    if previous.timed:
        fits.sort(key=lambda fit: fit.phy.slot != previous.phy.slot)
    if found.timed and (accesses := sample.accesses.sum()) >= 8:
        scores = [sample.grid_fit(fit) + sample.sifs_fit(fit) for fit in fits]
        return _clear_best(fits, scores, margin=1 / accesses**0.5)
    return fits[0]


def goodness(frames: Records, calibration: Calibration) -> float:
    """How well a calibration explains both marks: about 1.6 for a busy channel, and 0 or less for a wrong one."""
    sample = _Sample(frames)
    return sample.sifs_fit(calibration) + max(sample.grid_fit(calibration), 0) if len(sample.frames) > 32 else 0.0


def _clear_best(candidates: list[Calibration], scores: list[float], *, margin: float) -> Calibration:
    """The first candidate that is within `margin` of the best."""
    return next(fit for fit, score in zip(candidates, scores, strict=True) if score >= max(scores) - margin)


def _with_first_modes(sample: _Sample, found: Calibration, options: TraceOptions, *, ns2: bool) -> Calibration:
    """Modes that can be measured or read from the NAV, and defaults for the rest."""
    frames, echoes = sample.frames, sample.echoes[needs_mode(sample.echoes)]
    modes = dict(found.modes)
    acked = frames["nav"][:-1][sample.answered & (frames["kind"][1:] == f.ACK)]
    response = rates.from_nav(_commonest(acked)) if not ns2 and needs_mode(frames).any() and len(acked) else None
    if response:
        slowest = rates.DSSS_CHOICES[0] if response[0] == f.DSSS else rates.OFDM_CHOICES[0]
        if modes.get(RESPONSE) != response:
            modes |= {RESPONSE: response, REQUEST: response, BASIC: slowest, UNICAST: response}
    # A CTS reserves the channel for the data frame and all that the data frame reserves in turn.
    cts, data = frames[:-1], frames[1:]
    cleared = (cts["kind"] == f.CTS) & (data["kind"] == f.DATA) & needs_mode(data) & (cts["nav"] > data["nav"])
    if not len(echoes) and cleared.any():
        echoes = data[cleared]
        sifs = 10_000 if modes.get(RESPONSE, rates.OFDM_CHOICES[0])[0] == f.DSSS else 16_000
        echoes["airtime"] = cts["nav"][cleared] - echoes["nav"] - sifs
    echoes = echoes[(echoes["flags"] & f.INEXACT == 0) & (echoes["resolution"] <= 10_000)]
    classes = mode_classes(echoes)
    for mode_class in np.unique(classes).tolist():
        own = echoes[classes == mode_class]
        step = int(own["resolution"].max())
        modes[mode_class] = rates.from_measurements(mode_class, own["length"], own["airtime"], step, ns2=ns2)
    default = modes.get(BASIC, rates.NS2_DEFAULT if ns2 else rates.OFDM_CHOICES[0])
    for mode_class in np.unique(mode_classes(frames[needs_mode(frames)])).tolist():
        modes.setdefault(mode_class, rates.choices(mode_class)[0] if mode_class > BASIC else default)
    if modes:
        modes = dict.fromkeys((UNICAST, RESPONSE, REQUEST, BASIC), default) | modes
    if options.rate:
        plcp = ns2 and modes[UNICAST][1][3] < 0
        modes |= {
            key: rates.at_rate(options.rate, ns2_plcp=plcp) for key in {UNICAST, *modes} - {RESPONSE, REQUEST, BASIC}
        }
    return replace(found, modes=modes)


def _commonest(values: NDArray[np.int64]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _with_clock(sample: _Sample, found: Calibration, options: TraceOptions) -> Calibration:
    if (sample.frames["family"] == f.UNSTATED).all():
        return _with_bare_clock(sample, found, options)
    fits = _clock_choices(sample, found, options)
    best = _clear_best(fits, [sample.sifs_fit(fit) for fit in fits], margin=0.02)
    precise = np.median(sample.tolerance) <= TOLERANCE + found.phy.slot
    if precise and sample.sifs_fit(best) >= 0.5:
        return replace(best, timed=True)
    return replace(found, clock="time", stamps=options.stamps or "end", timed=False)


def _with_clock_from_grid(sample: _Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """For a capture without responses, such as one of broadcasts."""
    fits = _clock_choices(sample, found, options)
    fits = [replace(fit, phy=phy) for fit in fits for phy in _phy_choices(sample, found, options)]
    best = max(fits, key=sample.grid_fit)
    if sample.grid_fit(best) * sample.accesses.sum() >= _CONVINCING + 0.02 * sample.accesses.sum():
        return replace(best, timed=True)
    return replace(found, stamps=options.stamps or found.stamps)


def _clock_choices(sample: _Sample, found: Calibration, options: TraceOptions) -> list[Calibration]:
    frames = sample.frames
    own = [
        clock
        for clock in ("timestamp", "tsft")
        if ((frames[clock] != NONE) & (frames[clock] != frames["time"])).mean() > 0.5
    ]
    clocks = [*own, "time"]
    conventions = [options.stamps] if options.stamps else ["ns-3", "end", "mpdu", "start"]
    return [replace(found, clock=clock, stamps=stamps) for clock in clocks for stamps in conventions]


def _with_bare_clock(sample: _Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """Without a radio header, only ns-3's exact stamps are of use. They also show which device captured."""
    first, second = sample.frames[:-1][sample.pairs], sample.frames[1:][sample.pairs]
    delay = second["time"] - first["time"]
    answered_by_device = np.abs(delay - (10_000 if np.median(first["nav"]) > 100_000 else 16_000)) <= 1000
    overheard = np.abs(delay - (first["nav"] - second["nav"])) <= 2000
    votes = np.where(answered_by_device, first["receiver"], first["sender"])[~overheard]
    device = _commonest(votes) if len(votes) else found.device
    # The device's own frames are stamped at their start, so equal sizes give equal delays.
    own = ~overheard & (first["sender"] == device)
    repeats = (np.abs(np.diff(delay[own])) <= 1000)[np.diff(first["length"][own]) == 0]
    exact = np.concatenate([(answered_by_device | overheard)[~own], repeats])
    if len(exact) >= _FEWEST_PAIRS and exact.mean() >= 0.7 and first["resolution"].max() <= 1000:
        return replace(found, clock="time", stamps=options.stamps or "ns-3", timed=True, device=device)
    return replace(found, clock="time", stamps=options.stamps or "end", timed=False, device=NONE)


def _with_searched_modes(
    sample: _Sample, found: Calibration, options: TraceOptions, *, simulated: bool, ns2: bool
) -> Calibration:
    """Try every mode for the commonest classes that nothing measures."""
    frames = sample.frames
    usable = sample.accesses & (sample.tolerance <= TOLERANCE + 10_000)
    if not found.timed or usable.sum() < 8 or (simulated and len(sample.echoes)):
        return found
    openers = frames[1:][usable & needs_mode(frames[1:])]
    classes, counts = np.unique(mode_classes(openers), return_counts=True)
    for mode_class in classes[np.argsort(-counts)[:3]].tolist():
        if counts[classes == mode_class] < 8 or (options.rate and mode_class not in (REQUEST, BASIC)):
            continue
        if sample.grid_fit(found) > _GOOD_FIT and sample.shortest_wait(found) < found.phy.slot:
            break
        candidates = rates.choices(mode_class, qos=bool((openers["flags"] & f.QOS).any()))
        if ns2:
            candidates = rates.NS2_CHOICES
        elif RESPONSE in found.modes and mode_class <= BASIC:
            candidates = [choice for choice in candidates if rates.band(choice) == rates.band(found.modes[RESPONSE])]
        fits = [replace(found, modes=found.modes | {mode_class: choice}) for choice in candidates]
        # A mode that is too fast by whole slots fits the grid too, so the slowest that fits is the one.
        fits.sort(key=lambda fit: -place(openers, fit).airtime.sum())
        phys = _phy_choices(sample, found, options)[:3]
        scores = [max(sample.grid_fit(replace(fit, phy=phy)) for phy in phys) + sample.sifs_fit(fit) for fit in fits]
        found = _clear_best(fits, scores, margin=0.02)
    return found


def _phy_choices(sample: _Sample, found: Calibration, options: TraceOptions) -> list[Phy]:
    """The PHYs that could have carried these frames, the likeliest first."""
    frames = sample.frames
    families = place(frames, found).family
    data = frames[(frames["kind"] == f.DATA) & ~is_group(frames["receiver"])]
    block_acks = np.count_nonzero(frames["kind"] == f.BLOCK_ACK)
    qos = np.count_nonzero(data["flags"] & f.QOS) + block_acks
    edca = bool(2 * qos > len(data) + block_acks) if len(data) + block_acks else found.phy.edca
    if options.phy:
        phy = phy_named(options.phy)
        low_band = ((frames["frequency"] > 0) & (frames["frequency"] < 3000)).any() or (families == f.DSSS).any()
        phys = [
            replace(PHYS["g"], name=phy.name, edca=True)
            if phy.edca and low_band
            else replace(phy, edca=phy.edca or edca)
        ]
    else:
        phys = [replace(phy, edca=edca) for phy in _legacy_phys(frames, families, found)]
        if newest := {f.HT: "n", f.VHT: "ac", f.HE: "ax"}.get(families[families < f.UNSUPPORTED].max(initial=0)):
            phys = [replace(phy, name=newest + "-long" * (phy.slot == 20_000)) for phy in phys]
    windows = [options.contention_window(phy.cw_min, phy.cw_max) for phy in phys]
    return [replace(phy, cw_min=low, cw_max=high) for phy, (low, high) in zip(phys, windows, strict=True)]


def _legacy_phys(frames: Records, families: NDArray[np.int64], found: Calibration) -> list[Phy]:
    if (families == f.FHSS).mean() > 0.5:
        return [PHYS["fhss"]]
    symbols = [*frames["symbol"][frames["family"] == f.OFDM][:1], *(mode[1] for _, mode in found.modes.values())]
    if 8000 in symbols:
        return [_HALF_CLOCK]
    if not (families >= f.OFDM).any() and not (frames["flags"] & f.SHORT_SLOT).any():
        return [PHYS["b"], PHYS["g"]]
    if (families == f.DSSS).any() or ((frames["frequency"] > 0) & (frames["frequency"] < 3000)).any():
        return [PHYS["g"], PHYS["g-long"]]
    return [PHYS["a"]] if frames["frequency"].any() else [PHYS["a"], PHYS["g-long"]]
