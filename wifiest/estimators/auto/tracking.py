"""The filter's loop over exchanges: the backoff clock, the roster of stations, and when a row is due."""

import math

from wifiest._support.compiled import inner, kernel
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.arrivals import unheard_stations
from wifiest.estimators.auto.departures import present_stations
from wifiest.estimators.auto.silence import Tables, crowd_row, horizon
from wifiest.estimators.auto.state import HABITS, HISTORY, MAX_NEWCOMERS, MAX_STATIONS, SATURATED, Memory
from wifiest.estimators.auto.station import failure_level, judge_silence, note_access, usual_service, weigh_access
from wifiest.readers.frames import NONE, Record, Records
from wifiest.slots import exchanges as x

# A row is written after so many exchanges, sooner after a newcomer, and in any case after so much time.
_ROW_EXCHANGES, _NEWS_EXCHANGES, _ROW_TIME = 16, 4, 100_000_000
_SILENCE_ROW_TIME = 25_000_000
ROWS_PER_EXCHANGE = x.TICK // _SILENCE_ROW_TIME + 8

_CHANNEL_MEMORY = 64  # exchanges
_LIGHT_MEMORY, _LIGHT_MEMORY_TIME = 150, 100e6  # light load is averaged over so many exchanges, or ns if longer
_DIFS_SLOTS = 5  # or a little less, on every PHY
_PROBES = 16
_HAZARD_KEEP = 0.9997  # for each delivery
_SETTLED = 6  # accesses after which a newcomer's habit counts as known
_FAINT = 1e-3


@kernel
def track(exchanges: Records, memory: Memory, tables: Tables, rows: Records, accesses: Records, final: bool) -> int:
    """Take exchanges until `rows` is full, and return how many. Accesses are logged if `accesses` has room for all."""
    channel: Record = memory.channel[0]
    channel.rows = channel.logged = 0
    for index in range(len(exchanges)):
        if channel.rows + ROWS_PER_EXCHANGE >= len(rows):
            return index
        exchange: Record = exchanges[index]
        if exchange.outcome != x.PARTNER:
            _pass_gap(exchange, memory, tables, rows)
        if exchange.outcome != x.QUIET and exchange.sender != NONE and not exchange.flags & (x.BEACON | x.FOREIGN):
            _take_access(exchange, memory, tables, accesses[channel.logged])
            channel.logged += len(accesses) > len(exchanges)
        if exchange.outcome != x.PARTNER and exchange.outcome != x.QUIET:
            _remember(exchange, memory)
        if index + 1 < len(exchanges) and exchanges[index + 1].outcome == x.PARTNER:
            continue
        due = channel.since_row >= (
            _NEWS_EXCHANGES if channel.news and channel.exchanges > _ROW_EXCHANGES else _ROW_EXCHANGES
        )
        if (due or channel.now - channel.row_time >= _ROW_TIME or exchange.outcome == x.QUIET) and not _in_hole(
            exchange
        ):
            _write_row(memory, tables, rows)
    if final and channel.since_row:
        _write_row(memory, tables, rows)
    return len(exchanges)


@inner
def _in_hole(exchange: Record) -> bool:
    return exchange.outcome == x.QUIET and exchange.flags & x.MISSING != 0


@inner
def _pass_gap(exchange: Record, memory: Memory, tables: Tables, rows: Records) -> None:
    """Move the clocks to the end of this exchange."""
    channel: Record = memory.channel[0]
    channel.window, channel.widest, channel.slot = exchange.cw_min + 1, exchange.cw_max + 1, exchange.slot
    channel.anonymous = exchange.flags & x.ANONYMOUS != 0
    if exchange.flags & x.MISSING or abs(exchange.time - channel.now - exchange.gap) > 1_000_000_000:
        _skip_hole(exchange, memory)
        return
    ticks = float(exchange.idle)
    # What was true of a burst must not stand through the silence after it.
    silence = min(exchange.idle * exchange.slot, exchange.time - exchange.busy - channel.now, x.TICK)
    step = 4 * channel.window * exchange.slot
    while channel.stations > 0.02:
        step = min(4 * step, _SILENCE_ROW_TIME) if channel.persistent > 0.05 else _SILENCE_ROW_TIME
        if step >= silence:
            break
        silence, ticks = silence - step, ticks - step / exchange.slot
        channel.tick, channel.now = channel.tick + step / exchange.slot, channel.now + step
        _write_row(memory, tables, rows)
    if exchange.outcome != x.QUIET:
        channel.blur = not exchange.flags & x.TIMED
        if channel.blur:
            per = s.TICKS_PER_ACCESS if exchange.flags & x.COMPLETE else s.TICKS_PER_DELIVERY
            ticks += max(tables.crowd[crowd_row(channel.stations), per], _mean_idle_run(exchange, channel))
        elif exchange.flags & x.EDCA:
            ticks += 1 + exchange.unseen
        _learn_channel(exchange, ticks, channel, tables)
    else:
        channel.light_time *= 0.1
    channel.tick += ticks
    channel.now = max(channel.now, exchange.time)


@inner
def _mean_idle_run(exchange: Record, channel: Record) -> float:
    """A clock too coarse for one gap still gives their mean, of which collisions and DIFS take a known part."""
    channel.slack += (exchange.gap / exchange.slot - exchange.idle - channel.slack) / (2 * _CHANNEL_MEMORY)
    channel.longest = max(channel.longest * (1 - 1 / _CHANNEL_MEMORY), exchange.opening / exchange.slot)
    unseen = 0.0 if exchange.flags & x.COMPLETE else 0.02 + 0.7 * channel.failure / (1 - channel.failure)  # at most
    return channel.slack - _DIFS_SLOTS - unseen * (channel.longest + 2 * _DIFS_SLOTS)


@inner
def _skip_hole(exchange: Record, memory: Memory) -> None:
    """Nothing is known of the time that was not recorded, so each silence starts afresh."""
    channel: Record = memory.channel[0]
    channel.now, channel.after_hole = exchange.time, True
    channel.row_time = min(exchange.time - exchange.busy, channel.row_time + exchange.time)
    channel.exchange_time = max(channel.exchange_time, exchange.busy, 1000)
    channel.slot_time = max(channel.slot_time, exchange.slot)
    channel.starting = channel.starting or channel.stations < 0.5
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        if station.chance > 0.5:
            station.last_tick, station.last_time = channel.tick, exchange.time - exchange.busy
            station.table, station.stage, station.attempts_seen = s.RESIDUAL, 0, False


@inner
def _learn_channel(exchange: Record, ticks: float, channel: Record, tables: Tables) -> None:
    """Follow the chance that an attempt fails, by the likeliest to be right of Retry bits, idle runs and the count."""
    keep = 1 - 1 / _CHANNEL_MEMORY
    contended = min(ticks, 4.0 * channel.window)
    channel.retried, channel.checked = keep * channel.retried, keep * channel.checked
    channel.busy, channel.ticks = keep * channel.busy + 1 + exchange.unseen, keep * channel.ticks + contended
    channel.busy_time = keep * channel.busy_time + exchange.busy + exchange.unseen * exchange.opening
    channel.exchange_time += (exchange.busy + exchange.slot - channel.exchange_time) / _CHANNEL_MEMORY
    channel.slot_time = exchange.slot + channel.busy_time / channel.ticks
    channel.missed += (0.2 * (exchange.flags & x.ORPHAN != 0) - channel.missed) / (8 * _CHANNEL_MEMORY)
    channel.arrival_rate = max(channel.arrival_rate * (1 - min(ticks / 20_000, 0.5)), 1e-5)
    measured = channel.retried / channel.checked if channel.checked > _CHANNEL_MEMORY / 4 else -1.0
    channel.previous[0], channel.previous[1] = channel.all_ticks, channel.all_busy
    channel.previous[2] = channel.all_collided
    expected = tables.crowd[crowd_row(channel.stations + 0.45), s.FAILURE]
    if not channel.blur:
        channel.all_ticks += ticks
        channel.all_busy += 1 + exchange.unseen
        channel.all_collided += exchange.unseen + (exchange.outcome == x.COLLIDED)
        others = max(1 - 1 / max(channel.stations, 1e-9), 0.5)
        measured = max(measured, 1 - math.pow(1 - min(0.9 * channel.busy / channel.ticks, 0.95), others))
        expected = min(expected, measured + 0.08)  # or a count that is too high would excuse every silence
    channel.failure = min(max(expected, measured - 0.035, 0.02), 0.96)


@inner
def _remember(exchange: Record, memory: Memory) -> None:
    channel: Record = memory.channel[0]
    for part in range(2 if exchange.unseen else 1):
        place = channel.exchanges % HISTORY
        seen = part == 1 or not exchange.unseen
        length = exchange.busy if seen else max(exchange.gap - exchange.idle * exchange.slot, 0)
        memory.history[place, 0], memory.history[place, 2] = channel.tick, length
        memory.history[place, 1] = exchange.time - exchange.busy - (0 if seen else length)
        channel.exchanges += 1
    channel.since_row += 1


@inner
def _take_access(exchange: Record, memory: Memory, tables: Tables, access: Record) -> None:
    channel: Record = memory.channel[0]
    index = _find(exchange.sender, memory)
    station: Record = memory.stations[index]
    access.first = station.address != exchange.sender
    access.station, access.time, access.busy, access.tick = index, exchange.time, exchange.busy, channel.tick
    access.since = (
        exchange.time - exchange.busy if access.first else min(station.last_time, exchange.time - exchange.busy)
    )
    if access.first:
        _enrol(exchange, station, channel)
        access.service = usual_service(channel, tables)
        for habit in range(HABITS):
            access.likelihood[habit], access.continued[habit] = 1.0, 0.0
        _welcome(index, False, memory)
    else:
        if not station.watched:
            station.level = failure_level(station, channel)
        was_away = weigh_access(exchange, station, memory, tables, access)
        left = station.habits[SATURATED] * (1 - access.continued[SATURATED])
        channel.stays = _HAZARD_KEEP * channel.stays + station.habits[SATURATED] * (station.stage == 0)
        channel.leaves = _HAZARD_KEEP * channel.leaves + left * station.watched + 2e-5
        if left > 0.5 or was_away:
            _welcome(index, left > 0.5 and station.run >= _SETTLED and station.saturated > 0.5, memory)
    light = 0.0
    for habit in range(HABITS):
        access.filtered[habit] = station.habits[habit]
        wait = access.service + access.continued[habit] * (
            exchange.time - exchange.busy - access.since - access.service
        )
        light += station.habits[habit] * (habit != SATURATED) * (wait + exchange.busy)
    channel.light_time += light
    station.backlog_time += light
    if not access.first and station.table == s.RESIDUAL:  # with hindsight, it was there all through the hole
        access.since = min(station.last_heard, access.since)
    note_access(exchange, station, channel)
    access.level = station.level
    if station.run == _SETTLED:
        _settle(station.habits[SATURATED], channel)
    if not station.watched and station.habits[SATURATED] > 0.02:
        station.watched, memory.watched[channel.watched] = True, index
        channel.watched += 1


@inner
def _find(address: int, memory: Memory) -> int:
    """The place of `address` in the roster, or else that of the neighbour silent for longest, which makes way."""
    home = oldest = (address * 40503 ^ address >> 17) % MAX_STATIONS
    for probe in range(_PROBES):
        place = (home + probe) % MAX_STATIONS
        if memory.stations[place].address == address or memory.stations[place].address == NONE:
            return place
        if memory.stations[place].last_time < memory.stations[oldest].last_time:
            oldest = place
    return oldest


@inner
def _enrol(exchange: Record, station: Record, channel: Record) -> None:
    station.address, station.first_time = exchange.sender, exchange.time
    station.retried = station.checked = station.rests = station.rest_time = station.backlog_time = 0.0
    station.accesses = station.frames = station.retries = station.with_retry_bit = station.airtime = station.stage = 0
    station.interval = 4 * (1 + channel.stations) * channel.exchange_time
    for back in range(len(station.deliveries)):
        station.deliveries[back] = -1e18


@inner
def _welcome(index: int, was_saturated: bool, memory: Memory) -> None:
    """A station is heard for the first time, or comes back after it had left."""
    channel: Record = memory.channel[0]
    station: Record = memory.stations[index]
    prior = (channel.arrival_rate * channel.saturated_share + channel.group_rate) / (
        channel.arrival_rate + channel.group_rate
    )
    prior = min(max(prior, 0.9) if was_saturated else prior, 0.995)
    for habit in range(HABITS):
        station.habits[habit] = prior if habit == SATURATED else (1 - prior) * (0.7 if habit == HABITS - 1 else 0.15)
    newcomer: Record = memory.newcomers[channel.newcomers % MAX_NEWCOMERS]
    newcomer.tick, newcomer.station, newcomer.prior, newcomer.support = channel.tick, index, prior, 1.0
    newcomer.ticks_before, newcomer.busy_before = channel.previous[0], channel.previous[1]
    newcomer.collided_before = channel.previous[2]
    newcomer.at_start, channel.starting = channel.starting, False
    station.run, station.told, station.arrival = 0, 0.0, channel.newcomers
    station.leaving = channel.leaves / channel.stays
    channel.newcomers += 1
    channel.arrival_rate += channel.arrival_rate / (channel.arrival_rate + channel.group_rate) / 20_000
    channel.news = True


@inner
def _settle(saturated: float, channel: Record) -> None:
    channel.saturated_share = min(max(channel.saturated_share + (saturated - channel.saturated_share) / 12, 0.03), 0.95)


@inner
def _review_watched(memory: Memory, tables: Tables) -> None:
    """Judge each silence, and stop watching the stations that have long gone or are plainly light."""
    channel: Record = memory.channel[0]
    kept, patience = 0, horizon(channel.stations, channel.window, tables)
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        level = failure_level(station, channel)
        station.level = max(level, station.level - (level < station.level - 2))
        judge_silence(station, channel, tables)
        if station.arrival >= channel.newcomers - MAX_NEWCOMERS and station.run <= _SETTLED:
            newcomer: Record = memory.newcomers[station.arrival % MAX_NEWCOMERS]
            newcomer.support = station.saturated / newcomer.prior
        settled = station.run >= _SETTLED and station.habits[SATURATED] > 0.5
        if station.chance > _FAINT or (settled and channel.tick - station.last_tick < patience):
            memory.watched[kept] = memory.watched[index]
            kept += 1
            continue
        station.watched, station.chance = False, 0.0
        station.saturated = station.habits[SATURATED] * settled
        channel.leaves += station.saturated * min(
            channel.leaves / channel.stays / station.leaving, 1.0
        )  # if not in a group
        if station.run < _SETTLED:
            station.run = _SETTLED
            _settle(0.0, channel)
    channel.watched = kept


@inner
def _write_row(memory: Memory, tables: Tables, rows: Records) -> None:
    channel: Record = memory.channel[0]
    elapsed = channel.now - channel.row_time
    if elapsed < 1000:
        return
    _review_watched(memory, tables)
    known, spread = present_stations(memory, tables)
    unheard, doubt = unheard_stations(memory, tables, known)
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        station.backlog_time += station.chance * min(elapsed, channel.now - station.first_time)
    # Little's law: the time that light stations' frames have waited, over the time that has passed.
    channel.light_span += elapsed
    light = channel.light_time / channel.light_span
    fade = math.exp(-elapsed / max(_LIGHT_MEMORY_TIME, _LIGHT_MEMORY * channel.exchange_time))
    channel.light_time, channel.light_span = channel.light_time * fade, channel.light_span * fade
    channel.stations, channel.persistent = known + unheard + light, known + unheard
    if not channel.anonymous:
        row: Record = rows[channel.rows]
        row.time, row.stations, row.variance = channel.now, channel.stations, spread + doubt + light_variance(light)
        row.after_hole, channel.after_hole = channel.after_hole, False
        channel.rows += 1
    channel.row_time, channel.since_row, channel.news = channel.now, 0, False


@inner
def light_variance(mean: float) -> float:
    """Queues that share a channel fill together, so their count varies more than a Poisson number would."""
    return mean * (1 + 0.25 * min(mean, 4.0))
