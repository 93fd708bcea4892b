"""Whether a channel is quiet, busy or congested, in words."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd

from wifiest._support.times import moment_text, plain_number, span_text
from wifiest.analysis.channels import channel_number
from wifiest.analysis.levels import BUSY, BUSY_UTILISATION, CONGESTED, CROWD, LEAST_SECONDS, LEVELS, QUIET, UNKNOWN
from wifiest.analysis.loads import Loads
from wifiest.analysis.survey.causes import Usage, causes_of
from wifiest.analysis.survey.devices import Directory
from wifiest.analysis.survey.incidents import Incident, incidents_of
from wifiest.analysis.survey.timeline import Interval, Timeline
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.frames import address_from_text
from wifiest.slots.quality.sniffer import is_plain_card, misses_exchanges

LASTING = 0.1  # of the time, for which a level must hold to be the whole trace's

_UNHEARD = 0.25  # of the time; an access point also counts noise and its neighbouring channels as busy
_MOST_LOST = 0.25  # of the packets
_FEWEST_UNANSWERED = 50  # unicast frames, none of them acknowledged, that show a card which hears only its own
_A_SAMPLE = 0.5  # of the time; where less was observed, a burst may have gone unseen
_REMEDIES, _WORST = 2, 3  # that are named
_NOTICEABLE = 0.005  # of the time; less is not worth telling apart
_HAS_ROOM = "The channel has room. If users complain, capture while it happens, near their devices."
_STAY = "Most of the time was not observed, so a burst may have been missed. To be sure, stay on this channel."
_LITTLE_ROOM = "Nothing needs mending yet, but watch the load."


@dataclass(frozen=True)
class Verdict:
    """Whether a channel is congested, when, and why. Print it to see that in words. docs/verdict.md has the rules.

    Attributes:
        level: "quiet", "busy" or "congested", or "unknown" if the trace cannot tell.
        worst: The start and end of the worst stretches, in seconds on the trace's clock. The worst comes first.
        causes: A sentence for each cause that the trace shows, by its name.
        incidents: Every busy or congested stretch, worst first, whatever the level of the whole.
    """

    level: str
    worst: tuple[tuple[float, float], ...]
    causes: dict[str, str]
    incidents: tuple[Incident, ...] = field(repr=False)
    _facts: dict[str, str] = field(repr=False)

    def describe(self) -> dict[str, str]:
        """The verdict in words, by topic."""
        return dict(self._facts)

    def __str__(self) -> str:
        return "\n".join(f"{topic}: {text}" for topic, text in self.describe().items())


def level_of(timeline: Timeline, loads: Loads, summary: TraceSummary) -> tuple[int, tuple[str, str] | None]:
    """The level of the whole trace. If that is unknown, also why, and what would help."""
    seconds, level = [total.seconds for total in timeline.totals], QUIET
    for higher, time in ((BUSY, seconds[BUSY] + seconds[CONGESTED]), (CONGESTED, seconds[CONGESTED])):
        level = higher if time >= max(LASTING * sum(seconds), LEAST_SECONDS) else level
    doubt = _doubt(level, timeline, loads, summary)
    return UNKNOWN if doubt else level, doubt


def judge(
    timeline: Timeline,
    names: Directory,
    waits: pd.Series,
    loads: Loads,
    summary: TraceSummary,
    others: dict[int, int],
    *,
    has_flags: bool,
) -> Verdict:
    """`waits` holds each sender's mean wait by its address, and `others` the level of each other frequency."""
    (level, doubt), stretches = level_of(timeline, loads, summary), timeline.incidents()
    worst = [found for found in stretches[:_WORST] if found.level == stretches[0].level]
    if doubt:
        facts = {"Verdict": f"Cannot tell. {doubt[0]}"}
        if worst:
            facts["Verdict"] += (
                f" But it was {LEVELS[worst[0].level]} for {_length(timeline.totals[worst[0].level].seconds)}."
            )
    else:
        at_times = f", but {LEVELS[worst[0].level]} at times" if worst and worst[0].level > level else ""
        facts = {
            "Verdict": f"{LEVELS[level].capitalize()}{at_times}. {_reason(level, timeline)}",
            "Peak": interval_text(timeline.peak) if timeline.peak else "",
        }
    facts |= {"Unheard": _starving(timeline), "Elsewhere": _worse_channels(level, others)}
    if not worst:
        is_sample = summary.duration < _A_SAMPLE * (summary.duration + summary.unobserved)
        step = doubt[1] if doubt else _STAY if is_sample else _HAS_ROOM
        return Verdict(LEVELS[level], (), {}, (), _stated(facts | {"Next": step}))
    total, links = timeline.totals[worst[0].level], timeline.links()
    usage = Usage(links[links["level"] == total.level], total, names, summary)
    causes, busiest = causes_of(usage), usage.listed(usage.devices["airtime"], names.device)
    remedies = [*[cause.remedy for cause in causes.values()][:_REMEDIES], *(doubt[1:] if doubt else ())]
    remedies = remedies or [_LITTLE_ROOM]
    if has_flags and worst[0].seconds < _A_SAMPLE * timeline.whole.seconds:
        remedies.append(f"To look closer, add --start {moment_text(worst[0].start)} --end {moment_text(worst[0].end)}.")
    is_peak = len(worst) == 1 and worst[0].seconds <= 1 and not doubt
    facts |= {
        "Worst": "" if is_peak else "\n".join(map(interval_text, worst)),
        "Causes": "\n".join(cause.finding for cause in causes.values()) or _no_cause(usage),
        "Busiest": busiest and f"{busiest} of the airtime while {LEVELS[total.level]}",
        "Waiting": _waiting(waits.dropna(), names),
        "Next": " ".join(remedies),
    }
    spans = tuple((interval.start, interval.end) for interval in worst)
    findings = {name: cause.finding for name, cause in causes.items()}
    return Verdict(LEVELS[level], spans, findings, tuple(incidents_of(timeline, names, summary)), _stated(facts))


def _stated(facts: dict[str, str]) -> dict[str, str]:
    return {topic: text for topic, text in facts.items() if text}


def _starving(timeline: Timeline) -> str:
    if timeline.starving < min(LEAST_SECONDS, _A_SAMPLE * timeline.whole.seconds) or not timeline.starving:
        return ""
    return (
        f"For {_length(timeline.starving)}, the higher access categories left the lowest no slot. Starved stations "
        "cannot be heard, so any number of them may be waiting beside those that are counted."
    )


def _worse_channels(level: int, others: dict[int, int]) -> str:
    worse = [
        f"Channel {channel_number(frequency)} ({frequency} MHz) is {LEVELS[other]}."
        for frequency, other in sorted(others.items(), key=lambda item: -item[1])
        if other != UNKNOWN and other > (QUIET if level == UNKNOWN else level)
    ]
    return " ".join(worse)


def interval_text(interval: Interval) -> str:
    shares = (amount / interval.seconds for amount in (interval.airtime, interval.decoded))
    return stretch_text(interval.start, interval.end, interval.stations, *shares)


def stretch_text(start: float, end: float, stations: float, utilisation: float, decoded: float) -> str:
    text = f"{span_text(start, end)}: {stations:.1f} stations competing"
    return text if math.isnan(utilisation) else f"{text}, utilisation {use_text(utilisation, decoded)}"


def use_text(utilisation: float, decoded: float) -> str:
    """With the part that is inferred."""
    inferred = utilisation - decoded
    return f"{percent(utilisation)} ({percent(inferred)} inferred)" if inferred >= _NOTICEABLE else percent(utilisation)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share:.1%}"


def wait_text(seconds: float) -> str:
    return "<0.1 ms" if seconds < 1e-4 else f"{1000 * seconds:,.{int(seconds < 0.01)}f} ms"


def _waiting(waits: pd.Series, names: Directory) -> str:
    if len(waits) < 2:
        return ""
    longest = f"{names.device(address_from_text(waits.idxmax()))} waits longest, {wait_text(waits.max())}"
    return f"A typical sender waits {wait_text(waits.median())} for the channel; {longest}."


def _reason(level: int, timeline: Timeline) -> str:
    seconds = [total.seconds for total in timeline.totals]
    whole, crowded, used = sum(seconds), seconds[CONGESTED], seconds[BUSY] + seconds[CONGESTED]

    def during(time: float) -> str:
        if time > 0.995 * whole:
            return f"throughout the {_length(whole)} observed"
        if _length(time) == _length(whole):
            return f"for nearly all of the {_length(whole)} observed"
        return f"for {_length(time)} of the {_length(whole)} observed"

    threshold, mean = f"{BUSY_UTILISATION:.0%}", use_text(timeline.utilisation, timeline.whole.decoded / whole)
    reserved = timeline.whole.reserved / whole
    also = (
        f" A further {percent(reserved)} of the time was reserved, which counts too." if reserved >= _NOTICEABLE else ""
    )
    crowd = f"At least {CROWD:g} stations competed {during(crowded)}."
    if level == CONGESTED:
        return crowd if math.isnan(timeline.utilisation) else f"{crowd} Utilisation was {mean} on average."
    if level == QUIET and not timeline.incidents():
        return f"Utilisation was {mean} on average, and under {threshold} {during(seconds[QUIET])}."
    crowd = crowd if crowded >= LEAST_SECONDS else f"Fewer than {CROWD:g} stations competed, so few waited."
    return f"Utilisation was {mean} on average, and at least {threshold} {during(used)}.{also} {crowd}"


def _length(seconds: float) -> str:
    return f"{plain_number(seconds, 1 if seconds < 20 else 0)} s" if seconds < 600 else f"{seconds / 60:,.0f} min"


def _no_cause(usage: Usage) -> str:
    return "The trace names no senders." if usage.devices.empty else "None stands out: the traffic is ordinary data."


def _doubt(level: int, timeline: Timeline, loads: Loads, summary: TraceSummary) -> tuple[str, str] | None:
    """Why the trace cannot tell, and what would help. A sniffer that misses frames can still prove congestion."""
    seconds, utilisation = [total.seconds for total in timeline.totals], timeline.utilisation
    if sum(seconds) < LEAST_SECONDS:
        return f"Only {sum(seconds):.2f} s were observed.", "Record this channel for longer."
    if level == CONGESTED:
        return None
    if math.isnan(utilisation):
        return "Few stations compete, but the table does not say how busy the channel was.", "Give the trace itself."
    fills = f"The recorded frames fill {percent(timeline.recorded(*range(len(LEVELS))) or utilisation)} of the time"
    nearer = "Capture beside the access point, with a card that decodes all that it sends."
    if seconds[UNKNOWN] >= LASTING * sum(seconds):
        return f"{fills}, yet several stations seem to compete, so the sniffer may be missing frames.", nearer
    counter, log, announced = summary.counter, summary.log, loads.in_all()[1]
    if (
        counter
        and misses_exchanges(counter)
        and (level == QUIET or timeline.recorded(BUSY, CONGESTED) < BUSY_UTILISATION)
    ):
        return f"{fills}, but there are signs of traffic that the sniffer does not record.", nearer
    if level == BUSY:
        return None
    if announced is not None and announced >= max(BUSY_UTILISATION, utilisation + _UNHEARD):
        look = " If the figures still differ, look for interference from other channels or other devices."
        return f"{fills}, but the access points announce a utilisation of {announced:.0%}.", nearer + look
    if log.dropped > _MOST_LOST * (log.dropped + log.records):
        return f"{fills}, but the capture lost many packets.", "Capture with a larger buffer: tcpdump -B 65536 -s 512"
    if counter and is_plain_card(counter) and timeline.links()["data_frames"].sum() >= _FEWEST_UNANSWERED:
        return (
            f"{fills}, but none is acknowledged, so the card may pass on only its own traffic.",
            "Record in monitor mode, with no capture filter.",
        )
    return None
