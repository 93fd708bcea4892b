"""Each busy or congested stretch: its causes, the devices in it, and the way to its frames in Wireshark."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from wifiest._support.times import plain_number
from wifiest.analysis.levels import LEVELS
from wifiest.analysis.survey.causes import Usage, causes_of
from wifiest.analysis.survey.devices import Directory
from wifiest.analysis.survey.timeline import Interval, Timeline
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.frames import BROADCAST, address_text

_NAMED = 5  # devices of either kind


@dataclass(frozen=True)
class Incident:
    """A stretch of time in which the channel was busy or congested.

    Attributes:
        start, end: In seconds on the trace's clock.
        level: "busy" or "congested".
        stations, utilisation, decoded: Their means over its seconds at that level.
        causes: A sentence for each cause that the trace shows, by its name.
        remedies: What to do about each of those.
        blamed, suffering: The addresses of the devices behind its causes, and of others that had data to move.
        filter: A Wireshark display filter for its frames, or None if the file's own times cannot select them.
        blamed_filter: The same for only the frames of the blamed devices, or None if there are none.
    """

    start: float
    end: float
    level: str
    stations: float
    utilisation: float
    decoded: float
    causes: dict[str, str]
    remedies: tuple[str, ...]
    blamed: tuple[str, ...]
    suffering: tuple[str, ...]
    filter: str | None
    blamed_filter: str | None


def incidents_of(timeline: Timeline, names: Directory, summary: TraceSummary) -> Iterator[Incident]:
    links = timeline.links()
    rows = links.groupby("incident").indices
    for found in timeline.incidents():
        usage = Usage(links.take(rows.get(found.number, [])), found, names, summary)
        causes = causes_of(usage)
        # Where a device is at fault, the contenders are its victims.
        faults = [cause for name, cause in causes.items() if name != "contenders" and cause.blamed]
        blamed = list(dict.fromkeys(address for cause in faults or causes.values() for address in cause.blamed))
        turns = usage.clients["turns"].drop(blamed, errors="ignore")
        frames, addresses = _filter_of(found, summary), [address for address in blamed if address <= BROADCAST]
        theirs = " || ".join(f"wlan.addr == {address_text(address)}" for address in addresses[:_NAMED])
        yield Incident(
            start=found.start,
            end=found.end,
            level=LEVELS[found.level],
            stations=found.stations,
            utilisation=found.utilisation,
            decoded=found.decoded / found.seconds,
            causes={name: cause.finding for name, cause in causes.items()},
            remedies=tuple(cause.remedy for cause in causes.values()),
            blamed=tuple(map(names.device, blamed[:_NAMED])),
            suffering=tuple(map(names.device, turns[turns > 0].nlargest(_NAMED).index)),
            filter=frames,
            blamed_filter=f"{frames} && ({theirs})" if frames and theirs else None,
        )


def _filter_of(found: Interval, summary: TraceSummary) -> str | None:
    counter = summary.counter
    if not (counter and summary.log.format.is_capture) or counter.restamping.active or counter.ordering.shift:
        return None
    text = f"frame.time_epoch >= {plain_number(found.start)} && frame.time_epoch < {plain_number(found.end)}"
    tuned = counter.channels.tuned
    return f"{text} && wlan_radio.frequency == {tuned}" if tuned and counter.channels.has_left_out else text
