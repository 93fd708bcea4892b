"""The same model with the whole trace known: each silence is judged by how it ended and by what came after."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.records import Record, Records
from wifiest.dcf.models import Floats
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.arrivals import GROUP_PRIOR, GROUP_SIZES
from wifiest.estimators.auto.silence import Tables
from wifiest.estimators.auto.state import GROUP_HAZARD, HABITS, MAX_STATIONS, SATURATED, Memory
from wifiest.estimators.auto.station import habit_change

_LARGEST_GROUP = 512
_LONE_ARRIVALS = 1 / 4000  # for each tick, unless the trace shows more


def smooth(rows: Records, accesses: Records, memory: Memory, tables: Tables) -> Records:
    """The rows again, each the average over the time until the next."""
    habits = np.empty((len(accesses), HABITS))
    _smooth_habits(accesses, habits, np.ones((MAX_STATIONS, HABITS)), np.empty(HABITS))
    continued = (habits * accesses["continued"]).sum(axis=1, dtype=float)
    saturated, origin = habits[:, SATURATED].astype(float), rows["time"][0]
    since, end = (accesses["since"] - origin).astype(float), (accesses["time"] - origin).astype(float)
    arrival = end - accesses["busy"] - accesses["service"]
    starts_run = saturated * (1 - accesses["continued"][:, SATURATED]) > 0.5
    arrival[starts_run] = _arrivals(accesses, np.flatnonzero(starts_run), arrival, end, memory, tables)
    arrival = np.where(accesses["first"], arrival, np.maximum(arrival, since))
    last = memory["stations"][memory["watched"][: memory["channel"]["watched"][0]]]
    times = (rows["time"] - origin).astype(float)
    edges = np.append(times, times[-1] + 1000)
    last_heard = (last["last_time"] - origin).astype(float)

    def average(held: Floats, fresh: Floats, open_ended: Floats) -> Floats:
        whole = _time_average(since, end, held, edges) + _time_average(arrival, end, fresh, edges)
        return whole + _time_average(last_heard, np.full(len(last), edges[-1]), open_ended, edges)

    stations = average(continued, 1 - continued, last["chance"])
    light = average(continued * (1 - saturated), (1 - continued) * (1 - saturated), 0 * last["chance"])
    doubt = average(continued * (1 - continued), 0.25 * (1 - continued), last["chance"] * (1 - last["chance"]))
    smoothed = rows.copy()
    smoothed["stations"] = np.clip(stations, 0, len(np.unique(accesses["station"])))
    smoothed["variance"] = (
        np.maximum(doubt + 0.6 * light, 0) + np.gradient(stations) ** 2 / 4 if len(rows) > 1 else doubt
    )
    # These rows would average over time that was not recorded.
    blind = np.flatnonzero(np.append(rows["after_hole"][1:], True)[1:]) + 1
    for name in ("stations", "variance"):
        smoothed[name][blind] = smoothed[name][blind - 1]
    return smoothed


@kernel
def _smooth_habits(accesses: Records, habits: Floats, future: Floats, scratch: Floats) -> None:
    """The backward pass over each station's chain of habits."""
    for index in range(len(accesses) - 1, -1, -1):
        access: Record = accesses[index]
        total = passed = 0.0
        for habit in range(HABITS):
            total += access.filtered[habit] * future[access.station, habit]
            scratch[habit] = access.likelihood[habit] * future[access.station, habit]
            passed += scratch[habit]
        for habit in range(HABITS):
            habits[index, habit] = access.filtered[habit] * future[access.station, habit] / total
        for old in range(HABITS):
            future[access.station, old] = 1.0 if access.first else 0.0
            for new in range(0 if access.first else HABITS):
                future[access.station, old] += habit_change(old, new) * scratch[new] / passed


def _time_average(start: Floats, end: Floats, weight: Floats, edges: Floats) -> Floats:
    """The mean over each interval between `edges` of the sum of the weights whose [start, end) covers the moment."""
    widths = np.diff(edges)
    level, partial = np.zeros(len(edges) + 1), np.zeros(len(edges) + 1)
    for moments, sign in ((start, 1), (end, -1)):
        after = np.searchsorted(edges, moments)
        level += sign * np.bincount(after, weight, len(level))
        partial += sign * np.bincount(after, weight * (edges[np.minimum(after, len(edges) - 1)] - moments), len(level))
    return np.cumsum(level)[: len(widths)] + partial[1 : len(edges)] / np.maximum(widths, 1)


def _arrivals(
    accesses: Records, firsts: np.ndarray, alone: Floats, end: Floats, memory: Memory, tables: Tables
) -> Floats:
    """When each run of deliveries began: with a group, if its first delivery fits one, or else shortly before that."""
    ticks, times = accesses["tick"][firsts], alone[firsts]
    channel = memory["channel"][0]
    lone_rate = max(_LONE_ARRIVALS, 0.5 * len(ticks) / max(channel["tick"], 1.0))
    assigned = np.zeros(len(ticks), bool)
    for leader in range(len(ticks)):
        if assigned[leader]:
            continue
        near = leader + np.flatnonzero(~assigned[leader : leader + _LARGEST_GROUP])
        level = int(accesses["level"][firsts[near[ticks[near] < ticks[leader] + 16 * channel["window"]]]].max())
        points = np.sqrt(ticks[near] - ticks[leader] + 2) * tables["scale"]
        at_start = firsts[leader] == 0
        best, members = 0.0, near[:0]
        for table in (s.BETWEEN, s.RESIDUAL)[: 1 + at_start]:
            density = tables["silence"][table, channel["blur"], level, :, s.DENSITY]
            odds = GROUP_SIZES[:, None] * np.interp(points, np.arange(len(density)), density) / lone_rate
            prior = 1.0 if at_start else GROUP_HAZARD * channel["window"] / np.maximum(GROUP_SIZES / 2, 1)
            score = np.log(prior * GROUP_PRIOR) - GROUP_SIZES + np.log1p(odds).sum(axis=1)
            if score.max() > best:
                best, members = score.max(), near[odds[score.argmax()] > 0.5]
        assigned[members] = True
        lead = channel["window"] / max(len(members) / 2, 1)
        times[members] = np.interp(ticks[leader] - lead, accesses["tick"], end) if not at_start else alone[0]
        times[members] = (
            np.minimum(times[members], alone[firsts[members]]) if len(members) > 1 else alone[firsts[members]]
        )
    return times
