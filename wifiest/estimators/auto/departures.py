"""Whether a group of queues has stopped together. One long silence proves little, but several that began at once do.

The hypothesis is that at some moment a share of the queues lost their traffic, so that each made only a few more
accesses. Its likelihood is compared with that of saturated queues, for every such moment on a logarithmic grid of
ticks.
"""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record, Records
from wifiest.estimators.auto.channel import LONG_SILENCE, WIDEST_WINDOW
from wifiest.estimators.auto.evidence import QUEUES, scaled
from wifiest.estimators.auto.memory import LAST_ACCESSES, MOMENTS

_LAST = (0.2, 0.15, 0.05)  # the shares of the queues that stop after one, two and three more accesses
_PRIOR = 1e-3  # that a group stops within one window of ticks
_MOMENTS_FOR_DOUBLING = 12
_LEAST_FAILURES, _MOST_FAILURES = 0.06, 0.85  # of the attempts
_FAILURES_FOR_LONG = math.log2(LONG_SILENCE + 0.5) + 0.5
_MOST_SURPRISE = 14.0  # nats for one queue
_SURE = 8.0  # nats at which log odds are cut off


@statistical
def surprise(ticks: float, window: float, failures: float) -> tuple[float, float]:
    """-log of the chance that a saturated queue is silent for so long, and 1 over that chance.

    Each doubling of the silence takes one more failure.
    """
    if ticks < window:
        rarity = window / (window - (1 - failures) * ticks)
        return math.log(rarity), rarity
    needed = 4 * scaled(min(ticks, WIDEST_WINDOW) / window - 0.5) + 0.5 + 2 * max(ticks / WIDEST_WINDOW - 1, 0.0)
    nats = min(-math.log(failures) * needed, _MOST_SURPRISE)
    return nats, math.exp(nats)


@statistical
def _moment(ticks: float, window: float) -> int:
    return min(int(4 * _MOMENTS_FOR_DOUBLING * scaled(ticks / window)), MOMENTS - 1)


@statistical
def weigh_departures(memory: Record, idle: float, of_channel: Record, of_queues: Records) -> None:
    """Fill in the evidence of departures. The channel has been idle for `idle` slots since its last exchange."""
    channel: Record = memory.channel[0]
    long_share = channel.long_silences * min(channel.silences, 1.0)
    failures = min(max(long_share ** (1 / _FAILURES_FOR_LONG), _LEAST_FAILURES), _MOST_FAILURES)
    odds = memory.moments
    for moment in range(MOMENTS + 1):
        odds[moment] = 0.0
    for index in range(channel.active):
        queue: Record = memory.devices[memory.active[index] // QUEUES].queues[memory.active[index] % QUEUES]
        ticks = channel.ticks[queue.clock] + idle - queue.ticks
        nats, queue.leaving = surprise(ticks, queue.window, failures)
        if queue.is_steady and not queue.is_stray:
            _add_queue(queue, ticks, channel.window, odds)
        of_queues[index].surprise = nats / 4
    group_odds = _accumulate(odds) + math.log(_PRIOR)
    group, left, crowd = 1 / (1 + math.exp(-group_odds)), 0.0, 0
    for index in range(channel.active):
        queue = memory.devices[memory.active[index] // QUEUES].queues[memory.active[index] % QUEUES]
        chance = _has_stopped(queue, odds) if queue.is_steady and not queue.is_stray else 0.0
        of_queues[index].left = _log_odds(group * chance)
        left, crowd = left + chance, crowd + (not queue.is_stray)
    of_channel.group = _log_odds(group)
    of_channel.failures, of_channel.left = failures, left / max(crowd, 1)


@statistical
def _add_queue(queue: Record, ticks: float, window: float, odds: Records) -> None:
    """Its log likelihood ratio steps at each of its accesses, as the moment moves back past them."""
    going, level = 1.0, 0.0
    queue.moments[0] = _moment(ticks, window)
    for back in range(LAST_ACCESSES):
        going, ticks = going - _LAST[back], ticks + queue.last_ticks[back]
        step = math.log(going + _LAST[back] * queue.leaving) - level
        odds[queue.moments[back]] += step
        level, queue.moments[back + 1] = level + step, _moment(ticks, window) + 1
    odds[queue.moments[LAST_ACCESSES]] += math.log(going) - level


@statistical
def _has_stopped(queue: Record, later: Records) -> float:
    """The chance, if a group has. `later` has the chance that this was after each moment."""
    going, chance = 1.0, 0.0
    for back in range(LAST_ACCESSES):
        going, stopped = going - _LAST[back], _LAST[back] * queue.leaving
        chance += (later[queue.moments[back + 1]] - later[queue.moments[back]]) * stopped / (going + stopped)
    return chance


@statistical
def _log_odds(chance: float) -> float:
    """From -1 to 1."""
    doubt = math.exp(-_SURE)
    return math.log((chance + doubt) / (1 - chance + doubt)) / _SURE


@statistical
def _accumulate(odds: Records) -> float:
    """Turn the steps of the log likelihood ratio into the chance of any later moment. Returns its integral's log."""
    level, most = 0.0, -math.inf
    for moment in range(MOMENTS):
        level += odds[moment]
        odds[moment] = level + min(moment, MOMENTS // 2) * (math.log(2) / _MOMENTS_FOR_DOUBLING)  # the cell's width
        most = max(most, odds[moment])
    for moment in range(MOMENTS):
        odds[moment] = math.exp(odds[moment] - most)
    total = 0.0
    for moment in range(MOMENTS):
        odds[moment], total = total, total + odds[moment]
    for moment in range(MOMENTS):
        odds[moment] /= total
    odds[MOMENTS] = 1.0
    return most + math.log(total * math.log(2) / _MOMENTS_FOR_DOUBLING)
