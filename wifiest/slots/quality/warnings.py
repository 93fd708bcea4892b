"""Where a trace breaks the assumptions behind the counts, and what that does to the answer."""

from collections.abc import Iterator

from wifiest.readers.frames import ReadLog
from wifiest.slots.counter import SlotCounter
from wifiest.slots.tables.slots_table import DEFAULT_PHY, NO_WINDOW

_FEW_EXCHANGES = 50
_OVERRIDES = ("phy", "rate", "stamps")


def reading_warnings(log: ReadLog) -> Iterator[str]:
    if log.cut_off:
        yield f"The file is cut off after {log.records:,} whole records; the result is for those."
    if log.damaged:
        kinds = (
            ("damaged record", "damaged records")
            if log.format.startswith("pcap")
            else ("damaged or foreign line", "damaged or foreign lines")
        )
        yield f"Skipped {log.damaged:,} {kinds[log.damaged > 1]}; the result is for the rest."
    if others := log.other_links.total():
        yield f"Skipped {others:,} packets from interfaces that are not 802.11."
    if log.detail == NO_WINDOW:
        yield f"The table gives no contention window, so CWmin is taken as {DEFAULT_PHY.cw_min}. Set --phy or --cw-min."


def channel_warnings(counter: SlotCounter) -> Iterator[str]:
    if (exchanges := counter.tally["exchanges"]) < _FEW_EXCHANGES:
        yield f"The exchanges recorded ({exchanges}) are too few for more than a rough estimate. Record for longer."
    if counter.contradicts_flags():
        flags = " and ".join(f"--{name} {value}" for name in _OVERRIDES if (value := getattr(counter.options, name)))
        yield f"The trace does not fit {flags}, so the result is unreliable. Try without."
    elif exchanges:
        # Each of these also looks like the next, so only the first is named.
        access = _priority(counter) or _domains(counter) or _capture(counter) or _crowd(counter)
        checks = (_channels, _clock, _loss, _airtime, _window, _broadcast, _names)
        yield from filter(None, [access, *(check(counter) for check in checks)])


def _share(counter: SlotCounter, part: str, whole: str = "exchanges") -> float:
    return counter.tally[part] / max(counter.tally[whole], 1)


def _channels(counter: SlotCounter) -> str | None:
    channels = counter.channels
    followed = " and then ".join(map(str, channels.followed))
    if channels.hops > 1:
        return (
            f"The sniffer hops between {len(channels.frames)} channels. The result is for {followed} MHz, and changes "
            "while it was away show late. Stay on one channel, or choose another with --channel."
        )
    if len(channels.frames) > 1 and counter.options.channel is None:
        heard = ", ".join(map(str, sorted(channels.frames)))
        return f"The capture has several channels ({heard} MHz). The result is for {followed} MHz; see --channel."
    return None


def _clock(counter: SlotCounter) -> str | None:
    if (coarse := _share(counter, "untimed")) > 0.1:
        effect = (
            "only senders, retries and recorded collisions are used. Changes show later, and a moderate load reads high"
        )
        if not counter.tally["answered"]:
            return (
                "No frame is followed by its ACK or CTS, so the time stamps cannot be checked against the slots: "
                f"{effect}. Record both data and control frames, with no capture filter."
            )
        return (
            f"The time stamps are too coarse for slots in {coarse:.0%} of the exchanges, so there {effect}. "
            "A radiotap capture with TSFT has exact times."
        )
    if _share(counter, "clock_jumps") > 0.02:
        return f"The radio's clock jumps {counter.tally['clock_jumps']:,} times. The gaps there are guessed."
    return None


def _loss(counter: SlotCounter) -> str | None:
    if (
        (missed := _share(counter, "orphans", "answered")) > 0.03
        and counter.tally["orphans"] >= 10
        and not counter.calibration.complete
    ):
        return (
            f"The sniffer missed the frame before {min(missed, 1):.0%} of the responses. Senders are still named by "
            "those, but slot counts are partly guessed, and a station that it never hears is not counted. "
            "It may be too far, lack the network's width or streams, or hear several collision domains at once."
        )
    if counter.pauses.count:
        return (
            f"The recording pauses in {counter.pauses.count:,} place(s), for {counter.pauses.time / 1e9:.1f} s in all: "
            "sequence numbers jump across the silence. The estimate of 0 there is wrong; disregard those rows."
        )
    if steps := counter.ordering.steps_back:
        return (
            f"The clock is set back in {steps:,} place(s), as in joined files (reordercap sorts a capture). "
            "Later times are shifted, by "
            f"{counter.ordering.shift / 1e9:.3f} s in the end, so that they keep rising."
        )
    if counter.tally["missing"] > 1 and counter.channels.hops <= 1:
        holes = counter.tally["missing"] - 1
        return f"The recording is broken in {holes:,} place(s). That time is left out; see --start and --end."
    return None


def _airtime(counter: SlotCounter) -> str | None:
    if unknown := counter.tally["unknown_airtime"]:
        return (
            f"{unknown:,} of {counter.transmissions:,} frames have an unknown airtime (802.11be or multi-user, say). "
            "Their senders count, but the slots next to them are guessed."
        )
    return None


def _priority(counter: SlotCounter) -> str | None:
    if (other := counter.other_priority / counter.tally["exchanges"]) > 0.5:
        return (
            f"{min(other, 1):.0%} of the exchanges carry voice, video or background traffic, whose backoff differs "
            "from the best effort assumed. The estimate can be off by half; --cw-min and --cw-max mend voice and video."
        )
    return None


def _domains(counter: SlotCounter) -> str | None:
    if counter.earshot and counter.earshot.hidden:
        return None
    tally, effect = counter.tally, "The estimate lumps them together and may be far off"
    remedy = "--observer STATION gives one station's view" if counter.calibration.complete else "record at each of them"
    if counter.earshot and counter.calibration.complete:
        remedy = "none was found to be out of the observer's earshot"
    if (staggered := _share(counter, "staggered")) > 0.01 and tally["staggered"] >= 10:
        return (
            f"{min(staggered, 1):.0%} of the exchanges are interrupted by a later frame: there are hidden stations or "
            f"several collision domains. {effect}; {remedy}."
        )
    forwarded, packets = counter.forwarding.counts.tolist()
    if forwarded >= max(0.02 * packets, 10) and not tally["beacons"]:
        return (
            f"{forwarded / packets:.0%} of the data frames are forwarded from another hop, so the network may span "
            f"several collision domains. All senders are counted together; {remedy}."
        )
    saturated = counter.tabulator.window_check.cw_min is not None and tally["contended"] > 500
    too_many_collisions = saturated and _share(counter, "contended_collisions", "expected_collisions") > 1.5
    unexplained = tally["silent_failures"] - 1.35 * tally["expected_failures"]
    if too_many_collisions or unexplained > max(0.02 * tally["exchanges"], 30):
        return (
            "Far more attempts fail than the idle slots explain: there are hidden stations, several collision domains "
            "or interference. Stations that rarely get through are missed, so the estimate may be low."
        )
    return None


def _capture(counter: SlotCounter) -> str | None:
    tally = counter.tally
    if tally["survivors"] >= max(0.05 * tally["collisions"], 15):
        sign = f"{_share(counter, 'survivors', 'collisions'):.0%} of the collisions were answered all the same"
    elif (
        not counter.calibration.complete
        and counter.tabulator.window_check.cw_min == counter.calibration.phy.cw_min
        and tally["expected_collisions"] >= 300
        and (seen := _share(counter, "contended_collisions", "expected_collisions")) < 0.77
    ):
        sign = f"Only {seen:.0%} of the collisions that the idle slots predict took place"
    else:
        return None
    return (
        f"{sign}: the capture effect lets the stronger frame survive. Distant stations are heard rarely, so auto "
        "reads a few percent low and the papers' methods can be far off."
    )


def _window(counter: SlotCounter) -> str | None:
    used, assumed = counter.tabulator.window_check.cw_min, counter.calibration.phy.cw_min
    if used is None or 0.7 < (used + 1) / (assumed + 1) < 1.45:
        return None
    effect = "far too low" if used > assumed else "slow, and too high with the papers' methods"
    return (
        f"The stations use a contention window of CWmin {used}, not the {assumed} assumed, so the estimate is "
        f"{effect}. Run again with --cw-min {used}."
    )


def _broadcast(counter: SlotCounter) -> str | None:
    phy = counter.calibration.phy
    if _share(counter, "one_way") > 0.5 and phy.cw_max > phy.cw_min:
        return (
            "Most frames are broadcast, so their senders' windows never double. The papers' methods read far too high "
            f"unless you give --cw-max {phy.cw_min}; auto allows for it."
        )
    return None


def _crowd(counter: SlotCounter) -> str | None:
    if counter.tally["jammed"] > max(0.05 * counter.tally["exchanges"], 50):
        return (
            "At times nearly every access collides, as with over 250 stations or with several networks at once. "
            "Few senders get through then, so the estimate is a lower bound."
        )
    return None


def _names(counter: SlotCounter) -> str | None:
    if (anonymous := _share(counter, "anonymous")) > 0.1:
        return (
            f"{anonymous:.0%} of the exchanges name no sender (ns-3 before 3.44 prints none for QoS data), so there "
            "the estimate rests on slot counts alone and is much rougher. Give the run's pcap instead."
        )
    return None
