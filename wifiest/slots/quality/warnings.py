"""Where a trace breaks the assumptions behind the counts: the cause, the direction of the error, and what helps."""

from collections.abc import Iterator

from wifiest.readers.frames import ReadLog
from wifiest.slots.counter import SlotCounter
from wifiest.slots.quality import network, sniffer
from wifiest.slots.tables.slots_table import DEFAULT_PHY, NO_WINDOW

_FEW_EXCHANGES = 50  # about as many as the running means need
_OVERRIDES = ("phy", "rate", "stamps")


def reading_warnings(log: ReadLog) -> Iterator[str]:
    if log.cut_off:
        yield f"The file is cut off after {log.records:,} whole records; the result is for those."
    if log.damaged:
        kinds = (
            ("damaged record", "damaged records")
            if log.format.is_capture
            else ("damaged or foreign line", "damaged or foreign lines")
        )
        yield f"Skipped {log.damaged:,} {kinds[log.damaged > 1]}; the result is for the rest."
    if others := log.other_links.total():
        yield f"Skipped {others:,} packets that hold no 802.11 frame."
    if log.timeless:
        yield f"Skipped {log.timeless:,} packets that have no time stamp. Their time is left out."
    if log.dropped:
        yield (
            f"The capture lost {log.dropped:,} packets, {log.dropped / (log.dropped + log.records):.0%} of all. Their "
            "time is left out where it can be found; elsewhere the channel reads too quiet. Capture with a larger "
            "buffer and shorter packets: tcpdump -B 65536 -s 512"
        )
    if log.detail == NO_WINDOW:
        yield f"The table gives no contention window, so CWmin is taken as {DEFAULT_PHY.cw_min}. Set --phy or --cw-min."


def channel_warnings(counter: SlotCounter, log: ReadLog, unobserved: float) -> Iterator[str]:
    """`unobserved` is that share of the trace's time."""
    if (exchanges := counter.tally["exchanges"]) < _FEW_EXCHANGES:
        yield f"The exchanges recorded ({exchanges}) are too few for more than a rough estimate. Record for longer."
    if counter.calibrator.contradicts_flags():
        flags = " and ".join(f"--{name} {value}" for name in _OVERRIDES if (value := getattr(counter.options, name)))
        yield f"The trace does not fit {flags}, so the result is unreliable. Try without."
    elif exchanges:
        of_sniffer = sniffer.warnings(counter, unobserved, has_drops=log.dropped > 0)
        yield from filter(None, [*network.warnings(counter), *of_sniffer])
