"""The channel's clocks, and the evidence that all queues share."""

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.dcf.categories import BACKGROUND, VIDEO
from wifiest.estimators.auto.evidence import scaled
from wifiest.readers.frames import is_weak
from wifiest.slots.exchanges import record as x

LONG_LULL = 4  # windows; a frame that has failed twice would have gone by then
LONG_SILENCE, _STARVED_SILENCE = 4, 32  # windows of ticks
WIDEST_WINDOW = 1024  # slots; the window stops doubling here
_BACKGROUND_LAG = 4  # slots by which background's AIFS exceeds best effort's
_BACKGROUND_AIFSN = 7
_STARVING, _STARVING_AFTER = 0.02, 64  # of the gaps reach that, over at least so many turns
_IDLE_IN_A_CROWD = 0.055  # windows for each success, which hardly fall from 10 saturated stations on
_LONGEST_RUN = 64  # windows; a longer silence must not outweigh the others
_ROUNDS = 8  # in so many turns of each sender, any station that came with the last newcomer has had one too
_LONG_AGO = 4096.0  # accesses
MILLISECOND = 1e6
_LONGEST_MEMORY = 2000 * MILLISECOND  # of the means over many events


@statistical
def fade(elapsed: float, memory: float) -> float:
    """What is left of a running mean over `memory` after `elapsed`: exp(-elapsed / memory), near enough."""
    step = elapsed / memory
    return 1 / (1 + step * (1 + step * (0.5 + step / 4)))


@statistical
def is_orphan(exchange: Record) -> bool:
    is_empty = not exchange.mpdus and not exchange.flags & (x.PREPARES | x.BEACON | x.FRAMELESS | x.EMPTY)
    return exchange.flags & x.ORPHAN != 0 or (is_empty and exchange.outcome != x.UNANSWERED)


@statistical
def is_stray(exchange: Record) -> bool:
    return x.is_far(exchange) or exchange.flags & x.MANAGEMENT != 0


@statistical
def is_still(silence: float, idle: float, window: float) -> bool:
    """Whether a silence of so many ns and idle slots outlasts a first backoff behind a transmission that was missed."""
    return idle > window and silence * (1 - window / idle) > LONGEST_PPDU


@statistical
def is_starving(channel: Record) -> bool:
    """Whether the higher categories leave background no slot, so that its queues cannot make themselves heard."""
    evidence: Record = channel.evidence[0]
    is_crowded_out = channel.turns >= _STARVING_AFTER and channel.room_below < _STARVING
    # A large crowd in best effort leaves it as little, but that is seldom any loss, unless background is in use.
    matters = evidence.urgent > 0.5 or channel.categories >> BACKGROUND & 1 == 1
    return evidence.edca * evidence.timed > 0 and is_crowded_out and matters


@statistical
def pass_gap(exchange: Record, channel: Record) -> None:
    """Move the clocks to the end of a record that covers time."""
    evidence: Record = channel.evidence[0]
    if exchange.flags & x.MISSING:
        channel.skipped = exchange.time - exchange.busy - channel.time
    elapsed = max(exchange.time - channel.skipped - channel.time, 0)
    channel.time += elapsed
    left = fade(elapsed, _LONGEST_MEMORY)
    channel.first_attempts *= left
    channel.sends *= left
    channel.silences *= left
    is_access, timed = x.is_access(exchange.outcome), exchange.flags & x.TIMED != 0
    idle, window = float(exchange.idle), exchange.cw_min + 1
    channel.window = window
    _pass_time(elapsed, min(idle * exchange.slot, elapsed) * (idle > window), evidence)
    _note_use(exchange, elapsed, evidence)
    if idle > window:
        channel.lull_time, channel.lull_at = channel.time - exchange.busy, channel.accesses
    if idle > LONG_LULL * window:
        channel.long_lull_time, channel.long_lull_at = channel.lull_time, channel.lull_at
    if is_still(idle * exchange.slot, idle, window):
        channel.still_time, channel.turns = channel.time - exchange.busy, 0.0
    if is_access and not exchange.flags & x.BEACON:
        channel.turns, channel.turn_time = channel.turns + 1 + exchange.unseen, channel.time
    is_nameless = is_access and exchange.sender == NONE
    channel.hiding += exchange.unseen + (idle > window or not timed or is_nameless or exchange.outcome == x.COLLIDED)
    if is_access and exchange.own_cw_min == exchange.cw_min:
        channel.aifsn = exchange.own_aifsn
    busy = (1 + exchange.unseen) * is_access
    extra = float(busy) if exchange.flags & x.EDCA else 0.0  # EDCA counts down in the slot that turns busy too
    if not timed:  # as many as saturated queues would leave
        crowd = max(channel.crowd, channel.recent_newcomers, 1.0)  # the first is counted only at rows, which may be few
        extra += busy * window * (0.5 / crowd + _IDLE_IN_A_CROWD)
    channel.ticks[0] += idle + extra + busy * (idle > 0)
    channel.ticks[1] += idle + extra
    channel.ticks[2] += max(idle + extra - _BACKGROUND_LAG * busy, 0.0)
    channel.accesses += busy
    channel.backoff += (min(idle + extra, window) - channel.backoff) / min(channel.accesses + 1, 32)
    if is_access:
        _note_access(exchange, min(idle / (1 + exchange.unseen) / window, _LONGEST_RUN), channel)


@statistical
def _pass_time(elapsed: int, idle: float, evidence: Record) -> None:
    share = 1 - idle / max(elapsed, 1)
    evidence.busy_5ms = share + (evidence.busy_5ms - share) * fade(elapsed, 5 * MILLISECOND)
    evidence.busy_200ms = share + (evidence.busy_200ms - share) * fade(elapsed, 200 * MILLISECOND)


@statistical
def _note_use(exchange: Record, elapsed: int, evidence: Record) -> None:
    weight, length = 1 - fade(elapsed, 200 * MILLISECOND), max(elapsed, exchange.busy, 1)
    reserved = exchange.busy - exchange.airtime if exchange.flags & x.FRAMELESS else 0
    inferred = min(max(float(exchange.inferred_airtime) + exchange.unseen_airtime, 0.0), length)
    evidence.reserved += weight * (reserved / length - evidence.reserved)
    evidence.inferred += weight * (inferred / length - evidence.inferred)
    if exchange.flags & x.BEACON and not is_weak(exchange.signal):
        evidence.late_beacons += ((exchange.flags & x.LATE != 0) - evidence.late_beacons) / 8


@statistical
def _note_access(exchange: Record, run: float, channel: Record) -> None:
    """`run` is the idle run before it, in windows."""
    evidence: Record = channel.evidence[0]
    # A mean forgets its start as soon as it has any data.
    first = 1 / max(channel.accesses - channel.rest_at, 1)
    w4, w16, w32, w64 = max(first, 1 / 4), max(first, 1 / 16), max(first, 1 / 32), max(first, 1 / 64)
    if not exchange.flags & x.MISSING:
        is_lull, size = exchange.idle > exchange.cw_min + 1 and not exchange.unseen, scaled(16 * run)
        evidence.idle_4 += w4 * (size - evidence.idle_4)
        evidence.idle_64 += w64 * (size - evidence.idle_64)
        evidence.backoff_32 += w32 * (run - evidence.backoff_32) * (run <= 1)
        evidence.lulls_32 += w32 * (is_lull - evidence.lulls_32)
        has_room = not exchange.unseen and exchange.idle + channel.aifsn >= _BACKGROUND_AIFSN
        channel.room_below += max(first, 1 / 256) * (has_room - channel.room_below)
        off_grid = not exchange.unseen and exchange.unseen_airtime > exchange.uncertainty
        evidence.off_grid += w64 * (off_grid - evidence.off_grid)
    collisions, failed = exchange.unseen + (exchange.outcome == x.COLLIDED), exchange.outcome != x.DELIVERED
    hidden = exchange.outcome == x.COLLIDED and not exchange.flags & x.GUESSED  # a capture would not show it
    channel.collisions[0] += w16 * (collisions - channel.collisions[0])
    channel.collisions[1] += max(first, 1 / 128) * (collisions - channel.collisions[1])
    channel.cycle += w32 * (exchange.busy - channel.cycle) * (exchange.flags & x.FRAMELESS == 0)
    channel.anonymous, channel.complete = exchange.flags & x.ANONYMOUS != 0, exchange.flags & x.COMPLETE != 0
    evidence.timed, evidence.edca = exchange.flags & x.TIMED != 0, exchange.flags & x.EDCA != 0
    evidence.window = scaled(exchange.cw_min + 1.0)
    if hidden:
        return
    evidence.beacons += w64 * ((exchange.flags & x.BEACON != 0) - evidence.beacons)
    evidence.signals += w64 * ((exchange.signal != 0) - evidence.signals)
    evidence.damaged += w64 * ((exchange.flags & x.DAMAGED != 0) - evidence.damaged)
    evidence.losses += w64 * ((exchange.flags & x.LOST != 0) - evidence.losses)
    if is_stray(exchange):
        return
    evidence.urgent += w64 * ((exchange.category >= VIDEO) - evidence.urgent)
    evidence.unanswered += w64 * (failed - evidence.unanswered)
    evidence.block_ack_requests += w64 * ((exchange.flags & x.PREPARES != 0) - evidence.block_ack_requests)
    evidence.orphans += w64 * (is_orphan(exchange) - evidence.orphans)
    evidence.nameless += w64 * ((exchange.sender == NONE and not exchange.flags & x.PREPARES) - evidence.nameless)
    evidence.uncertain += w64 * ((exchange.uncertainty > exchange.slot) - evidence.uncertain)


@statistical
def note_sender(is_new: bool, was_away: bool, retry: bool, triggered: bool, stray: bool, channel: Record) -> None:
    evidence: Record = channel.evidence[0]
    weight = 1 / min(channel.accesses - channel.rest_at + 1, 64)
    channel.strays[0] += weight * (stray - channel.strays[0])
    channel.strays[1] += weight * ((stray and is_new) - channel.strays[1])
    if stray:
        return
    evidence.newcomers_4 += (is_new - evidence.newcomers_4) / 4
    evidence.newcomers_64 += (is_new - evidence.newcomers_64) / 64
    channel.sends += 1
    channel.recent_newcomers += is_new - channel.recent_newcomers / min(_ROUNDS * (channel.crowd + 1), 256)
    channel.newcomers += (is_new - channel.newcomers) / min(channel.sends, 1024)
    evidence.triggered += (triggered - evidence.triggered) / 64
    evidence.returners_16 += (was_away - evidence.returners_16) / 16
    evidence.retries += weight * (retry - evidence.retries)
    channel.news, channel.newcomer_at = channel.news or is_new, channel.accesses if is_new else channel.newcomer_at


@statistical
def note_first_attempt(wait: float, is_tardy: bool, channel: Record) -> None:
    channel.first_attempts += 1
    channel.wait += (wait - channel.wait) / min(channel.first_attempts, 64)
    channel.tardy[0] += (is_tardy - channel.tardy[0]) / min(channel.first_attempts, 32)
    channel.tardy[1] += (is_tardy - channel.tardy[1]) / min(channel.first_attempts, 512)
    channel.tardy_at = channel.accesses if is_tardy else channel.tardy_at


@statistical
def note_steady_silence(windows: float, channel: Record) -> None:
    channel.silences += 1
    weight = 1 / min(channel.silences, 256)
    channel.long_silences += weight * ((windows > LONG_SILENCE) - channel.long_silences)
    channel.starved_silences += weight * ((windows > _STARVED_SILENCE) - channel.starved_silences)


@statistical
def describe_channel(channel: Record, silence: int, out: Record) -> None:
    """Fill in the evidence that changes while nothing is sent. `out` holds a copy of the rest."""
    out.since_lull = scaled(min(channel.accesses - channel.lull_at, _LONG_AGO))
    out.since_tardy = scaled(min(channel.accesses - channel.tardy_at, _LONG_AGO))
    out.since_newcomer = scaled(min(channel.accesses - channel.newcomer_at, _LONG_AGO))
    known = min(channel.first_attempts, 1.0)
    out.tardy_32, out.tardy_512 = scaled(64 * channel.tardy[0] * known), scaled(512 * channel.tardy[1] * known)
    out.wait_64, out.newcomers_1024 = channel.wait * known, scaled(1024 * channel.newcomers)
    out.starving = scaled(256 * channel.starved_silences * min(channel.silences, 1.0))
    out.silence, out.cycle = scaled(10 * silence / MILLISECOND), scaled(10 * channel.cycle / MILLISECOND)
    out.collisions_16, out.collisions_128 = scaled(8 * channel.collisions[0]), scaled(8 * channel.collisions[1])
    out.strays, out.new_strays = scaled(64 * channel.strays[0]), scaled(64 * channel.strays[1])
    out.room_below = scaled(256 * channel.room_below)
    out.age = scaled(min(channel.accesses - channel.rest_at, 1024))
    _pass_time(silence, silence, out)
