"""Stations often arrive together. The first few to get through then tell of those that have not yet.

An arrival is a moment at which a Poisson number of stations started, with a mean from GROUP_SIZES.
"""

import math

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, crowd_row, horizon, level_of, look_up, turn
from wifiest.estimators.auto.state import GROUP_HAZARD, MAX_NEWCOMERS, Memory, within_interval

GROUP_SIZES = 1.5 ** np.arange(1, 16)
GROUP_PRIOR = GROUP_SIZES**-0.5 / (GROUP_SIZES**-0.5).sum()
_STARTS = 5  # moments that are weighed at one time

_LOG_WEIGHT, _MEAN, _RATE = range(3)  # rows of the scratch table


@statistical
def unheard_stations(memory: Memory, tables: Tables, known: float) -> tuple[float, float]:
    """The mean and variance of the number of saturated stations that have arrived but not yet got a frame through."""
    channel: Record = memory.channel[0]
    oldest, reach = channel.newcomers, channel.tick - horizon(channel.stations, channel.window, tables)
    while (
        oldest > max(channel.newcomers - MAX_NEWCOMERS, 0)
        and memory.newcomers[(oldest - 1) % MAX_NEWCOMERS].tick > reach
    ):
        oldest -= 1
    logs, unheard, rates = memory.scratch[_LOG_WEIGHT], memory.scratch[_MEAN], memory.scratch[_RATE]
    guesses = starts = 0
    top = 0.0
    for first in range(channel.newcomers - 1, oldest - 1, -1):
        newcomer: Record = memory.newcomers[first % MAX_NEWCOMERS]
        before: Record = memory.newcomers[(first - 1) % MAX_NEWCOMERS]
        if first > oldest and (
            starts >= _STARTS or (newcomer.tick - before.tick < 2 * channel.window and not newcomer.at_start)
        ):
            continue
        if channel.tick - newcomer.tick > (3 + channel.newcomers - first) * turn(known, channel.window, tables):
            continue  # so few in so long are no group
        starts += 1
        for table in range(s.BETWEEN, s.RESIDUAL + 1 if newcomer.at_start else 1, s.RESIDUAL):
            best_fit = -math.inf
            for size in range(len(GROUP_SIZES)):
                logs[guesses + size], unheard[guesses + size], rates[guesses + size], fit = _arrival(
                    first, size, table, known, memory, tables
                )
                logs[guesses + size] += fit
                best_fit = max(best_fit, fit)
            # The channel's load weighs the sizes against each other. Whether there is a group, only senders decide.
            for _ in range(len(GROUP_SIZES)):
                logs[guesses] -= best_fit
                top = max(top, logs[guesses])
                guesses += 1
    total = math.exp(-top)
    mean = square = rate = several = 0.0
    for guess in range(guesses):
        weight = math.exp(logs[guess] - top)
        total, rate = total + weight, rate + weight * rates[guess]
        several += weight * min(unheard[guess], 1.0)
        mean, square = mean + weight * unheard[guess], square + weight * unheard[guess] * (1 + unheard[guess])
    channel.group_rate = rate / total
    return mean / total, within_interval(square / total - (mean / total) ** 2, several / total)


@statistical
def _arrival(
    first: int, size: int, table: int, known: float, memory: Memory, tables: Tables
) -> tuple[float, float, float, float]:
    """For a group led by newcomer `first`: log odds, unheard members, their rate of appearing, fit to the load."""
    channel: Record = memory.channel[0]
    leader: Record = memory.newcomers[first % MAX_NEWCOMERS]
    group, others = GROUP_SIZES[size], max(known - (channel.newcomers - first), 0.0)
    # Early on, the measured failure probability lags behind what the group itself does to it.
    crowd = crowd_row(others + min(group, 30.0 + channel.newcomers - first))
    level = level_of(max(channel.failure, tables.crowd[crowd, s.FAILURE]))
    if memory.stations[leader.station].attempts_seen:
        level = 0
    lead = min(channel.window, 1 / (group * look_up(tables, table, channel.blur, level, 1.0, s.DENSITY)))
    age = channel.tick - leader.tick + lead
    unheard = group * look_up(tables, table, channel.blur, level, age, s.SURVIVAL)
    odds = GROUP_PRIOR[size] * (1.0 if leader.at_start else GROUP_HAZARD * lead)
    # Few networks multiply at once, and without slots nothing else bounds the size.
    log_odds = unheard - group - group / (2 * others + (8 if channel.blur else 200 if leader.at_start else 20))
    if memory.stations[leader.station].attempts_seen:  # those that found the channel idle all show at once
        log_odds -= 3 * group / (channel.newcomers - first + 1)
    for index in range(first, channel.newcomers):
        newcomer: Record = memory.newcomers[index % MAX_NEWCOMERS]
        density = look_up(tables, table, channel.blur, level, newcomer.tick - leader.tick + lead, s.DENSITY)
        odds *= 1 + group * density * newcomer.support / channel.arrival_rate
        if odds > 1e100:
            odds, log_odds = 1.0, log_odds + math.log(odds)
    rate = group * look_up(tables, table, channel.blur, level, age, s.DENSITY)
    return log_odds + math.log(odds), unheard, rate, _load_fit(leader, group, others, table, channel, tables)


@statistical
def _load_fit(leader: Record, group: float, others: float, table: int, channel: Record, tables: Tables) -> float:
    """The log-likelihood of the idle slots, successes and collisions since the group began, with Poisson attempts."""
    ticks, busy = channel.all_ticks - leader.ticks_before, channel.all_busy - leader.busy_before
    if busy == 0:
        return 0.0
    ticks, collided, crowd = max(ticks, busy), channel.all_collided - leader.collided_before, crowd_row(others + group)
    attempts = tables.crowd[crowd, s.ATTEMPTS_PER_TICK]
    if table == s.BETWEEN:  # fresh stations try more often, until their windows have grown
        attempts += group * tables.crowd[crowd, s.FAILURE] * math.log2(1 + ticks / channel.window) / ticks
    alone = attempts * math.exp(-attempts)
    fit = -attempts * (ticks - busy) + (busy - collided) * math.log(alone + 1e-12)
    fit += collided * math.log(1 - math.exp(-attempts) - alone)
    return (
        fit * 0.5 * min(1.0, 3 * channel.window / ticks)
    )  # the model is rough, so a long stretch counts as a short one
