"""Whether a group of queues has stopped together. One long silence proves little, but several that began at once do.

The hypothesis is that at some moment a share of the queues lost their traffic, so that the next access of each was its
last. Its likelihood is compared with that of saturated queues, for every such moment on a logarithmic grid of ticks.
"""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record, Records
from wifiest.estimators.auto.channel import LONG_SILENCE, WIDEST_WINDOW
from wifiest.estimators.auto.evidence import QUEUES, scaled
from wifiest.estimators.auto.memory import MOMENTS

_LEAVERS = 0.4  # the share of the queues that stop
_LINGERERS = 0.05  # the share of those that have further frames to send first
_PRIOR = 1e-4  # that a group stops within one window of ticks
_MOMENTS_FOR_DOUBLING = 12
_LEAST_FAILURES, _MOST_FAILURES = 0.06, 0.85  # of the attempts
_FAILURES_FOR_LONG = math.log2(LONG_SILENCE + 0.5) + 0.5
_CAUTION = 1.06  # a rate of failures that is a little too low would make every long silence an alarm
_MOST_SURPRISE = 12.0  # nats for one queue


@statistical
def surprise(ticks: float, window: float, failures: float) -> float:
    """-log of the chance that a saturated queue is silent for so long. Each doubling takes one more failure."""
    if ticks < window:
        return -math.log(1 - (1 - failures) * ticks / window)
    needed = 4 * scaled(min(ticks, WIDEST_WINDOW) / window - 0.5) + 0.5 + 2 * max(ticks / WIDEST_WINDOW - 1, 0.0)
    return min(-math.log(failures) * needed, _MOST_SURPRISE)


@statistical
def _moment(ticks: float, window: float) -> int:
    return min(int(4 * _MOMENTS_FOR_DOUBLING * scaled(ticks / window)), MOMENTS - 1)


@statistical
def weigh_departures(memory: Record, idle: float, of_channel: Record, of_queues: Records) -> None:
    """Fill in the evidence of departures. The channel has been idle for `idle` slots since its last exchange."""
    channel: Record = memory.channel[0]
    long_share = max(channel.long_silences[0], channel.long_silences[1])
    failures = min(max(_CAUTION * long_share ** (1 / _FAILURES_FOR_LONG), _LEAST_FAILURES), _MOST_FAILURES)
    odds, window = memory.moments, channel.window
    for moment in range(MOMENTS + 1):
        odds[moment] = 0.0
    for index in range(channel.active):
        queue: Record = memory.devices[memory.active[index] // QUEUES].queues[memory.active[index] % QUEUES]
        ticks = channel.ticks[queue.clock] + idle - queue.ticks
        nats = surprise(ticks, queue.window, failures)
        queue.leaving = _LEAVERS * math.exp(nats * queue.is_steady)
        queue.last_moment, queue.earlier_moment = _moment(ticks, window), _moment(ticks + queue.last_ticks, window) + 1
        if queue.is_steady:
            at_once = math.log(1 - _LEAVERS + queue.leaving)
            odds[queue.last_moment] += at_once
            odds[queue.earlier_moment] += math.log(1 - _LEAVERS + _LINGERERS * queue.leaving) - at_once
        of_queues[index].surprise = nats / 4
    total = _accumulate(odds)
    group, left = 1 / (1 + math.exp(-total) / _PRIOR), 0.0
    for index in range(channel.active):
        queue = memory.devices[memory.active[index] // QUEUES].queues[memory.active[index] % QUEUES]
        at_once, earlier = odds[queue.earlier_moment] - odds[queue.last_moment], 1 - odds[queue.earlier_moment]
        lingering = _LINGERERS * queue.leaving
        chance = at_once * queue.leaving / (1 - _LEAVERS + queue.leaving) + earlier * lingering / (
            1 - _LEAVERS + lingering
        )
        chance *= queue.is_steady
        of_queues[index].left_if_group, of_queues[index].left = chance, group * chance
        left += chance
    of_channel.group_odds, of_channel.group = scaled(total), group
    of_channel.failures, of_channel.left = failures, left / max(channel.active, 1)


@statistical
def _accumulate(odds: Records) -> float:
    """Turn the steps of the log likelihood ratio into the chance of any later moment. Returns its integral's log."""
    level, most = 0.0, -math.inf
    for moment in range(MOMENTS):
        level += odds[moment]
        odds[moment] = level + min(moment, MOMENTS // 2) * (math.log(2) / _MOMENTS_FOR_DOUBLING)  # the cell's width
        most = max(most, odds[moment])
    total = 0.0
    for moment in range(MOMENTS):
        below = odds[moment] - most
        odds[moment], total = total, total + (math.exp(below) if below > -_MOST_SURPRISE else 0.0)
    for moment in range(MOMENTS):
        odds[moment] /= total
    odds[MOMENTS] = 1.0
    return most + math.log(total * math.log(2) / _MOMENTS_FOR_DOUBLING)
