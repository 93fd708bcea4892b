"""The filter's loop over exchanges, and when it writes a row."""

import math

from wifiest._support.compiled import kernel, statistical
from wifiest._support.records import Record, Records
from wifiest.estimators.auto.arrivals import unheard_stations
from wifiest.estimators.auto.channel import count_ticks, remember, skip_hole
from wifiest.estimators.auto.departures import present_stations, propose_departure
from wifiest.estimators.auto.roster import review_watched, take_access
from wifiest.estimators.auto.silence import Tables
from wifiest.estimators.auto.state import Memory
from wifiest.slots.exchanges import record as x
from wifiest.slots.tables.windows import LONG_HOLE

# Exchanges between rows: after a newcomer, usually, and while nothing is in doubt. No row waits longer than _ROW_TIME.
_NEWS_EXCHANGES, _ROW_EXCHANGES, _CALM_EXCHANGES = 4, 16, 40
_ROW_TIME, _SILENCE_ROW_TIME = 100_000_000, 25_000_000
ROWS_PER_EXCHANGE = x.TICK // _SILENCE_ROW_TIME + 8

_LIGHT_MEMORY, _LIGHT_MEMORY_TIME = 150, 100e6  # light load is averaged over so many exchanges, or ns if longer
_CLOCK_RESET = 1_000_000_000


@kernel
def track(
    exchanges: Records, memories: Records, all_tables: Records, rows: Records, accesses: Records, final: bool
) -> int:
    """Take exchanges until `rows` is full, and return how many. Accesses are logged if `accesses` has room for all."""
    memory: Memory = memories[0]
    tables: Tables = all_tables[0]
    channel: Record = memory.channel[0]
    channel.rows = channel.logged = 0
    logging = len(accesses) > len(exchanges)
    for index in range(len(exchanges)):
        if channel.rows + ROWS_PER_EXCHANGE >= len(rows):
            return index
        exchange: Record = exchanges[index]
        if exchange.outcome == x.UNOBSERVED:
            if channel.since_row and exchange.gap >= LONG_HOLE:
                _write_row(memory, tables, rows)
            continue
        if not x.follows(exchange.outcome):
            _pass_gap(exchange, memory, tables, rows)
        if x.shows_backlog(exchange.outcome, exchange.flags, exchange.sender):
            take_access(exchange, memory, tables, accesses[channel.logged])
            channel.logged += logging
        if x.is_access(exchange.outcome):
            remember(exchange, memory)
            propose_departure(memory, tables)
            channel.since_row += 1
        has_partner = index + 1 < len(exchanges) and x.follows(exchanges[index + 1].outcome)
        if not has_partner and _row_is_due(exchange, channel, logging):
            _write_row(memory, tables, rows)
    if final and channel.since_row:
        _write_row(memory, tables, rows)
    return len(exchanges)


@statistical
def _row_is_due(exchange: Record, channel: Record, hindsight: bool) -> bool:
    if exchange.outcome == x.QUIET:
        return True
    spacing = _CALM_EXCHANGES if channel.calm and not hindsight else _ROW_EXCHANGES
    if channel.news and channel.exchanges > _ROW_EXCHANGES:
        spacing = _NEWS_EXCHANGES
    spacing = max(spacing, channel.watched // 8)  # a row costs time for each watched station
    return channel.since_row >= spacing or channel.now - channel.row_time >= _ROW_TIME


@statistical
def _pass_gap(exchange: Record, memory: Memory, tables: Tables, rows: Records) -> None:
    """Move the clocks to the end of this exchange."""
    channel: Record = memory.channel[0]
    channel.window, channel.widest, channel.slot = exchange.cw_min + 1, exchange.cw_max + 1, exchange.slot
    channel.anonymous = exchange.flags & x.ANONYMOUS != 0
    if exchange.flags & x.MISSING or abs(exchange.time - channel.now - exchange.gap) > _CLOCK_RESET:
        skip_hole(exchange, memory)
        return
    # What was true of a burst must not stand through the silence after it, so a long silence gets rows of its own.
    idle, step = float(exchange.idle), 4 * channel.window * exchange.slot
    silence = min(exchange.idle * exchange.slot, exchange.time - exchange.busy - channel.now, x.TICK)
    while channel.stations > 0.02:
        step = min(4 * step, _SILENCE_ROW_TIME) if channel.persistent > 0.05 else _SILENCE_ROW_TIME
        if step >= silence:
            break
        silence, idle = silence - step, idle - step / exchange.slot
        channel.tick, channel.now = channel.tick + step / exchange.slot, channel.now + step
        _write_row(memory, tables, rows)
    if exchange.outcome == x.QUIET:
        channel.light_time *= 0.1
    channel.tick += idle if exchange.outcome == x.QUIET else count_ticks(exchange, idle, channel, tables)
    channel.now = max(channel.now, exchange.time)


@statistical
def _write_row(memory: Memory, tables: Tables, rows: Records) -> None:
    channel: Record = memory.channel[0]
    elapsed = channel.now - channel.row_time
    if elapsed < 1000:
        return
    review_watched(memory, tables)
    known, spread, undisturbed = present_stations(memory, tables)
    unheard, doubt = unheard_stations(memory, tables, known)
    for index in range(channel.watched):
        station: Record = memory.stations[memory.watched[index]]
        station.backlog_time += station.chance * min(elapsed, channel.now - station.first_time)
    unheard = min(unheard, 2.0 * max(channel.exchanges - 1, 0))  # a frame or two are no evidence of a crowd
    channel.calm = undisturbed > 0.99 and abs(known + unheard - channel.persistent) < 0.3
    channel.persistent = known + unheard
    light = min(_light_load(elapsed, channel), max(channel.newcomers - known, 0.0))
    channel.stations = channel.persistent + light
    if not channel.anonymous:
        row: Record = rows[channel.rows]
        # Queues that share a channel fill together, so their number varies more than a Poisson number would.
        row.time, row.stations, row.variance = (
            channel.now,
            channel.stations,
            spread + doubt + light * (1 + min(light / 4, 1)),
        )
        row.after_hole, channel.after_hole = channel.after_hole, False
        channel.rows += 1
    channel.row_time, channel.since_row, channel.news = channel.now, 0, False


@statistical
def _light_load(elapsed: int, channel: Record) -> float:
    """Little's law: the time that light stations' frames have waited lately, over the time that has passed."""
    channel.light_span += elapsed
    mean = channel.light_time / channel.light_span
    fade = math.exp(-elapsed / max(_LIGHT_MEMORY_TIME, _LIGHT_MEMORY * channel.exchange_time))
    channel.light_time, channel.light_span = channel.light_time * fade, channel.light_span * fade
    return mean if mean > 1e-6 else 0.0
