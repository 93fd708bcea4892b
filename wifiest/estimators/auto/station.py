"""One station: did it hold a frame all through a silence, or did its queue run empty?"""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.dcf.phy import RETRY_LIMIT
from wifiest.estimators.auto import silence as s
from wifiest.estimators.auto.silence import Tables, look_up, one_backoff
from wifiest.estimators.auto.state import EMPTYING, HABIT_CHANGE, HABITS, HISTORY, SATURATED, TAKING_UP, Memory
from wifiest.slots.exchanges import record as x

_LONG_REST_SHARE = 0.05  # of a light station's rests, those that its usual rate does not explain
LAST_FRAME = 0.75  # the chance that each delivery of a station told to stop is its last
_BENEFIT = 1.03  # of the doubt: the silence tables are approximate, and the other habits would absorb their errors
_BEYOND_DOUBT, _UNREMARKABLE = 0.995, 0.03  # the chance of SATURATED; the density of the silence times its length
_PAUSE = 2.0  # exchanges
_TIMEOUT_TICKS = 12.0  # that a sender may sit out after a failure
_AFTER_FAILURE = 1e-3  # the chance that a failed attempt was nevertheless the last


@statistical
def emptying(habit: int, station: Record) -> float:
    """The chance that the station's last access left its queue empty."""
    if 0 < station.stage < RETRY_LIMIT:
        return _AFTER_FAILURE * (habit != SATURATED) + 1e-5
    return station.leaving if habit == SATURATED else EMPTYING[habit]


@statistical
def _window(station: Record, channel: Record) -> float:
    return min(channel.window << station.stage, channel.widest) + (_TIMEOUT_TICKS if station.stage else station.pause)


@statistical
def backlogged_silence(station: Record, channel: Record, tables: Tables, ticks: float, which: int) -> float:
    widening = 1 / (1 << station.unanswered)  # each attempt that got no response may have doubled its window
    usual = look_up(tables, station.table, channel.blur, station.level, (ticks - station.pause) * widening, which)
    if station.attempts_seen:
        return one_backoff(_window(station, channel), channel.blur, ticks, which) + 1e-3 * usual
    return usual * widening if which == s.DENSITY else usual


@statistical
def _rest_rate(station: Record) -> float:
    """Random arrivals end a rest at the station's frame rate. A faster one would be saturation by another name."""
    return min((station.rests + 1) / (station.rest_time + station.interval), 1.1 / station.interval)


@statistical
def _rest_density(rate: float, rest: float) -> float:
    """Nearly exponential, as for Poisson arrivals, but with a longer tail."""
    stretch = 1 + rate * rest / 5
    return 1.2 * rate / (stretch * stretch * stretch) ** 2 / stretch


@statistical
def _long_rest_density(rest: float, channel: Record) -> float:
    """A rest of any order of magnitude, from a few exchanges up."""
    return 0.12 / (rest + 10 * channel.exchange_time)


@statistical
def judge_silence(station: Record, channel: Record, tables: Tables) -> None:
    """Set the chance that the station is saturated and still there, given how long it has been silent."""
    survival = backlogged_silence(station, channel, tables, channel.tick - station.last_tick, s.SURVIVAL)
    resting = 1 / (1 + _rest_rate(station) * max(channel.now - station.last_time, 0) / 7) ** 6
    resting = survival + (1 - survival) * ((1 - _LONG_REST_SHARE) * resting + _LONG_REST_SHARE)
    leaving = emptying(SATURATED, station)
    present = station.habits[SATURATED] * (1 - leaving) * survival
    saturated = total = present + station.habits[SATURATED] * leaving
    for habit in range(1, HABITS):
        empty = emptying(habit, station)
        total += station.habits[habit] * ((1 - empty) * survival + empty * resting)
    station.survival, station.silence_odds = survival, 1 / total
    station.chance, station.saturated = present / total, saturated / total


@statistical
def weigh_access(exchange: Record, station: Record, memory: Memory, tables: Tables, access: Record) -> bool:
    """Fill in `access` for the silence that this exchange ends, and update the station's habits.

    True if the station had been away for longer than its habits explain.
    """
    channel: Record = memory.channel[0]
    ticks, elapsed = channel.tick - station.last_tick, max(exchange.time - exchange.busy - station.last_time, 0.0)
    single = station.attempts_seen or (exchange.retry == 0 and station.table == s.BETWEEN)
    held = backlogged_silence(station, channel, tables, ticks, s.DENSITY)
    if single and not station.attempts_seen:
        # A first attempt follows one backoff, unless the frame before it was dropped or not recorded.
        lost = channel.missed + (station.level * s.LEVEL_STEP) ** RETRY_LIMIT + 2e-3
        held = one_backoff(channel.window + station.pause, channel.blur, ticks, s.DENSITY)
        held += lost * look_up(tables, s.RESIDUAL, channel.blur, station.level, ticks, s.DENSITY)
    elif exchange.retry == 1 and not single:
        first_try = (1 - station.level * s.LEVEL_STEP) * one_backoff(channel.window, channel.blur, ticks, s.DENSITY)
        held = max(held - first_try, 0.3 * held)  # not to zero: a BlockAck request resets the window of a retry
    if (
        station.habits[SATURATED] > _BEYOND_DOUBT
        and station.leaving < 0.01
        and held * max(ticks, channel.window) > _UNREMARKABLE
    ):
        _confirm_saturation(elapsed + exchange.busy, single, station, access)
        return False
    rate = _rest_rate(station)
    if single:
        rested, service = _fresh_first_attempt(exchange, ticks, elapsed, rate, held, memory)
    else:
        rested, service = _fresh_frame(exchange, ticks, elapsed, rate, station, channel)
    away = _long_rest_density(elapsed, channel) * channel.slot_time
    away *= 1 - look_up(tables, station.table, channel.blur, 0 if single else station.level, ticks, s.SURVIVAL) + 1e-6
    if exchange.retry == 1 and not single:
        away *= channel.failure
    total = 0.0
    for habit in range(HABITS):
        empty = emptying(habit, station)
        kept = (1 - empty) * held * (_BENEFIT if habit == SATURATED and not single else 1.0)
        fresh = away if habit == SATURATED else (1 - _LONG_REST_SHARE) * rested + _LONG_REST_SHARE * away
        likelihood = kept + empty * fresh + 1e-30
        access.likelihood[habit], access.continued[habit] = likelihood, kept / likelihood
        station.habits[habit] *= likelihood
        total += station.habits[habit]
    rest = 0.0
    for habit in range(HABITS):
        station.habits[habit] /= total
        rest += station.habits[habit] * (1 - access.continued[habit]) * (habit != SATURATED)
    usual = min(usual_service(channel, tables), elapsed)
    access.service = (rested * min(service, elapsed) + _LONG_REST_SHARE * away * usual) / (
        rested + _LONG_REST_SHARE * away
    )
    station.rests = 0.95 * station.rests + rest
    station.rest_time = 0.95 * station.rest_time + rest * min(elapsed - access.service, 8 / rate)
    station.interval += (min(elapsed, 20 * station.interval) + exchange.busy - station.interval) / min(station.run, 16)
    return away > 20 * (rested + held)


@statistical
def _confirm_saturation(interval: float, single: bool, station: Record, access: Record) -> None:
    """The short cut for the commonest case: an ordinary silence of a station that is known to be saturated."""
    total = 0.0
    for habit in range(HABITS):
        access.likelihood[habit], access.continued[habit] = 1 - EMPTYING[habit] * (0.6 if single else 0.3), 1.0
        station.habits[habit] *= access.likelihood[habit]
        total += station.habits[habit]
    for habit in range(HABITS):
        station.habits[habit] *= 1 / total
    access.service = 0
    station.interval += (interval - station.interval) / 16


@statistical
def usual_service(channel: Record, tables: Tables) -> float:
    """How long a frame that arrives at a random moment waits for its successful attempt."""
    crowd = s.crowd_row(channel.stations + 0.5)
    return crowd * tables.crowd[crowd, s.TICKS_PER_DELIVERY] * (channel.slot_time - channel.slot)


@statistical
def _fresh_first_attempt(
    exchange: Record, ticks: float, elapsed: float, rate: float, held: float, memory: Memory
) -> tuple[float, float]:
    """The likelihood of the silence if the frame arrived during it and went at its first attempt, and its mean wait.

    It arrived on an idle channel and went at once; or during an exchange up to W ticks ago, and drew a backoff; or
    while the backoff that follows every delivery was still running.
    """
    channel: Record = memory.channel[0]
    start = exchange.time - exchange.busy
    early = held * (1 - math.exp(-rate * elapsed))
    likelihood = early + _rest_density(rate, elapsed) * channel.slot * (exchange.idle > 0)
    waited = early * elapsed / 2
    for back in range(1, HISTORY):
        earlier = (channel.exchanges - back) % HISTORY
        distance, length = channel.tick - memory.history[earlier, 0], memory.history[earlier, 2]
        wait = start - memory.history[earlier, 1] - length / 2
        if distance >= channel.window or wait >= elapsed:
            break
        weight = _rest_density(rate, elapsed - wait) * length / channel.window * min(ticks / channel.window, 1.0)
        likelihood, waited = likelihood + weight, waited + weight * max(wait, 0.0)
    return likelihood, waited / (likelihood + 1e-300)


@statistical
def _fresh_frame(
    exchange: Record, ticks: float, elapsed: float, rate: float, station: Record, channel: Record
) -> tuple[float, float]:
    """The same for a frame that took, or may have taken, several attempts."""
    failure = max(channel.failure, (station.retried + 0.02) / (station.checked + 4))
    tick_time = min(channel.slot_time, elapsed / max(ticks, 1.0) * 2)
    reach, spent = 1 - failure, 0.0
    likelihood = waited = 0.0
    for stage in range(RETRY_LIMIT):
        window = min(channel.window << stage, channel.widest)
        if stage or exchange.retry != 1:
            fits = min(max((ticks - spent / 2 + 1) / (window + spent), 0.0), 1.0)  # the share that is short enough
            wait = (spent + window / 2) * tick_time + stage * exchange.busy
            if not stage:  # on an idle channel there is no backoff
                wait *= 1 - channel.slot / channel.slot_time
            wait = min(wait, elapsed * (1 - fits / 2))
            weight = reach * fits * _rest_density(rate, elapsed - wait) * channel.slot_time
            likelihood, waited = likelihood + weight, waited + weight * wait
        spent += window / 2
        reach *= failure
    return likelihood, waited / (likelihood + 1e-300)


@statistical
def note_access(exchange: Record, station: Record, channel: Record) -> None:
    """Start the station's next silence."""
    failed = exchange.outcome != x.DELIVERED and not (exchange.outcome == x.COLLIDED and exchange.flags & x.SURVIVED)
    one_way = exchange.flags & x.ONE_WAY != 0
    complete = exchange.flags & x.COMPLETE != 0
    retry = min(station.stage, 1) if exchange.retry == NONE and complete and not one_way else exchange.retry
    if retry != NONE and not (failed and complete):
        station.retried, station.checked = 0.97 * station.retried + retry, 0.97 * station.checked + 1
        channel.retried, channel.checked = channel.retried + retry, channel.checked + 1
        station.retries += retry
        station.with_retry_bit += 1
    station.stage = min(station.stage + 1, RETRY_LIMIT) if failed and complete and not one_way else 0
    station.unanswered = min(station.unanswered + 1, 4) if failed and not complete and channel.answers > 0.3 else 0
    station.attempts_seen, station.table = complete, s.ONE_WAY if one_way else s.BETWEEN
    station.level = failure_level(station, channel)
    station.last_tick, station.last_time, station.last_heard = channel.tick, exchange.time, exchange.time
    # An aggregate can drain the queue of a source that never stops, which then misses an exchange or two.
    station.pause = _PAUSE * exchange.busy / channel.slot_time if exchange.mpdus > 1 else 0.0
    station.run += 1
    station.accesses += 1
    station.airtime += exchange.busy
    if 0 < station.stage < RETRY_LIMIT:
        return
    if exchange.flags & x.PREPARES and not station.stage:
        station.leaving = 1e-4
        return
    station.leaving = min(channel.leaves / channel.stays + station.told * LAST_FRAME, 0.99)
    station.told *= (1 - LAST_FRAME) / (1 - station.told * LAST_FRAME)
    if station.stage:
        return
    station.frames += max(exchange.mpdus, exchange.flags & x.ORPHAN != 0)
    for back in range(len(station.deliveries) - 1, 0, -1):
        station.deliveries[back] = station.deliveries[back - 1]
    station.deliveries[0] = channel.tick
    change_habits(station.habits)


@statistical
def failure_level(station: Record, channel: Record) -> int:
    """A weak or noisy link fails more often than the channel as a whole."""
    excess = station.retried - channel.failure * station.checked - 0.5 * math.sqrt(station.checked)
    return s.level_of(channel.failure + max(excess, 0.0) / (station.checked + 4))


@statistical
def habit_change(old: int, new: int) -> float:
    if old == new:
        return 1 - (3 * HABIT_CHANGE if old == SATURATED else 3 * TAKING_UP)
    return HABIT_CHANGE if old == SATURATED else TAKING_UP


@statistical
def change_habits(habits: Record) -> None:
    """Multiply by the matrix `habit_change`, whose rows are constant off the diagonal."""
    leaving = habits[SATURATED] * HABIT_CHANGE + (1 - habits[SATURATED]) * TAKING_UP
    for habit in range(HABITS):
        habits[habit] = habits[habit] * (habit_change(habit, habit) - habit_change(habit, habit + 1)) + leaving
