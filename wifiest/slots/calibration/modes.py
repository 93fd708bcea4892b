"""The modes of frames whose rate the trace leaves out or gets wrong."""

from dataclasses import replace

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration import rates
from wifiest.slots.calibration.choosing import clear_best, commonest
from wifiest.slots.calibration.placement import (
    BASIC,
    REQUEST,
    RESPONSE,
    UNICAST,
    Calibration,
    class_mcs,
    is_data_class,
    mode_classes,
    needs_mode,
    place,
)
from wifiest.slots.calibration.rules import phy_choices
from wifiest.slots.calibration.sample import Sample
from wifiest.slots.options import TraceOptions
from wifiest.slots.timing import HOST_DELAY

_COARSEST_STEP = 10_000  # ns, for stamps that can tell modes apart
_FEWEST_ACCESSES = 8
_SEARCHED_CLASSES = 3  # each costs some 200 trials
_GOOD_FIT, _SAME_FIT = 0.5, 0.02  # in mean log odds
_TRAILERS = (0, -4000, 4000, 8000, 12_000, 16_000)  # ns
_ROUNDED_EARLY = 0.75  # steps of the clock; rounding two stamps shortens only 3% of the gaps by more
_MANY_ACCESSES = 100  # among which some surely take the first slot
_SAME_TRAILER = 0.01  # in mean log odds: half of what a slot that nobody uses costs
_OWN_RESPONSE = 33_000  # ns: ns-3 stamps a device's own response at its start, at most 802.11p's SIFS after the request
_IMPOSSIBLE_SHARE = 0.3  # of the frames at one stated rate


def false_rate(sample: Sample) -> float:
    """The bits in a symbol of the stated rate at which frames could not fit between their neighbours, or 0."""
    frames, airtime = sample.frames, place(sample.frames, Calibration()).airtime
    stated = (frames["symbol"] > 0) & ~f.aggregates(frames["family"])
    if not stated.any() or np.ptp(frames["node"]) > 0:
        return 0.0
    if (frames["tsft"] != NONE).all():
        steps = np.diff(frames["tsft"])
        impossible = np.append(False, np.append(steps[:-1] + steps[1:], np.inf) < airtime[1:]) & (
            np.append(steps, 0) > 0
        )
        impossible[:-1] |= sample.pairs & (steps > _OWN_RESPONSE) & (steps < np.minimum(airtime[:-1], airtime[1:]))
    else:
        impossible = np.full(len(frames), airtime[stated].sum() > 2 * np.ptp(frames["time"]) + HOST_DELAY)
    if np.count_nonzero(impossible & stated) < _FEWEST_ACCESSES:
        return 0.0
    bits = frames["symbol_bits"][np.argmax(airtime * (impossible & stated))]
    return float(bits) if impossible[stated & (frames["symbol_bits"] == bits)].mean() > _IMPOSSIBLE_SHARE else 0.0


def without_rate(frames: Records, bits: float) -> Records:
    frames = frames.copy()
    false = (frames["symbol_bits"] == bits) & ~f.aggregates(frames["family"])
    frames["symbol"][false], frames["family"][false] = 0, f.UNSTATED
    return frames


def with_trailer(sample: Sample, found: Calibration) -> Calibration:
    """Radiotap does not give the packet extension, and ns-3 leaves a symbol out of 802.11ac's preamble."""
    frames = sample.frames
    stated = np.count_nonzero(f.aggregates(frames["family"]) & (frames["symbol"] > 0) & (frames["airtime"] == 0))
    if not found.timed or stated < _FEWEST_ACCESSES:
        return found
    fits = [replace(found, trailer=trailer) for trailer in dict.fromkeys((found.trailer, *_TRAILERS))]
    grids = [sample.grid_fit(fit) for fit in fits]
    # Trailers about a slot apart fit the grid alike. Only the first slot tells them apart, if many accesses contend.
    margin = _SAME_TRAILER if stated >= _MANY_ACCESSES and max(grids) > _GOOD_FIT else 1 / stated**0.5
    return clear_best(fits, [grid + sample.sifs_fit(fit) for grid, fit in zip(grids, fits, strict=True)], margin=margin)


def with_first_modes(sample: Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """Modes that can be measured or read from the NAV, and guesses for the rest."""
    frames, modes, guessed = sample.frames, dict(found.modes), set(found.guessed)
    any_rate = found.format.has_free_rates
    acked = frames["nav"][:-1][sample.answered & (frames["kind"][1:] == k.ACK)]
    if not k.is_response(frames["kind"]).any():  # they were filtered out
        acked = frames["nav"][(frames["kind"] == k.DATA) & ~f.is_group(frames["receiver"])]
    response = rates.from_nav(commonest(acked)) if not any_rate and needs_mode(frames).any() and len(acked) else None
    if response and modes.get(RESPONSE) != response:
        modes |= {RESPONSE: response, REQUEST: response, BASIC: rates.slowest_like(response), UNICAST: response}
        guessed.add(UNICAST)
    measured = _measurements(sample, modes)
    classes = mode_classes(measured)
    for mode_class in np.unique(classes).tolist():
        own = measured[classes == mode_class]
        step = int(own["resolution"].max())
        modes[mode_class] = rates.from_measurements(mode_class, own["length"], own["airtime"], step, any_rate=any_rate)
        guessed.discard(mode_class)
    default = modes.get(BASIC, rates.NS2_DEFAULT if any_rate else rates.OFDM_CHOICES[0])
    needed = np.unique(mode_classes(frames[needs_mode(frames)])).tolist()
    for mode_class in {*needed, *((UNICAST, RESPONSE, REQUEST, BASIC) if needed or modes else ())} - modes.keys():
        modes[mode_class] = rates.choices(mode_class)[0] if class_mcs(mode_class) else default
        guessed |= {mode_class} if is_data_class(mode_class) and not any_rate else set()
    if options.rate and modes:
        plcp = any_rate and modes[UNICAST][1][3] < 0
        modes |= {key: rates.at_rate(options.rate, ns2_plcp=plcp) for key in modes if is_data_class(key)}
        guessed.clear()
    return replace(found, modes=modes, guessed=frozenset(guessed))


def _measurements(sample: Sample, modes: dict[int, rates.Choice]) -> Records:
    """Frames whose `airtime` is known from their reception, or from the CTS before them."""
    measured = sample.echoes[needs_mode(sample.echoes)]
    # A CTS reserves the channel for the data frame and all that the data frame reserves in turn.
    cts, data = sample.frames[:-1], sample.frames[1:]
    cleared = (cts["kind"] == k.CTS) & (data["kind"] == k.DATA) & needs_mode(data) & (cts["nav"] > data["nav"])
    if not len(measured) and cleared.any():
        measured = data[cleared]
        sifs = rates.sifs_with(modes.get(RESPONSE, rates.OFDM_CHOICES[0]))
        measured["airtime"] = cts["nav"][cleared] - measured["nav"] - sifs
    return measured[(measured["flags"] & f.INEXACT == 0) & (measured["resolution"] <= _COARSEST_STEP)]


def with_searched_modes(sample: Sample, found: Calibration, options: TraceOptions) -> Calibration:
    """Try every mode for the commonest classes that nothing measures. One that does not fit well stays a guess."""
    frames = sample.frames
    usable = sample.accesses & (sample.step <= _COARSEST_STEP)
    if not found.timed or len(sample.echoes):
        return found
    openers = frames[1:][usable & needs_mode(frames[1:])]
    classes, counts = np.unique(mode_classes(openers), return_counts=True)
    for mode_class in classes[np.argsort(-counts)[:_SEARCHED_CLASSES]].tolist():
        if counts[classes == mode_class] < _FEWEST_ACCESSES or (options.rate and is_data_class(mode_class)):
            continue
        best = replace(found, guessed=found.guessed - {mode_class})
        if sample.grid_fit(best) <= _GOOD_FIT or sample.shortest_wait(best) >= found.phy.slot:
            best = _search(sample, best, options, openers, mode_class)
        members = needs_mode(frames) & (mode_classes(frames) == mode_class)
        phys = phy_choices(sample, best, options)
        if (
            found.format.has_free_rates
            or not is_data_class(mode_class)
            or any(sample.confirms(replace(best, phy=phy), members) for phy in phys)
        ):
            found = best
        else:
            found = replace(best, guessed=best.guessed | {mode_class})
    return found


def _search(
    sample: Sample, found: Calibration, options: TraceOptions, openers: Records, mode_class: int
) -> Calibration:
    candidates = rates.choices(mode_class, qos=bool((openers["flags"] & f.QOS).any()))
    if found.format.has_free_rates:
        candidates = rates.NS2_CHOICES
    elif RESPONSE in found.modes and not class_mcs(mode_class):
        candidates = [choice for choice in candidates if rates.band(choice) == rates.band(found.modes[RESPONSE])]
    fits = [replace(found, modes=found.modes | {mode_class: choice}) for choice in candidates]
    # A mode that is too fast by whole slots fits the grid too, so the slowest that fits is the one.
    fits.sort(key=lambda fit: -place(openers, fit).airtime.sum())
    if (step := np.median(sample.step)) > found.phy.slot:  # such stamps also let one fit that is a slot too slow
        fits.sort(key=lambda fit: sample.shortest_wait(fit) < -_ROUNDED_EARLY * step)
    if not is_data_class(mode_class):  # these mostly have the ACK's rate, unless the trace shows otherwise
        fits.insert(0, found)
    phys = phy_choices(sample, found, options)
    scores = [max(sample.grid_fit(replace(fit, phy=phy)) for phy in phys) + sample.sifs_fit(fit) for fit in fits]
    return clear_best(fits, scores, margin=_SAME_FIT)
