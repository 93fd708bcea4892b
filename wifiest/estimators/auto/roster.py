"""The senders heard so far, and which of them are watched because they may be saturated."""

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, horizon
from wifiest.estimators.auto.state import HABITS, MAX_NEWCOMERS, MAX_STATIONS, SATURATED, Memory
from wifiest.estimators.auto.station import failure_level, judge_silence, note_access, usual_service, weigh_access

_PROBES = 16
_HAZARD_KEEP = 0.9997  # for each delivery
_SETTLED = 6  # accesses after which a newcomer's habit counts as known
_FAINT = 1e-3


@statistical
def take_access(exchange: Record, memory: Memory, tables: Tables, access: Record) -> None:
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
        light += station.habits[habit] * (habit != SATURATED) * (max(wait, 0.0) + exchange.busy)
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


@statistical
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


@statistical
def _enrol(exchange: Record, station: Record, channel: Record) -> None:
    station.address, station.first_time = exchange.sender, exchange.time
    station.retried = station.checked = station.rests = station.rest_time = station.backlog_time = 0.0
    station.accesses = station.frames = station.retries = station.with_retry_bit = station.airtime = station.stage = 0
    station.unanswered = 0
    station.interval = 4 * (1 + channel.stations) * channel.exchange_time
    for back in range(len(station.deliveries)):
        station.deliveries[back] = -1e18


@statistical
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


@statistical
def _settle(saturated: float, channel: Record) -> None:
    channel.saturated_share = min(max(channel.saturated_share + (saturated - channel.saturated_share) / 12, 0.03), 0.95)


@statistical
def review_watched(memory: Memory, tables: Tables) -> None:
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
