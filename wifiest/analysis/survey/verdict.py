"""Whether a channel is quiet, busy or congested, in words."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd

from wifiest._support.times import moment_text, plain_number, span_text
from wifiest.analysis.loads import Loads
from wifiest.analysis.survey.causes import Usage, causes_of
from wifiest.analysis.survey.devices import Directory
from wifiest.analysis.survey.levels import (
    BUSY,
    BUSY_UTILISATION,
    CONGESTED,
    CROWD,
    LEAST_SECONDS,
    LEVELS,
    QUIET,
    UNKNOWN,
    Interval,
    Timeline,
)
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.frames import address_from_text
from wifiest.slots.quality.sniffer import misses_exchanges

LASTING = 0.1  # of the time, for which a level must hold to be the whole trace's

_UNHEARD = 0.25  # of the time; an access point also counts noise and its neighbouring channels as busy
_MOST_LOST = 0.25  # of the packets
_FEWEST_UNANSWERED = 50  # unicast frames, none of them acknowledged, that show a card which hears only its own
_A_SAMPLE = 0.5  # of the time; where less was observed, a burst may have gone unseen
_REMEDIES = 2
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
    """

    level: str
    worst: tuple[tuple[float, float], ...]
    causes: dict[str, str]
    _facts: dict[str, str] = field(repr=False)

    def describe(self) -> dict[str, str]:
        """The verdict in words, by topic."""
        return dict(self._facts)

    def __str__(self) -> str:
        return "\n".join(f"{topic}: {text}" for topic, text in self.describe().items())


def judge(timeline: Timeline, names: Directory, waits: pd.Series, loads: Loads, summary: TraceSummary) -> Verdict:
    """`waits` holds each sender's mean wait by its address."""
    seconds = [total.seconds for total in timeline.totals]
    level = QUIET
    for higher, time in ((BUSY, seconds[BUSY] + seconds[CONGESTED]), (CONGESTED, seconds[CONGESTED])):
        level = higher if time >= max(LASTING * sum(seconds), LEAST_SECONDS) else level
    if doubt := _doubt(level, timeline, loads, summary):
        return Verdict(LEVELS[UNKNOWN], (), {}, {"Verdict": f"Cannot tell. {doubt[0]}", "Next": doubt[1]})
    worst, title = timeline.worst(), LEVELS[level].capitalize()
    if worst and worst[0].level > level:
        title += f", but {LEVELS[worst[0].level]} at times"
    facts = {
        "Verdict": f"{title}. {_reason(level, timeline)}",
        "Peak": interval_text(timeline.peak) if timeline.peak else "",
    }
    if not worst:
        is_sample = summary.duration < _A_SAMPLE * (summary.duration + summary.unobserved)
        return Verdict(LEVELS[level], (), {}, _stated(facts | {"Next": _STAY if is_sample else _HAS_ROOM}))
    total = timeline.totals[worst[0].level]
    usage = Usage(timeline.links(total.level), total, names, summary.phy, bool(summary.options.network))
    causes, busiest = causes_of(usage), usage.listed(usage.devices["airtime"], names.device)
    remedies = [cause.remedy for cause in causes.values()][:_REMEDIES] or [_LITTLE_ROOM]
    if worst[0].seconds < _A_SAMPLE * sum(seconds):
        remedies.append(f"To look closer, add --start {moment_text(worst[0].start)} --end {moment_text(worst[0].end)}.")
    facts |= {
        "Worst": "" if worst == [timeline.peak] else "\n".join(map(interval_text, worst)),
        "Causes": "\n".join(cause.finding for cause in causes.values()) or _no_cause(usage),
        "Busiest": busiest and f"{busiest} of the airtime while {LEVELS[total.level]}",
        "Waiting": _waiting(waits.dropna(), names),
        "Next": " ".join(remedies),
    }
    spans = tuple((interval.start, interval.end) for interval in worst)
    findings = {name: cause.finding for name, cause in causes.items()}
    return Verdict(LEVELS[level], spans, findings, _stated(facts))


def _stated(facts: dict[str, str]) -> dict[str, str]:
    return {topic: text for topic, text in facts.items() if text}


def interval_text(interval: Interval) -> str:
    text = f"{span_text(interval.start, interval.end)}: {interval.stations:.1f} stations competing"
    return text if math.isnan(interval.utilisation) else f"{text}, utilisation {percent(interval.utilisation)}"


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

    threshold, mean = f"{BUSY_UTILISATION:.0%}", percent(timeline.utilisation)
    crowd = f"At least {CROWD:g} stations competed {during(crowded)}."
    if level == CONGESTED:
        return crowd if math.isnan(timeline.utilisation) else f"{crowd} Utilisation was {mean} on average."
    if level == QUIET and not timeline.worst():
        return f"Utilisation was {mean} on average, and under {threshold} {during(seconds[QUIET])}."
    crowd = crowd if crowded >= LEAST_SECONDS else f"Fewer than {CROWD:g} stations competed, so few waited."
    return f"Utilisation was {mean} on average, and at least {threshold} {during(used)}. {crowd}"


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
    unicast = timeline.links(QUIET)["data_frames"].sum()
    is_plain_card = counter and not counter.tally["answered"] and not counter.calibrator.has_radio_clock
    if is_plain_card and unicast >= _FEWEST_UNANSWERED:
        return (
            f"{fills}, but none is acknowledged, so the card may pass on only its own traffic.",
            "Record in monitor mode, with no capture filter.",
        )
    return None
