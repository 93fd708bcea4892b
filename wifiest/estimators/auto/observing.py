"""From exchanges to evidence, at the moments that get a row."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import copy_record, kernel, statistical
from wifiest._support.records import NONE, Record, Records, join
from wifiest.estimators.auto.channel import LONG_LULL, describe_channel, is_starving, pass_gap
from wifiest.estimators.auto.departures import weigh_departures
from wifiest.estimators.auto.evidence import CHANNEL_EVIDENCE, QUEUE_EVIDENCE, QUEUES, scaled
from wifiest.estimators.auto.limits import ceiling_of, limit_of, most_unheard
from wifiest.estimators.auto.memory import MAX_ACTIVE, fresh_memory
from wifiest.estimators.auto.queues import describe_queue, has_missed_turn, proven_chance, take_record
from wifiest.slots.exchanges import record as x
from wifiest.slots.tables.windows import LONG_HOLE

# Rows come at most this often, in ns: after a newcomer or a silence, usually, and while nothing changes.
_NEWS_SPACING, _USUAL_SPACING, _CALM_SPACING = 1_500_000, 6_000_000, 20_000_000
_QUEUES_FOR_EXCHANGE = 8  # a row costs time for each queue, so a crowd's rows wait for more exchanges
_CALM_EXCHANGES, _LONGEST_SPACING = 16, 100_000_000  # where exchanges are slow, calm rows wait for so many, or ns
_CALM_NEWCOMERS, _CALM_LULLS = 0.002, 0.02  # shares below which nothing changes
_CALM_GROUP = -0.25  # as in the evidence: a chance of about a tenth
# A count stands for this share of the accesses since anything happened, but for at most so many.
_STANDING_SHARE, _LONGEST_STANDING = 0.5, 96
_FIRST_SILENCE = 3_000_000  # ns; after a burst its first row comes sooner, and further rows come as it triples

# A queue is followed until its longest backoff must have run out and so many accesses or ns have passed.
_LONGEST_BACKOFF, _FORGOTTEN, _FORGOTTEN_TIME = 4096, 400, 1_500_000_000
_FORGOTTEN_ANYWAY = 12_000  # accesses, for a queue whose clock hardly runs
_STALE = 3_000_000_000  # ns without observing, after which what was known counts for nothing
_SETTLED = 4  # accesses that tell a queue's usual silence

_BLOCK_ROWS, _BLOCK_QUEUES = 4096, 8 * MAX_ACTIVE  # small enough for the processor's cache

ROW = np.dtype(
    [
        ("time", "i8"),
        ("observed", "i8"),  # the same on the clock that stands still while the channel is not observed
        ("queues", "i8"),
        ("most_unheard", "f4"),  # see limits.py
        ("categories", "i8"),  # as in CHANNEL
        ("anonymous", "?"),
        ("starving", "?"),  # see `is_starving`
        ("repeats", "?"),  # it has no evidence, and the count of the last row stands
    ],
    align=True,
)
ENTRY = np.dtype(
    [
        ("address", "i8"),
        ("category", "i4"),
        *((name, "f4") for name in ("limit", "ceiling", "proven")),  # see `limit_of`, `ceiling_of` and `proven_chance`
    ],
    align=True,
)


class Evidence(NamedTuple):
    """Each row has one record of the channel's evidence, and `queues` of its queues' with an entry naming each."""

    rows: Records
    channel: Records
    entries: Records
    queues: Records

    @classmethod
    def empty(cls, rows: int = 0, queues: int = 0) -> "Evidence":
        kinds = ((rows, ROW), (rows, CHANNEL_EVIDENCE), (queues, ENTRY), (queues, QUEUE_EVIDENCE))
        return cls(*(np.empty(*kind) for kind in kinds))

    def blocks(self) -> Iterator["Evidence"]:
        """In pieces as small as an observer's."""
        starts = np.append(0, np.cumsum(self.rows["queues"]))
        cuts = [0, *(np.flatnonzero(np.diff(starts[:-1] // _BLOCK_QUEUES)) + 1).tolist(), len(self.rows)]
        for first, last in pairwise(cuts):
            rows, lines = slice(first, last), slice(starts[first], starts[last])
            yield Evidence(self.rows[rows], self.channel[rows], self.entries[lines], self.queues[lines])

    @classmethod
    def joined(cls, parts: Iterable["Evidence"]) -> "Evidence":
        blocks = list(parts)
        if len(blocks) < 2:
            return blocks[0] if blocks else cls.empty()
        return cls(*(join(*columns) for columns in zip(*blocks, strict=True)))


class Observer:
    """If it is `sparing`, it leaves out the evidence of rows at which the trace shows that nothing has changed.

    With `foresight` there is also a row just before each turn that ends a long silence.
    """

    def __init__(self, *, backwards: bool = False, sparing: bool = False, foresight: bool = False) -> None:
        self.memory = fresh_memory()
        channel = self.memory["channel"]
        channel["backwards"], channel["sparing"], channel["foresight"] = backwards, sparing, foresight

    def observe(
        self, exchanges: Records, *, final: bool = False, times: NDArray[np.int64] | None = None
    ) -> Iterator[Evidence]:
        """Blocks of evidence: at `times` if given, and else when a row is due.

        The records that follow an access must come in the same call as it.
        """
        is_given, times = times is not None, np.empty(0, np.int64) if times is None else times
        while len(exchanges) or final:
            buffer = Evidence.empty(_BLOCK_ROWS, _BLOCK_QUEUES)
            taken, rows, queues, done = _observe(exchanges, times, is_given, final, self.memory, *buffer)
            exchanges, times, final = exchanges[taken:], times[rows * is_given :], final and not done
            if rows:
                yield Evidence(*(part[:size] for part, size in zip(buffer, (rows, rows, queues, queues), strict=True)))


@kernel
def _observe(
    exchanges: Records,
    times: NDArray[np.int64],
    is_given: bool,
    final: bool,
    memories: Records,
    rows: Records,
    channels: Records,
    entries: Records,
    queues: Records,
) -> tuple[int, int, int, bool]:
    """Returns the exchanges taken, the rows and queues written, and whether that was all."""
    memory: Record = memories[0]
    channel: Record = memory.channel[0]
    row = filled = index = 0
    while True:
        at_end = index == len(exchanges)
        if is_given:
            is_due = row < len(times) and (final if at_end else times[row] < exchanges[index].time)
            time = times[row] if is_due else NONE
        elif at_end:
            time = channel.time + channel.skipped
            is_due = channel.since_row > 0 and (final or _is_due(channel))
        else:
            time = _next_row(exchanges[index], channel)
            is_due = time != NONE
        if is_due:
            if row == len(rows) or filled + channel.active > len(queues):
                return index, row, filled, False
            slot = exchanges[index].slot if not at_end else 0
            rows[row].repeats, rows[row].queues = channel.sparing and _count_stands(time, memory), 0
            if not rows[row].repeats:
                copy_record(channels[row], channel.evidence[0])
                _describe(time, slot, memory, rows[row], channels[row], entries[filled:], queues[filled:])
            channel.row_time, channel.since_row = time, 0
            rows[row].time, rows[row].observed = time, time - channel.skipped
            rows[row].anonymous, rows[row].categories = channel.anonymous, channel.categories
            filled, row = filled + rows[row].queues, row + 1
        elif at_end:
            return index, row, filled, True
        else:
            _take(exchanges[index], memory)
            index += 1


@statistical
def _take(exchange: Record, memory: Record) -> None:
    channel: Record = memory.channel[0]
    if exchange.outcome == x.UNOBSERVED:
        channel.newcomer_time -= exchange.gap  # a hole is no silence, but it does make old news of newcomers
        return
    is_stale = exchange.time - channel.skipped - channel.time > _STALE
    if is_stale if exchange.flags & x.MISSING else exchange.gap >= x.TICK:  # nobody waits through so long a silence
        _rest(memory)
    if not x.follows(exchange.outcome):
        pass_gap(exchange, channel)
        channel.since_row += 1
    is_turn = x.is_access(exchange.outcome) and not exchange.flags & x.BEACON
    channel.news |= exchange.outcome == x.QUIET or (is_turn and channel.was_silent)
    if exchange.sender != NONE:
        take_record(exchange, memory)


@statistical
def _rest(memory: Record) -> None:
    """Begin afresh."""
    channel: Record = memory.channel[0]
    for index in range(channel.active):
        device: Record = memory.devices[memory.active[index] // QUEUES]
        device.queues[memory.active[index] % QUEUES].active, device.failures = False, 0
    channel.first_attempts = channel.sends = channel.silences = channel.turns = channel.recent_newcomers = 0.0
    channel.still_time = channel.time
    channel.active, channel.rest_at, channel.crowd = 0, channel.accesses, 0.0


@statistical
def _is_due(channel: Record) -> bool:
    spacing = _NEWS_SPACING if channel.news else _CALM_SPACING if channel.calm else _USUAL_SPACING
    elapsed = channel.time + channel.skipped - channel.row_time
    spacing = max(spacing, _ageing(channel) * (not channel.news))
    may_wait = spacing == _CALM_SPACING and elapsed < _LONGEST_SPACING
    exchanges = max(channel.active // _QUEUES_FOR_EXCHANGE, _CALM_EXCHANGES * may_wait)
    return (elapsed >= spacing or not channel.row_time) and channel.since_row > exchanges


@statistical
def _ageing(channel: Record) -> int:
    """While there are only beacons, a row stands until the time since the last turn has tripled."""
    return min(2 * (channel.row_time - channel.skipped - channel.turn_time), x.TICK)


@statistical
def _next_row(following: Record, channel: Record) -> int:
    """The time of a row that is due before the next record, or NONE."""
    now = channel.time + channel.skipped
    if x.follows(following.outcome):
        return NONE
    ends_view = following.outcome == x.UNOBSERVED and following.gap >= LONG_HOLE
    if channel.since_row and now > channel.row_time and (ends_view or _is_due(channel)):
        return now
    if following.flags & x.MISSING:
        return NONE
    # What was true of a burst must not stand through the silence after it.
    long_lull = LONG_LULL * channel.window * following.slot
    was_burst = channel.time - channel.lull_time > long_lull
    silence = int(max(channel.row_time + _ageing(channel) - now, long_lull, 0 if was_burst else _FIRST_SILENCE))
    # Stamps that come in batches show pauses that never were, so the silence must be known to be idle too.
    known = min(following.time - following.busy - now, following.idle * following.slot, x.TICK)
    if silence < known and channel.row_time - now < silence and channel.turn_time:
        return now + silence
    start = following.time - following.busy - int(channel.window) * following.slot
    is_turn = channel.foresight and x.shows_backlog(following.outcome, following.flags, following.sender)
    return start if is_turn and known > _FIRST_SILENCE and start > max(channel.row_time, now) else NONE


@statistical
def _count_stands(time: int, memory: Record) -> bool:
    """Where every attempt shows, saturated queues change only if one turns up, runs empty or misses its turn."""
    channel: Record = memory.channel[0]
    if not channel.complete or channel.news or time > channel.time + channel.skipped:
        return False
    stopped = 0
    for index in range(channel.active):
        place, category = divmod(memory.active[index], QUEUES)
        stopped += proven_chance(memory.devices[place], category, channel, 0.0) == 0
    if stopped != channel.stopped:
        channel.stopped, channel.stopped_at = stopped, channel.accesses
    event = max(channel.newcomer_at, channel.tardy_at, channel.lull_at, channel.stopped_at, channel.rest_at)
    standing = min(_STANDING_SHARE * (channel.accesses - event), _LONGEST_STANDING)
    return channel.accesses - channel.described_at < standing


@statistical
def _describe(
    time: int, slot: int, memory: Record, row: Record, out: Record, entries: Records, queues: Records
) -> None:
    """Write the evidence at `time`, and drop the queues that have long been silent."""
    channel: Record = memory.channel[0]
    silence = min(max(time - channel.skipped - channel.time, 0), x.TICK)
    describe_channel(channel, silence, out)
    _survey(memory, out)
    idle = silence / slot if slot else 0.0
    for index in range(channel.active):
        place, category = divmod(memory.active[index], QUEUES)
        device: Record = memory.devices[place]
        entries[index].address, entries[index].category = device.address, category
        entries[index].proven = proven_chance(device, category, channel, idle)
        copy_record(queues[index], device.queues[category].evidence[0])
        describe_queue(device, category, channel, silence, idle, queues[index])
        is_late = has_missed_turn(device, category, channel, idle)
        entries[index].limit = limit_of(device.queues[category], channel, silence, idle, is_late, queues[index])
        entries[index].ceiling = ceiling_of(device.queues[category])
    row.queues, row.starving = channel.active, is_starving(channel) and not silence
    row.most_unheard = most_unheard(channel, silence, idle, out)
    weigh_departures(memory, idle, out, queues)
    channel.calm = out.newcomers_64 < _CALM_NEWCOMERS and out.lulls_32 < _CALM_LULLS and out.group < _CALM_GROUP
    channel.described_at, channel.news = channel.accesses, False
    channel.was_silent = silence > 0 or channel.turn_time < channel.time - _FIRST_SILENCE


@statistical
def _survey(memory: Record, out: Record) -> None:
    channel: Record = memory.channel[0]
    kept = crowd = among_4 = among_16 = among_64 = among_256 = strays_16 = strays_256 = 0
    settled = lateness = very_late = late_in_ticks = 0.0
    for index in range(channel.active):
        queue: Record = memory.devices[memory.active[index] // QUEUES].queues[memory.active[index] % QUEUES]
        silent = channel.accesses - queue.accesses
        is_stale = silent > _FORGOTTEN or channel.time - queue.time > _FORGOTTEN_TIME
        is_overdue = channel.ticks[queue.clock] - queue.ticks > _LONGEST_BACKOFF
        if (is_stale and is_overdue) or silent > _FORGOTTEN_ANYWAY or queue.run == 0:
            queue.active = False
            continue
        memory.active[kept], kept = memory.active[index], kept + 1
        if queue.is_stray:
            strays_16, strays_256 = strays_16 + (silent < 16), strays_256 + (silent < 256)
            continue
        crowd, among_4, among_16 = crowd + 1, among_4 + (silent < 4), among_16 + (silent < 16)
        among_64, among_256 = among_64 + (silent < 64), among_256 + (silent < 256)
        if queue.run >= _SETTLED:
            turns = silent / (queue.usual_accesses + 0.5)
            settled, lateness = settled + 1, lateness + min(turns, 4.0) / 4
            very_late += turns > 5
            late_in_ticks += channel.ticks[queue.clock] - queue.ticks > 2 * queue.usual_ticks + queue.window
    channel.active, channel.crowd, settled = kept, float(among_256), max(settled, 1.0)
    out.senders_4, out.senders_16, out.senders_64 = scaled(among_4), scaled(among_16), scaled(among_64)
    out.senders_256, out.senders_all = scaled(among_256), scaled(crowd)
    out.strays_16, out.strays_256 = scaled(strays_16), scaled(strays_256)
    out.lateness = lateness / settled
    out.very_late, out.late_in_ticks = very_late / settled, late_in_ticks / settled
    if not kept:
        channel.rest_at = channel.accesses
