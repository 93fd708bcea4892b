"""Where a trace breaks the assumptions behind the counts, and what that does to the answer."""

from collections.abc import Iterator

from wifiest.readers.frames import ReadLog
from wifiest.slots.counter import SlotCounter
from wifiest.slots.table import DEFAULT_PHY

_FEW_EXCHANGES = 50


def reading_warnings(log: ReadLog) -> Iterator[str]:
    if log.cut_off:
        yield f"The file is cut off after {log.records:,} whole records; its last record is left out."
    if log.damaged:
        what = "stretch" if log.format.startswith("pcap") else "line"
        plural = ("es" if what == "stretch" else "s") * (log.damaged > 1)
        yield f"Skipped {log.damaged:,} damaged or foreign {what}{plural}; the result is for the rest."
    if others := log.other_links.total():
        yield f"Skipped {others:,} packets from interfaces that are not 802.11."
    if log.detail == "no contention window":
        yield f"The table gives no contention window, so CWmin is taken as {DEFAULT_PHY.cw_min}. Set --phy or --cw-min."


def channel_warnings(counter: SlotCounter) -> Iterator[str]:
    exchanges = counter.tally["exchanges"]
    if exchanges < _FEW_EXCHANGES:
        yield f"Only {exchanges} exchanges were recorded, too few for more than a rough estimate. Record for longer."
