"""Stations often leave together. A few silences then tell of others long before each would by itself.

A departure is a moment at which every station was told to stop with some chance. Likely moments are kept as
hypotheses. One that becomes certain is folded into the stations' own chances, which makes room for the next.
"""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.dcf.phy import RETRY_LIMIT
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, turn
from wifiest.estimators.auto.state import (
    DEPARTURES,
    GROUP_HAZARD,
    RECENT_DELIVERIES,
    SATURATED,
    Memory,
    within_interval,
)
from wifiest.estimators.auto.station import LAST_FRAME, backlogged_silence

_SHARES = np.array([0.2, 0.45, 0.75, 0.97])  # of the stations that are told to stop
_GUESSES = DEPARTURES * len(_SHARES)
_SILENTLY = 0.1  # the chance that a leaver's last frame is dropped rather than delivered
_SPACING, _INFANCY, _YOUTH, _MATURITY = 0.6, 1.0, 2.5, 8.0  # of hypotheses, in turns
_NEGLIGIBLE, _CERTAIN = 2e-3, 0.999
_REFUTED = 0.05  # a hypothesis is dropped when the evidence has cut its chance by this factor

_TICK, _PRIOR, _POSTERIOR = range(3)
_WEIGHT, _SCALE, _MEAN = range(3)  # rows of the scratch table


@statistical
def present_stations(memory: Memory, tables: Tables) -> tuple[float, float, float]:
    """Set each watched station's chance of being there.

    Returns the mean and variance of their number, and the chance that no group has left.
    """
    channel: Record = memory.channel[0]
    undisturbed = _weigh(memory, tables)
    weights, means = memory.scratch[_WEIGHT], memory.scratch[_MEAN]
    age = 0.0
    for guess in range(_GUESSES):
        means[guess] = 0.0
        age += weights[guess] * (channel.tick - memory.departures[guess // len(_SHARES), _TICK])
    settle = undisturbed < 1 - _CERTAIN and age > _MATURITY * turn(channel.stations, channel.window, tables)
    plain = mean = spread = 0.0
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        chance, told = undisturbed * station.chance, 0.0
        plain += station.chance
        spread += chance * (1 - station.chance)
        for guess in range(_GUESSES if undisturbed < 1 else 0):
            if weights[guess]:
                gone, still = _leaver_odds(station, memory.departures[guess // len(_SHARES), _TICK], channel, tables)
                share = _SHARES[guess % len(_SHARES)] * station.habits[SATURATED]
                there = station.chance * (1 - share * gone / (1 + share * (gone + still - 1)))
                means[guess] += there
                chance += weights[guess] * there
                told += weights[guess] * share * still / (1 + share * (still - 1))
                spread += weights[guess] * there * (1 - there)
        station.chance = chance
        mean += chance
        if settle:
            odds = station.survival * (1 - chance) / max(chance, 1e-9)
            station.leaving, station.told = max(odds / (1 + odds), station.leaving), told
    between = undisturbed * (plain - mean) ** 2
    for guess in range(_GUESSES):
        between += weights[guess] * (means[guess] - mean) ** 2
        memory.departures[guess // len(_SHARES), _PRIOR] *= not settle
    return mean, spread + within_interval(between, 1 - undisturbed), undisturbed


@statistical
def propose_departure(memory: Memory, tables: Tables) -> None:
    """Add the present as a hypothesis, in place of the least likely of those that have had time to show."""
    channel: Record = memory.channel[0]
    passed, one_turn = channel.tick - channel.last_departure, turn(channel.stations, channel.window, tables)
    if passed < _SPACING * one_turn:
        return
    weakest, least = 0, 3.0
    for index in range(DEPARTURES):
        young = channel.tick - memory.departures[index, _TICK] < _YOUTH * one_turn
        merit = (memory.departures[index, _POSTERIOR] + young) * (memory.departures[index, _PRIOR] > 0)
        if merit < least:
            weakest, least = index, merit
    memory.departures[weakest, _TICK] = channel.tick - min(passed / 2, one_turn * 2)
    memory.departures[weakest, _PRIOR] = memory.departures[weakest, _POSTERIOR] = GROUP_HAZARD * min(
        passed, 4 * one_turn
    )
    channel.last_departure = channel.tick


@statistical
def _weigh(memory: Memory, tables: Tables) -> float:
    """Leave each hypothesis's chance in the scratch table, and return the chance that no group has left."""
    channel: Record = memory.channel[0]
    weights, scales, shares = memory.scratch[_WEIGHT], memory.scratch[_SCALE], len(_SHARES)
    top, too_young = 0.0, channel.tick - _INFANCY * turn(channel.stations, channel.window, tables)
    for departure in range(DEPARTURES):
        first = departure * shares
        for guess in range(first, first + shares):
            weights[guess], scales[guess] = memory.departures[departure, _PRIOR] / shares, 0.0
        telling = weights[first] > 0 and memory.departures[departure, _TICK] < too_young
        for index in range(channel.watched if telling else 0):
            station: Record = memory.stations[memory.watched[index]]
            gone, still = _leaver_odds(station, memory.departures[departure, _TICK], channel, tables)
            for share in range(shares):
                weights[first + share] *= 1 + _SHARES[share] * station.habits[SATURATED] * (gone + still - 1)
                if weights[first + share] > 1e100:
                    weights[first + share] *= 1e-100
                    scales[first + share] += 1
                    top = max(top, scales[first + share])
    kept = total = undisturbed = 1.0 if top == 0 else 0.0
    for guess in range(_GUESSES):
        weights[guess] *= scales[guess] == top
        total += weights[guess]
        memory.departures[guess // shares, _POSTERIOR] = 0.0
    for guess in range(_GUESSES):
        memory.departures[guess // shares, _POSTERIOR] += weights[guess] / total
        weights[guess] *= weights[guess] > _NEGLIGIBLE * total
        kept += weights[guess]
    for guess in range(_GUESSES):
        weights[guess] /= kept
    for departure in range(DEPARTURES):
        if memory.departures[departure, _POSTERIOR] < _REFUTED * memory.departures[departure, _PRIOR]:
            memory.departures[departure, _PRIOR] = 0.0
    return undisturbed / kept


@statistical
def _leaver_odds(station: Record, tick: float, channel: Record, tables: Tables) -> tuple[float, float]:
    """How much likelier the station's record is if it was told to stop at `tick` and is gone, or is not yet."""
    since = 0
    while since < RECENT_DELIVERIES and station.deliveries[since] > tick:
        since += 1
    if since == RECENT_DELIVERIES or since >= station.run:
        return 0.0, 0.0 if since == RECENT_DELIVERIES else 1.0
    still = 1.0
    for _ in range(since):
        still *= 1 - LAST_FRAME
    if 0 < station.stage < RETRY_LIMIT:
        return 0.0, still
    if since == 0:
        before = backlogged_silence(station, channel, tables, tick - station.last_tick, s.SURVIVAL)
        return _SILENTLY * max(before - station.survival, 0.0) * station.silence_odds, 1.0
    return still * LAST_FRAME / (1 - LAST_FRAME) * station.silence_odds, still
