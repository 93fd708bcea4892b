"""The evidence of one queue: what each of its accesses adds, and what its silence since says."""

import numpy as np

from wifiest._support.compiled import copy_record, statistical
from wifiest._support.records import NONE, Record
from wifiest.dcf.categories import BACKGROUND, BEST_EFFORT, VIDEO, VOICE
from wifiest.estimators.auto.channel import (
    MILLISECOND,
    WIDEST_WINDOW,
    fade,
    is_orphan,
    is_stray,
    note_first_attempt,
    note_sender,
    note_steady_silence,
)
from wifiest.estimators.auto.evidence import QUEUE_EVIDENCE, QUEUES, scaled
from wifiest.estimators.auto.limits import REGULAR, note_wait
from wifiest.estimators.auto.memory import LAST_ACCESSES, MAX_ACTIVE, enrol, find
from wifiest.readers.bodies import SEQUENCES
from wifiest.readers.frames import CLEAR_SIGNAL
from wifiest.slots.exchanges import record as x

_AWAY = 3  # usual silences
_TARDY = 2  # windows: one, and as much again for the slots that are miscounted around collisions
_MOSTLY_HEARD = 0.5  # of its frames are missed at most; a faint sender is then as good as a near one
_STEADY = 4  # accesses since its first or its last tardy one
_PROTECTED = 0.35  # an opening frame shorter than this share of the airtime, and so than the data
_MOST_DOUBLINGS = 10
_TIMED_SLACK, _UNTIMED_SLACK = 1.1, 2.0  # by which ticks may be overcounted
_NEARLY_FULL = 0.9
_LARGEST_MEMORY = 0.99  # for each access, of the largest aggregate and the longest silence
_SMALL, _NOT_SMALL = 150, 600  # bytes: a TCP acknowledgement with all its headers, and well above any voice frame
_FAINTEST = -90  # dBm, at which hardly the slowest frames are decoded
_NO_EVIDENCE = np.zeros(1, QUEUE_EVIDENCE)


@statistical
def take_record(exchange: Record, memory: Record) -> None:
    """Learn from a record that names a sender."""
    if exchange.flags & x.BEACON:
        memory.devices[enrol(exchange.sender, memory)].access_point = True
    if exchange.flags & (x.BEACON | x.FRAMELESS | x.FOREIGN):
        return
    place = enrol(exchange.sender, memory)
    device: Record = memory.devices[place]
    channel: Record = memory.channel[0]
    collided = exchange.outcome == x.PARTNER or (exchange.outcome == x.COLLIDED and not exchange.flags & x.GUESSED)
    category = exchange.category
    if category == NONE:  # as when only its RTS or the response was recorded
        category = device.category if collided else device.data_category
    elif not exchange.flags & (x.MANAGEMENT | x.EMPTY):
        device.data_category = category
    queue: Record = device.queues[category]
    if exchange.outcome == x.INVITED:
        if exchange.queued != NONE:
            queue.evidence[0].reported, queue.evidence[0].queued = 1, scaled(exchange.queued)
        return
    _add_to_totals(exchange, device)
    # The network learned from captures, in which a collision shows only in the Retry bit of the next access.
    if not collided or not queue.active:
        if not queue.active and channel.active < MAX_ACTIVE:
            _follow(place * QUEUES + category, memory)
            queue.active, queue.run = True, 0
        _take_access(exchange, category, device, channel)
        _deliver(exchange, memory)
    device.category, device.failures = category, device.failures + 1 if collided else 0
    for clock in range(len(channel.ticks)):
        device.attempt_ticks[clock] = channel.ticks[clock]


@statistical
def _add_to_totals(exchange: Record, device: Record) -> None:
    totals: Record = device.totals[0]
    totals.first, totals.last = totals.first if totals.exchanges else exchange.time, exchange.time
    totals.exchanges += 1
    complete = exchange.flags & x.COMPLETE != 0
    # A capture shows the collisions of its own station alone, which must not look busier than its equals.
    totals.airtime += exchange.busy if complete or exchange.outcome != x.COLLIDED else 0
    if complete and exchange.outcome not in (x.DELIVERED, x.JOINED) and not exchange.flags & (x.SURVIVED | x.ONE_WAY):
        return  # frames and retries are counted as a capture would show them
    implied = exchange.retry == NONE and complete and not exchange.flags & x.ONE_WAY
    totals.frames += exchange.recorded
    totals.with_retry_bit += exchange.retry != NONE or implied
    totals.retries += exchange.retry == 1 or (implied and device.failures > 0)


@statistical
def _follow(key: int, memory: Record) -> None:
    channel: Record = memory.channel[0]
    index = channel.active
    while index and memory.active[index - 1] > key:
        memory.active[index] = memory.active[index - 1]
        index -= 1
    memory.active[index] = key
    channel.active, channel.categories = channel.active + 1, channel.categories | 1 << key % QUEUES


@statistical
def _take_access(exchange: Record, category: int, device: Record, channel: Record) -> None:
    queue: Record = device.queues[category]
    evidence: Record = queue.evidence[0]
    retry = exchange.retry == 1 or (device.failures > 0 and exchange.retry == NONE and exchange.mpdus > 0)
    has_failed = exchange.outcome in (x.UNANSWERED, x.COLLIDED)
    is_triggered = exchange.outcome == x.JOINED and exchange.flags & x.MULTI_USER != 0
    was_away = queue.run > 1 and channel.accesses - queue.accesses > _AWAY * queue.usual_accesses
    is_familiar = queue.run >= REGULAR and exchange.unheard < _MOSTLY_HEARD and not exchange.flags & x.MANAGEMENT
    queue.is_stray = is_stray(exchange) and not is_familiar
    note_sender(queue.run == 0, was_away, retry, is_triggered, queue.is_stray, channel)
    if queue.run == 0:
        _begin(exchange, category, device, channel)
    else:
        # The Retry bit that ends a silence tells of that silence, and a failure that begins it does too.
        bit, failed = (queue.retry, has_failed) if channel.backwards else (exchange.retry, evidence.failed > 0)
        is_first = not failed and (bit == 0 or (bit == NONE and channel.complete and not device.failures))
        _end_silence(exchange, is_first and not _skipped(exchange, queue), queue, channel)
        evidence.answers += ((device.received > queue.received) - evidence.answers) / min(queue.run, 8)
    note_wait(exchange, queue, channel)
    queue.run += 1
    queue.hiding, queue.failures = channel.hiding, max(queue.failures, retry) + 1 if has_failed else 0
    evidence.failures, evidence.lost = scaled(queue.failures), exchange.flags & x.LOST != 0
    evidence.faint = min(max((CLEAR_SIGNAL - exchange.signal) / (CLEAR_SIGNAL - _FAINTEST), 0.0), 1.0)
    evidence.unheard, evidence.empty = exchange.unheard, exchange.flags & x.EMPTY != 0
    weight = 1 / min(queue.run, 12)
    evidence.run, evidence.retries = scaled(min(queue.run, 256)), evidence.retries + weight * (retry - evidence.retries)
    evidence.failed, evidence.retry, queue.retry = has_failed, retry, exchange.retry
    evidence.first_attempt = exchange.retry == 0
    evidence.requested_block_ack = exchange.flags & x.PREPARES != 0 and exchange.mpdus == 0
    evidence.management, evidence.one_way = exchange.flags & x.MANAGEMENT != 0, exchange.flags & x.ONE_WAY != 0
    evidence.protected = exchange.mpdus > 0 and exchange.opening < _PROTECTED * exchange.airtime
    evidence.triggered, evidence.orphan = is_triggered, is_orphan(exchange)
    evidence.triggered_12 += weight * (evidence.triggered - evidence.triggered_12)
    evidence.triggers = exchange.flags & x.MULTI_USER != 0 and exchange.outcome != x.JOINED and not exchange.mpdus
    evidence.reported, evidence.queued = exchange.queued != NONE, scaled(exchange.queued)
    evidence.airtime_30ms += 1 - fade(exchange.busy, 30 * MILLISECOND)
    evidence.airtime_300ms += 1 - fade(exchange.busy, 300 * MILLISECOND)
    if exchange.mpdus:
        _note_frames(exchange, weight, queue, channel)
    queue.time, queue.accesses, queue.ticks = channel.time, channel.accesses, channel.ticks[queue.clock]
    queue.received = device.received
    device.time, device.accesses = channel.time, channel.accesses


@statistical
def _begin(exchange: Record, category: int, device: Record, channel: Record) -> None:
    """A queue that has not sent lately starts afresh, so that its past cannot trap it."""
    queue: Record = device.queues[category]
    copy_record(queue.evidence[0], _NO_EVIDENCE[0])
    evidence: Record = queue.evidence[0]
    evidence.heard, evidence.background, evidence.best_effort = 1, category == BACKGROUND, category == BEST_EFFORT
    evidence.video, evidence.voice = category == VIDEO, category == VOICE
    evidence.with_lull_8 = evidence.prompt_6 = 0.5
    later = exchange.own_aifsn - channel.aifsn
    queue.clock, queue.window = 0 if later < 0 else 1 if later < 2 else 2, exchange.own_cw_min + 1
    queue.usual_accesses, queue.usual_ticks = 1 + channel.crowd, queue.window
    queue.usual_time = queue.usual_accesses * max(channel.cycle, 1.0)
    queue.most_frames = queue.longest = queue.last_silence = queue.mean_silence = queue.mean_wait = 0.0
    queue.receiver, queue.sequence, queue.failures, queue.paced_run = NONE, NONE, 0, 0
    queue.usual_frames, queue.is_steady, queue.prompt_run, queue.tardy_run, queue.full_run = 1.0, False, 0, 0, 0


@statistical
def _end_silence(exchange: Record, is_first_attempt: bool, queue: Record, channel: Record) -> None:
    evidence: Record = queue.evidence[0]
    time, accesses = float(channel.time - queue.time), channel.accesses - queue.accesses
    ticks, first = channel.ticks[queue.clock] - queue.ticks, 1 / queue.run
    queue.window = exchange.own_cw_min + 1
    w8, w12, w16 = max(first, 1 / 8), max(first, 1 / 12), max(first, 1 / 16)
    queue.usual_time += w16 * (time - queue.usual_time)
    queue.usual_accesses += w16 * (accesses - queue.usual_accesses)
    queue.usual_ticks += w16 * (ticks - queue.usual_ticks)
    evidence.ticks_1 = scaled(4 * ticks / queue.window)
    evidence.ticks_16 += w16 * (evidence.ticks_1 - evidence.ticks_16)
    evidence.most_ticks = max(evidence.most_ticks * _LARGEST_MEMORY, evidence.ticks_1)
    evidence.accesses_16 += w16 * (scaled(accesses) - evidence.accesses_16)
    had_lull, size = channel.lull_at >= queue.accesses, scaled(100 * time / MILLISECOND)
    evidence.with_lull_8 += w8 * (had_lull - evidence.with_lull_8)
    evidence.irregular += w12 * (4 * abs(size - queue.last_silence) * (queue.run > 1) - evidence.irregular)
    for back in range(LAST_ACCESSES - 1, 0, -1):
        queue.last_ticks[back] = queue.last_ticks[back - 1]
    queue.last_silence, queue.last_ticks[0] = size, ticks
    evidence.first_attempts += w12 * (is_first_attempt - evidence.first_attempts)
    waited = min(time, channel.time - channel.long_lull_time)
    if is_first_attempt:
        prompt = ticks <= queue.window + 1
        waited = min(time if prompt else time * queue.window / (2 * ticks), channel.time - channel.lull_time)
        is_tardy = ticks > _TARDY * queue.window
        queue.prompt_run, queue.tardy_run = (0, queue.run) if is_tardy else (queue.prompt_run + 1, queue.tardy_run)
        evidence.prompt_run = scaled(min(queue.prompt_run, 256))
        if not queue.is_stray:
            note_first_attempt(evidence.ticks_1, is_tardy, channel)
        evidence.prompt_6 += (prompt - evidence.prompt_6) / min(queue.run + 1, 6)
    is_seen = (
        exchange.flags & x.TIMED != 0 and not exchange.missed and not exchange.unseen_airtime and not queue.is_stray
    )
    queue.paced_run = (queue.paced_run + 1) * (is_seen and had_lull and queue.tardy_run == queue.run)
    queue.is_steady = evidence.steady = queue.run >= queue.tardy_run + _STEADY
    if queue.is_steady and not queue.is_stray:
        note_steady_silence(ticks / queue.window, channel)
    queue.mean_silence += (time - queue.mean_silence) / 24
    queue.mean_wait += (waited - queue.mean_wait) / 24
    bound = min(time, channel.time - channel.lull_time)
    kept = evidence.bound_100ms * fade(time, 100 * MILLISECOND)
    evidence.bound_100ms = min(kept + 1 - fade(bound, 100 * MILLISECOND), 1.0)
    evidence.airtime_30ms *= fade(time, 30 * MILLISECOND)
    evidence.airtime_300ms *= fade(time, 300 * MILLISECOND)


@statistical
def _skipped(exchange: Record, queue: Record) -> int:
    """The sequence numbers left out since the queue's last access: frames that expired, or that the sniffer missed."""
    if exchange.receiver != queue.receiver or exchange.sequence == NONE or queue.sequence == NONE:
        return 0
    skipped = (exchange.sequence - queue.sequence) % SEQUENCES
    return skipped if skipped < SEQUENCES // 2 else 0  # or else it is a retry


@statistical
def _smallness(exchange: Record) -> float:
    """0.5 if the frames were not recorded."""
    size = exchange.bytes / exchange.mpdus
    return min(max((_NOT_SMALL - size) / (_NOT_SMALL - _SMALL), 0.0), 1.0) if exchange.bytes else 0.5


@statistical
def _note_frames(exchange: Record, weight: float, queue: Record, channel: Record) -> None:
    evidence, length = queue.evidence[0], float(exchange.airtime or exchange.busy)
    queue.most_frames = max(_LARGEST_MEMORY * queue.most_frames, exchange.mpdus)
    queue.longest = max(_LARGEST_MEMORY * queue.longest, length, 1.0)
    queue.usual_frames += weight * (exchange.mpdus - queue.usual_frames)
    evidence.frames = scaled(exchange.mpdus - 1.0)
    evidence.fill, evidence.length_fill = exchange.mpdus / queue.most_frames, length / queue.longest
    evidence.length, evidence.small = scaled(10 * length / MILLISECOND), _smallness(exchange)
    full = exchange.mpdus > 1 and max(evidence.fill, evidence.length_fill) > _NEARLY_FULL
    evidence.full_3 += max(weight, 1 / 3) * (full - evidence.full_3)
    channel.news = channel.news or (queue.full_run > _STEADY and not full)
    queue.full_run = min(queue.full_run + 1, 64) * full
    evidence.full_run = scaled(queue.full_run)
    same_link = exchange.receiver == queue.receiver
    evidence.peers += max(weight, 1 / 8) * ((not same_link and queue.run > 1) - evidence.peers)
    skipped = _skipped(exchange, queue)
    evidence.skipped = scaled(skipped)
    evidence.skipping += weight * ((skipped > 0) - evidence.skipping)
    queue.receiver = exchange.receiver
    queue.sequence = NONE if exchange.sequence == NONE else exchange.sequence + exchange.mpdus


@statistical
def _deliver(exchange: Record, memory: Record) -> None:
    """The receiver may now have something to answer."""
    if exchange.receiver == NONE or not exchange.mpdus or exchange.outcome not in (x.DELIVERED, x.JOINED):
        return
    place = find(exchange.receiver, memory)
    if place != NONE:
        receiver: Record = memory.devices[place]
        receiver.received += exchange.mpdus
        receiver.received_at, receiver.received_small = memory.channel[0].accesses, _smallness(exchange)


@statistical
def describe_queue(device: Record, category: int, channel: Record, silence: int, idle: float, out: Record) -> None:
    """Fill in the evidence that changes while the queue is silent. `out` holds a copy of the rest.

    The channel has been silent for `silence` ns since its last exchange, which is `idle` slots.
    """
    queue: Record = device.queues[category]
    time, accesses = float(channel.time + silence - queue.time), channel.accesses - queue.accesses
    ticks = channel.ticks[queue.clock] + idle - queue.ticks
    out.window, out.access_point = scaled(queue.window), device.access_point
    out.silent_ticks, out.silent_accesses = scaled(4 * ticks / queue.window), scaled(accesses)
    out.silent_time, out.device_silent = scaled(time / MILLISECOND), scaled(channel.accesses - device.accesses)
    out.late_in_ticks = scaled(4 * ticks / (queue.usual_ticks + 1))
    out.late_in_accesses = scaled(4 * accesses / (queue.usual_accesses + 0.5))
    out.arrivals = scaled(4 * queue.usual_frames * time / (queue.usual_time + 1))
    waiting = queue.mean_wait / max(queue.mean_silence, 1.0)
    out.waiting_24, out.empty_24 = scaled(200 * waiting), scaled(60 * (1 - waiting))
    out.late_in_crowd = scaled(4 * accesses / max(channel.crowd, 1.0))
    out.lull_since, out.long_lull_since = channel.lull_at >= queue.accesses, channel.long_lull_at >= queue.accesses
    short, long = fade(time, 30 * MILLISECOND), fade(time, 300 * MILLISECOND)
    out.airtime_30ms, out.airtime_300ms = scaled(60 * out.airtime_30ms * short), scaled(60 * out.airtime_300ms * long)
    since = min(channel.accesses - device.received_at, 256.0) if device.received else 256.0
    out.received, out.since_received = scaled(device.received - queue.received), scaled(since)
    out.received_small = device.received_small * (since < 256)


@statistical
def has_missed_turn(device: Record, category: int, channel: Record, idle: float) -> bool:
    """Whether a trace that shows every attempt has none by this queue within its backoff."""
    queue: Record = device.queues[category]
    window = min(queue.window * (1 << min(device.failures, _MOST_DOUBLINGS)), WIDEST_WINDOW)
    slack = _TIMED_SLACK if channel.evidence[0].timed else _UNTIMED_SLACK
    is_late = channel.ticks[queue.clock] + idle - device.attempt_ticks[queue.clock] > slack * (window + queue.window)
    return channel.complete and is_late


@statistical
def proven_chance(device: Record, category: int, channel: Record, idle: float) -> float:
    """Where every attempt shows: 1 while a failed frame backs off, 0 once a steady queue is overdue, and else NONE."""
    if not channel.complete or category != device.category:
        return NONE
    if has_missed_turn(device, category, channel, idle):
        return 0 if device.queues[category].is_steady else NONE
    return 1 if device.failures else NONE
