"""The backoff clock, and the state of the channel that all stations share."""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, crowd_row
from wifiest.estimators.auto.state import HISTORY, Memory
from wifiest.slots.exchanges import record as x

_MEMORY = 64  # exchanges
_DIFS_SLOTS = 5  # or a little less, on every PHY


@statistical
def count_ticks(exchange: Record, idle: float, channel: Record, tables: Tables) -> float:
    """The ticks that led up to this exchange, `idle` of them known to be idle slots. Also learns from it."""
    ticks, channel.blur = idle, not exchange.flags & x.TIMED
    if channel.blur:
        per = s.TICKS_PER_ACCESS if exchange.flags & x.COMPLETE else s.TICKS_PER_DELIVERY
        ticks += max(tables.crowd[crowd_row(channel.stations), per], _mean_idle_run(exchange, channel))
    elif exchange.flags & x.EDCA:
        ticks += 1 + exchange.unseen
    keep = 1 - 1 / _MEMORY
    channel.retried, channel.checked = keep * channel.retried, keep * channel.checked
    channel.busy = keep * channel.busy + 1 + exchange.unseen
    channel.ticks = keep * channel.ticks + min(ticks, 4.0 * channel.window)
    channel.busy_time = keep * channel.busy_time + exchange.busy + exchange.unseen * exchange.opening
    channel.exchange_time += (exchange.busy + exchange.slot - channel.exchange_time) / _MEMORY
    channel.slot_time = exchange.slot + channel.busy_time / max(channel.ticks, 0.25 * channel.busy)
    channel.missed += (0.2 * (exchange.flags & x.ORPHAN != 0) - channel.missed) / (8 * _MEMORY)
    channel.answers += ((exchange.outcome == x.DELIVERED) - channel.answers) / _MEMORY
    channel.arrival_rate = max(channel.arrival_rate * (1 - min(ticks * 5e-5, 0.5)), 1e-5)
    channel.previous[0], channel.previous[1] = channel.all_ticks, channel.all_busy
    channel.previous[2] = channel.all_collided
    if not channel.blur:
        channel.all_ticks += ticks
        channel.all_busy += 1 + exchange.unseen
        channel.all_collided += exchange.unseen + (exchange.outcome == x.COLLIDED)
    if channel.since_row % 4 == 0:
        channel.failure = _failure(channel, tables)
    return ticks


@statistical
def _failure(channel: Record, tables: Tables) -> float:
    """The chance that an attempt fails, from Retry bits, idle runs and the count itself."""
    measured = channel.retried / channel.checked if channel.checked > _MEMORY / 4 else -1.0
    expected = tables.crowd[crowd_row(channel.stations + 0.45), s.FAILURE]
    if not channel.blur:
        others = max(1 - 1 / max(channel.stations, 1e-9), 0.5)
        measured = max(measured, 1 - math.pow(1 - min(0.9 * channel.busy / channel.ticks, 0.95), others))
        expected = min(expected, measured + 0.08)  # or a count that is too high would excuse every silence
    return min(max(expected, measured - 0.035, 0.02), 0.96)


@statistical
def _mean_idle_run(exchange: Record, channel: Record) -> float:
    """A clock too coarse for one gap still gives their mean, of which collisions and DIFS take a known part."""
    channel.slack += (exchange.gap / exchange.slot - exchange.idle - channel.slack) / (2 * _MEMORY)
    channel.longest = max(channel.longest * (1 - 1 / _MEMORY), exchange.opening / exchange.slot)
    unseen = 0.0 if exchange.flags & x.COMPLETE else 0.02 + 0.7 * channel.failure / (1 - channel.failure)  # at most
    return channel.slack - _DIFS_SLOTS - unseen * (channel.longest + 2 * _DIFS_SLOTS)


@statistical
def skip_hole(exchange: Record, memory: Memory) -> None:
    """Nothing is known of the time that was not recorded, so each silence starts afresh."""
    channel: Record = memory.channel[0]
    channel.now, channel.after_hole = exchange.time, True
    channel.row_time = exchange.time - exchange.busy
    channel.exchange_time = max(channel.exchange_time, exchange.busy, 1000)
    channel.slot_time = max(channel.slot_time, exchange.slot)
    channel.starting = channel.starting or channel.stations < 0.5
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        if station.chance > 0.5:
            station.last_tick, station.last_time = channel.tick, exchange.time - exchange.busy
            station.table, station.stage, station.attempts_seen = s.RESIDUAL, 0, False


@statistical
def remember(exchange: Record, memory: Memory) -> None:
    channel: Record = memory.channel[0]
    for part in range(2 if exchange.unseen else 1):
        place = channel.exchanges % HISTORY
        seen = part == 1 or not exchange.unseen
        length = exchange.busy if seen else max(exchange.gap - exchange.idle * exchange.slot, 0)
        memory.history[place, 0], memory.history[place, 2] = channel.tick, length
        memory.history[place, 1] = exchange.time - exchange.busy - (0 if seen else length)
        channel.exchanges += 1
