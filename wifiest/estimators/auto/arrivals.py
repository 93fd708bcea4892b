"""Stations often arrive together. The first few to get through then tell of those that have not yet.

An arrival is a moment at which a Poisson number of stations started, with a mean from GROUP_SIZES.
"""

import math

import numpy as np

from wifiest._support.compiled import inner
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, crowd_row, horizon, level_of, look_up
from wifiest.estimators.auto.state import GROUP_HAZARD, MAX_NEWCOMERS, Memory
from wifiest.readers.frames import Record

GROUP_SIZES = 1.5 ** np.arange(1, 16)
GROUP_PRIOR = GROUP_SIZES**-0.5 / (GROUP_SIZES**-0.5).sum()
_STARTS = 5  # moments that are weighed at one time

_LOG_WEIGHT, _MEAN, _RATE = range(3)  # rows of the scratch table


@inner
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
        starts += 1
        for table in range(s.BETWEEN, s.RESIDUAL + 1 if newcomer.at_start else 1, s.RESIDUAL):
            for size in range(len(GROUP_SIZES)):
                logs[guesses], unheard[guesses], rates[guesses] = _arrival(first, size, table, known, memory, tables)
                top = max(top, logs[guesses])
                guesses += 1
    total = math.exp(-top)
    mean = square = rate = 0.0
    for guess in range(guesses):
        weight = math.exp(logs[guess] - top)
        total, rate = total + weight, rate + weight * rates[guess]
        mean, square = mean + weight * unheard[guess], square + weight * unheard[guess] * (1 + unheard[guess])
    channel.group_rate = rate / total
    return mean / total, square / total - (mean / total) ** 2


@inner
def _arrival(
    first: int, size: int, table: int, known: float, memory: Memory, tables: Tables
) -> tuple[float, float, float]:
    """The log odds that a group began with newcomer `first`; how many of it are unheard, and the rate they appear at."""
    channel: Record = memory.channel[0]
    leader: Record = memory.newcomers[first % MAX_NEWCOMERS]
    group, others = GROUP_SIZES[size], max(known - (channel.newcomers - first), 0.0)
    level = level_of(max(channel.failure, tables.crowd[crowd_row(others + group), s.FAILURE]))
    if memory.stations[leader.station].attempts_seen:
        level = 0
    lead = min(channel.window, 1 / (group * look_up(tables, table, channel.blur, level, 1.0, s.DENSITY)))
    age = channel.tick - leader.tick + lead
    unheard = group * look_up(tables, table, channel.blur, level, age, s.SURVIVAL)
    odds = GROUP_PRIOR[size] * (1.0 if leader.at_start else GROUP_HAZARD * lead)
    log_odds = unheard - group - (0.0 if leader.at_start else group / (2 * others + 4))  # few networks multiply at once
    for index in range(first, channel.newcomers):
        newcomer: Record = memory.newcomers[index % MAX_NEWCOMERS]
        density = look_up(tables, table, channel.blur, level, newcomer.tick - leader.tick + lead, s.DENSITY)
        odds *= 1 + group * density * newcomer.support / channel.arrival_rate
        if odds > 1e100:
            odds, log_odds = 1.0, log_odds + math.log(odds)
    return log_odds + math.log(odds), unheard, group * look_up(tables, table, channel.blur, level, age, s.DENSITY)
