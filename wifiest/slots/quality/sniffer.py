"""Warnings about what the recording missed or got wrong."""

import numpy as np

from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.counter import SlotCounter

_NOTICEABLE = 0.01  # of the time; less changes no mean
_ONE_SCAN = 1  # return to the channel; a scan that makes more still leaves most time observed
_COARSE, _JUMPING, _UNTIMED, _ANONYMOUS = 0.1, 0.02, 0.05, 0.1  # shares of the exchanges or frames that matter
_UNTIL_CALIBRATED = 32  # exchanges that a quiet channel may need to show its clock
_MISSED, _FEWEST_MISSED, _MOSTLY_MISSED = 0.03, 10, 0.5  # of the responses
_FEWEST_REQUESTS = 50  # among which some would have been answered
_UNHEARD = 0.05  # of the time
_LATE_BEACONS, _FEWEST_LATE = 0.25, 4  # an access point's own delays make some late
_TRIGGERED = 0.02  # of the exchanges; fewer triggers only poll for reports now and then
_FAMILY_NAMES = {f.HT: "802.11n", f.VHT: "802.11ac", f.HE: "802.11ax", f.EHT: "802.11be"}


def warnings(counter: SlotCounter, unobserved: float, *, has_drops: bool) -> list[str | None]:
    time = _channels(counter, unobserved) or _set_back(counter) or (None if has_drops else _holes(counter, unobserved))
    checks = (_stamps, _clock, _false_rate, _missed_responses, _missed_requests, _missed_exchanges, _airtime, _names)
    return [time, *(check(counter) for check in checks)]


def misses_exchanges(counter: SlotCounter) -> bool:
    """Whether whole exchanges seem to pass for silence."""
    return _missed_exchanges(counter) is not None


def is_plain_card(counter: SlotCounter) -> bool:
    """Whether the card seems to pass on only its own traffic, as one does that is not in monitor mode."""
    frames = counter.calibrator.sample
    data = frames[(frames["kind"] == k.DATA) & ~f.is_group(frames["receiver"])]
    parties = np.unique([data["sender"], data["receiver"]], return_counts=True)[1]
    has_one_party = parties.max(initial=0) >= len(data)
    return has_one_party and not counter.tally["answered"] and not counter.calibrator.has_radio_clock


def _channels(counter: SlotCounter, unobserved: float) -> str | None:
    channels = counter.channels
    frames, followed = channels.frames, " and then ".join(map(str, channels.followed))
    is_chosen = counter.options.channel is not None
    if channels.hops > _ONE_SCAN and unobserved > 0.5:
        others = "" if is_chosen else " --by channel gives them all, and --channel another."
        return (
            f"The sniffer hops between {len(frames)} channels. The result is for {followed} MHz, which was observed "
            f"{1 - unobserved:.0%} of the time; the rest is left out. Stay on one channel if you can.{others}"
        )
    if channels.hops and unobserved >= _NOTICEABLE:
        return (
            f"The sniffer left {followed} MHz for other channels, as in a scan. "
            f"That time, {unobserved:.0%} of all, is left out."
        )
    heard = sorted(frequency for frequency, count in frames.items() if count >= _NOTICEABLE * frames.total())
    if len(heard) > 1 and not channels.hops and not is_chosen and channels.has_left_out:
        return (
            f"The capture has frames of several channels ({', '.join(map(str, heard))} MHz). "
            f"The result is for {followed} MHz; see --by channel."
        )
    return None


def _set_back(counter: SlotCounter) -> str | None:
    if steps := counter.ordering.steps_back:
        return (
            f"The clock is set back in {steps:,} place(s), as in joined files (reordercap sorts a capture). Later "
            f"times are shifted, by {counter.ordering.shift / 1e9:.3f} s in the end, so that they keep rising."
        )
    return None


def _holes(counter: SlotCounter, unobserved: float) -> str | None:
    if late := counter.tally["late_holes"]:
        return (
            f"The recording paused in {late:,} place(s), which had been reported as silent by the time that showed. "
            "The rows of 0 there are wrong; estimate leaves that time out of a saved capture."
        )
    if unobserved >= _NOTICEABLE:
        return (
            f"The recording is broken in {counter.tally['holes']:,} place(s): it paused, lost frames or had its clock "
            f"set. That time, {unobserved:.0%} of all, is left out."
        )
    return None


def _stamps(counter: SlotCounter) -> str | None:
    if counter.restamping.active:
        return "The file's time stamps contradict the protocol, so all times are those of the radio's own clock (TSFT)."
    return None


def _clock(counter: SlotCounter) -> str | None:
    tally = counter.tally
    is_settling = counter.calibration.timed and tally["untimed"] <= _UNTIL_CALIBRATED
    if (coarse := tally.share("untimed")) > _COARSE and not is_settling:
        effect = (
            f"Slots cannot be counted in {coarse:.0%} of the exchanges, so changes show later, a moderate load reads "
            "high, and the airtime lacks collisions."
        )
        if counter.format.prints_rounded:
            return f"ns-3 prints times with six digits, too coarse for slots after 10 s. {effect} Give the run's pcap."
        if counter.calibrator.has_radio_clock:
            return (
                f"The radio's clock (TSFT) is too irregular for slots. {effect} Another driver or card may do better."
            )
        if is_plain_card(counter) and not tally["beacons"] and tally.share("one_way") < 0.5:
            return (
                "The capture has no ACK or CTS and no radio clock, as from a card that is not in monitor mode. "
                f"{effect} Record in monitor mode, with no capture filter."
            )
        return f"The time stamps are too coarse for slots. {effect} A radiotap capture with TSFT has exact times."
    if tally.share("clock_jumps") > _JUMPING:
        return f"The radio's clock jumps or is missing {tally['clock_jumps']:,} times. The gaps there are guessed."
    return None


def _false_rate(counter: SlotCounter) -> str | None:
    if counter.calibration.false_bits:
        return "The driver gives many frames a rate too slow to fit between their neighbours. That rate is ignored."
    return None


def _missed_responses(counter: SlotCounter) -> str | None:
    """On a coarse clock, `_clock` says so."""
    is_fine = counter.format.is_capture and counter.tally.share("untimed") <= _COARSE
    frames = counter.calibrator.sample
    asks = (frames["kind"] == k.DATA) & (frames["flags"] & f.NO_ACK == 0) & ~f.is_group(frames["receiver"])
    if counter.tally["answered"] or np.count_nonzero(asks) < _FEWEST_REQUESTS or not is_fine:
        return None
    return (
        "The capture has no ACK or CTS, as with a filter for data frames. The airtime reads low, and with RTS/CTS "
        "the collisions too. Record with no capture filter."
    )


def _missed_requests(counter: SlotCounter) -> str | None:
    missed = min(counter.tally.share("orphans", "answered"), 1)
    if missed <= _MISSED or counter.tally["orphans"] < _FEWEST_MISSED or counter.calibration.complete:
        return None
    cause = (
        "It may lack the network's standard, width or streams, or have a filter for control frames"
        if missed > _MOSTLY_MISSED
        else "It may be too far from some stations, or lack their width or streams"
    )
    return (
        f"The sniffer missed the frame before {missed:.0%} of the responses. Those still name the senders, but the "
        f"lengths are estimated, so the airtime and the slot counts can be off either way. {cause}."
    )


def _missed_exchanges(counter: SlotCounter) -> str | None:
    tally = counter.tally
    many = max(_TRIGGERED * tally["exchanges"], _FEWEST_MISSED)
    are_late = tally["late_beacons"] >= max(_LATE_BEACONS * tally["awaited_beacons"], _FEWEST_LATE)
    if tally["triggers"] > many and not tally["multi_user_frames"] and counter.format.is_capture:
        sign = "The access point sends triggers, but the sniffer decodes no multi-user frame"
    elif are_late or tally.share("unheard", "time") > _UNHEARD:
        sign = (
            "Silences seem to hide transmissions that the sniffer did not record, such as multi-user frames, a "
            "network out of range or interference"
        )
    else:
        return None
    frames = counter.calibrator.sample
    is_access_point = (frames["flags"][frames["kind"] == k.BEACON] & f.SENT).any()
    remedy = "" if is_access_point else " Capture at the access point."
    effect = "Their time is guessed, so the airtime is rough and more often low than high, and the count may read low."
    return f"{sign}. {effect}{remedy}"


def _airtime(counter: SlotCounter) -> str | None:
    unknown = counter.tally.each("unknown_airtime")
    if unknown.sum() <= _UNTIMED * counter.transmissions:
        return None
    if (family := int(unknown.argmax())) == f.LATER_PHY:
        cause, remedy = "they are of a PHY after 802.11be, which wifiest does not know", ""
    elif family in _FAMILY_NAMES:
        cause, remedy = f"the trace does not give the whole mode of these {_FAMILY_NAMES[family]} frames", ""
    else:
        cause = "the trace does not give their rate"
        remedy = " Record with radiotap headers (in ns-3, DLT_IEEE802_11_RADIO), or give a fixed rate with --rate."
    return (
        f"{unknown.sum():,} of {counter.transmissions:,} frames have an unknown airtime: {cause}. It is estimated from "
        f"their neighbours, so the airtime and the slot counts can be off either way.{remedy}"
    )


def _names(counter: SlotCounter) -> str | None:
    if (anonymous := counter.tally.share("anonymous")) <= _ANONYMOUS:
        return None
    cause, remedy = "the frames are cut or damaged before it", "Capture 512 bytes of each packet"
    if counter.format.prints_rounded:
        cause, remedy = "ns-3 before 3.44 prints none for QoS data", "Give the run's pcap instead"
    return (
        f"{anonymous:.0%} of the exchanges name no sender ({cause}), so there the estimate rests on slot counts alone "
        f"and is much rougher. {remedy}."
    )
