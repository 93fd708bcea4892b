"""Beginning an exchange, and adding frames to it. What the sniffer missed of it is never taken for idle time."""

import math

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import LONGEST_PPDU, airtime
from wifiest.dcf.categories import BEST_EFFORT, CATEGORY_OF_PRIORITY, VOICE
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import txop_limit
from wifiest.slots.calibration import placement as p
from wifiest.slots.exchanges import lengths
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.identities import is_late
from wifiest.slots.exchanges.lengths import BY_ACK, BY_BLOCK_ACK, BY_BYTES, BY_WHOLE
from wifiest.slots.exchanges.state import CHANNEL_RULES, MAX_FOLLOWERS, NO_TIME
from wifiest.slots.timing import TOLERANCE

_MOST_DOUBT = 1_000_000_000  # ns; fits the record
_GUESSED_BYTES_DOUBT = 10  # slots, for a frame whose length a text trace does not print
_LONGEST_RESPONSE = 250_000  # ns: twice SIFS, and a multi-STA BlockAck for a dozen stations at 6 Mb/s
_SUBFRAME_DOUBT = 4  # a lost subframe's length is known to within this part of it
_LARGEST_FRAME = 2346  # bytes without aggregation
_USUAL_FRAME = 120_000  # ns: 1500 bytes at 100 Mb/s, for a missed frame of which nothing is known
_USUAL_SLOW_FRAME = 1_000_000  # the same on 802.11b


@inner
def begin(frame: Record, memory: Record, tally: Record) -> None:
    """Open an exchange with this frame. `state.end` is still that of the exchange before."""
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    known_before = state.written and not state.away
    exchange.sender, exchange.receiver, exchange.bssid = frame.sender, NONE, NONE
    exchange.origin, exchange.control_airtime, exchange.rate = NONE, 0, math.nan
    exchange.recorded = exchange.missed = exchange.unheard = exchange.signal = state.decoded = 0
    memory.group_answered[0] = False
    exchange.retry = exchange.category = exchange.sequence = exchange.queued = NONE
    exchange.outcome, exchange.flags = x.DELIVERED, settings.flags | (x.TIMED if span.timed else 0)
    exchange.idle = exchange.unseen = exchange.unseen_airtime = exchange.mpdus = exchange.bytes = exchange.airtime = 0
    state.open, state.followers, state.frames, state.solicited = True, 0, 0, NO_TIME
    state.answered = state.carried = state.ours = state.collided = state.legacy = False
    state.garbled = frame.kind == k.GARBLED
    exchange.flags |= x.DAMAGED if state.garbled else 0
    if k.is_response(frame.kind) and not f.is_group(frame.receiver):
        exchange.sender = frame.receiver
    # Where the clock cannot tell, anything fits.
    bounded = known_before and span.timed and span.slack - state.end_doubt < settings.slot
    earliest, doubt = state.end + settings.difs, span.doubt
    room = span.start - settings.sifs - earliest if bounded else NONE
    spent = _spent_txop(frame, room, memory)
    # A trigger that travels with the data follows no frame of its own.
    asks_after_data = frame.flags & (f.ASKS_FOR_BLOCK_ACKS | f.MULTI_USER) == f.ASKS_FOR_BLOCK_ACKS
    if frame.kind == k.REPORT:  # the announcement before it is short, and holds no data
        opened, exchange.opening = span.start, span.end - span.start
        exchange.flags |= x.FRAMELESS
    elif spent or asks_after_data or k.acknowledges(frame.kind) or frame.kind == k.CF_END:
        missed, error = _missed_request(frame, room, spent, memory)
        exchange.opening = exchange.airtime = missed
        exchange.flags |= x.ORPHAN
        exchange.signal = frame.signal if f.is_weak(frame.signal) else 0  # a faint answer is from a far network
        tally.orphans += k.acknowledges(frame.kind)
        state.answered = k.acknowledges(frame.kind)
        opened, doubt = span.start - settings.sifs - missed, max(doubt, error)
    else:
        if span.fit & p.OPEN_START:
            doubt = max(doubt, _find_start(frame, span.end - earliest if bounded else NONE, memory))
        elif bounded and span.fit & p.STAMPED_AT_END and span.start + span.slack < state.end < span.end:
            span.start, doubt = min(earliest, span.end), span.end - span.start  # its stated airtime cannot be right
        opened, exchange.opening = span.start, span.end - span.start
    if frame.flags & f.INEXACT and span.fit & p.STAMPED_AT_END:
        doubt = max(doubt, _GUESSED_BYTES_DOUBT * settings.slot)
    exchange.gap = opened - state.end if known_before else 0
    exchange.uncertainty = min(max(doubt, state.end_doubt), _MOST_DOUBT)
    exchange.flags |= (0 if known_before else x.MISSING) | (x.BEACON if frame.kind == k.BEACON else 0)
    if frame.kind == k.BEACON and span.timed and is_late(memory.radios[0], frame, span.start):
        exchange.flags |= x.LATE
    exchange.flags |= x.PREPARES if frame.kind == k.BLOCK_ACK_REQUEST else 0
    state.start, state.end = opened, span.start
    _absorb(frame, memory)


@inner
def _longest_backoff(memory: Record) -> int:
    settings: Record = memory.settings[0]
    return (settings.rules[CHANNEL_RULES, 1] + 2) * settings.slot


@inner
def _usual_room(room: int, memory: Record) -> int:
    """Few frames start right after DIFS: best effort waits a slot more, and so does a counter that was frozen."""
    return room - memory.settings[0].slot


@inner
def _link_of_response(frame: Record, memory: Record) -> tuple[int, int, int]:
    """The link whose frames this response speaks of, what its sizes count, and the size of those frames."""
    unit = BY_ACK if frame.kind == k.ACK else BY_BLOCK_ACK if frame.sequence != NONE else BY_WHOLE
    link = lengths.link_of(memory.links[0], unit, frame.receiver, frame.sender * 8 + frame.priority)
    return link, unit, lengths.acknowledged_frames(memory.links[0], link, frame)


@inner
def _spent_txop(frame: Record, room: int, memory: Record) -> int:
    """The airtime before this frame, if its NAV reserves the rest of a TXOP whose limit is known; or else 0.

    A NAV of under half the limit may just cover the next frame, and says nothing.
    """
    span, is_trigger = memory.span[0], frame.kind == k.TRIGGER
    if not (k.acknowledges(frame.kind) or is_trigger) or frame.flags & f.MULTI_USER:
        return 0
    if is_trigger and frame.nav < frame.detail + _LONGEST_RESPONSE:
        return 0
    left, shortest = span.end - span.start + frame.nav, 0
    for category in range(VOICE + 1):
        limit = txop_limit(memory.state[0].txop_limits, category)
        is_its_own = frame.priority == NONE or CATEGORY_OF_PRIORITY[frame.priority] == category
        if is_its_own and left - span.slack <= limit <= 2 * left and not 0 < shortest < limit:
            shortest = limit
    spent = shortest - left - memory.settings[0].sifs
    return spent if spent >= p.SHORTEST_FRAME and (room == NONE or spent <= room + span.slack) else 0


@inner
def _missed_request(frame: Record, room: int, known: int, memory: Record) -> tuple[int, int]:
    """The airtime of what a response answers, which may be `known`, and its doubt. It must fit `room`, or NONE."""
    link, unit, size = _link_of_response(frame, memory)
    memory.group[0].mpdus += size
    memory.group[0].missed += size
    if known:
        lengths.learn_timed(memory.links[0], link, unit, size, known)
        return known, 0
    slowest = float(LONGEST_PPDU)
    if unit != BY_WHOLE and frame.symbol:  # a response is never faster than its request
        slowest = float(airtime(f.mode_of(frame), _LARGEST_FRAME))
    if room != NONE:
        lengths.learn_room(memory.links[0], link, unit, size, _usual_room(room, memory), slowest)
    usual = float(_USUAL_SLOW_FRAME if frame.family == f.DSSS else _USUAL_FRAME)
    length, doubt = lengths.likely_length(memory.links[0], link, unit, size, usual, _longest_backoff(memory))
    return length if room == NONE else max(min(length, room), 0), doubt


@inner
def _link_of_frame(frame: Record, memory: Record) -> tuple[int, int, int]:
    """Like `_link_of_response`, for a frame that was recorded but not timed."""
    whole = frame.flags & f.MULTI_USER != 0 or frame.length == 0
    unit, receiver = (BY_WHOLE, NONE) if whole else (BY_BYTES, frame.receiver)
    return lengths.link_of(memory.links[0], unit, frame.sender, receiver), unit, 1 if whole else frame.length


@inner
def _find_start(frame: Record, room: int, memory: Record) -> int:
    """Set the start of a frame whose stamp marks its end, and return the doubt."""
    settings, span, links = memory.settings[0], memory.span[0], memory.links[0]
    link, unit, size = _link_of_frame(frame, memory)
    stated, backoff = span.end - span.start, _longest_backoff(memory)
    if frame.flags & f.MORE_STREAMS and unit == BY_BYTES:
        extension = stated - airtime(f.mode_of(frame), frame.length)
        open_room = room - extension if room != NONE else _MOST_DOUBT
        length = extension + lengths.likely_airtime(links, link, frame, open_room, settings.slot, backoff, span.slack)
        doubt = 0 if room == NONE or length <= room + span.slack else length
    else:
        if room != NONE:
            lengths.learn_room(links, link, unit, size, _usual_room(room, memory), max(stated, LONGEST_PPDU) / size)
        length, doubt = lengths.likely_length(links, link, unit, size, stated / size, backoff)
        if frame.flags & f.MULTI_USER and frame.symbol and not frame.flags & f.MORE_STREAMS:
            length = max(length, stated)
    span.start = span.end - (length if room == NONE or not doubt else max(min(length, room), p.SHORTEST_FRAME))
    return doubt


@inner
def _absorb(frame: Record, memory: Record) -> None:
    """Take in a frame whose span is settled as far as it can be."""
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    state.end_doubt, state.latest_end = span.doubt, NO_TIME
    if not span.fit & p.STAMPED_AT_END and span.fit & p.MAY_BE_LONGER:
        state.latest_end = max(span.end, span.start + LONGEST_PPDU)
    if span.fit & p.OPEN_END:
        link, unit, size = _link_of_frame(frame, memory)
        usual, backoff = (span.end - span.start) / size, _longest_backoff(memory)
        span.end = span.start + lengths.likely_length(memory.links[0], link, unit, size, usual, backoff)[0]
        exchange.opening = exchange.opening if state.frames else span.end - span.start
    _add_airtime(max(span.end - max(span.start, state.end), 0), frame, memory)
    state.end, state.to_file, state.reserved = max(state.end, span.end), span.to_file, span.end + frame.nav
    state.last_kind, state.last_sender, state.last_start, state.last_fit = (
        frame.kind,
        frame.sender,
        span.start,
        span.fit,
    )
    state.last_bytes = 0 if frame.flags & f.MULTI_USER else frame.length
    state.frames += 1
    asks = k.is_request(frame.kind) and not f.is_group(frame.receiver) and not frame.flags & f.NO_ACK
    state.expecting = asks or k.is_unreadable(frame.kind) or _shows_its_responses(frame)
    if frame.flags & f.INEXACT and not span.fit & p.STAMPED_AT_END:
        state.end_doubt = max(span.doubt, _GUESSED_BYTES_DOUBT * settings.slot)
    if frame.kind == k.TRIGGER and frame.detail and not span.fit & p.OPEN_END:
        state.solicited = span.end + settings.sifs + frame.detail
    exchange.flags |= x.MULTI_USER if frame.flags & f.MULTI_USER or frame.kind == k.TRIGGER else 0
    exchange.flags |= x.EMPTY if frame.kind == k.PS_POLL else 0
    if exchange.category == NONE and frame.priority != NONE:
        exchange.category = CATEGORY_OF_PRIORITY[frame.priority]
    if exchange.receiver == NONE and not f.is_group(frame.receiver):
        exchange.receiver = frame.sender if k.is_response(frame.kind) else frame.receiver
    if exchange.bssid == NONE and not f.is_group(frame.bssid):
        exchange.bssid = frame.bssid
    if frame.sender == exchange.sender and not k.is_response(frame.kind):
        exchange.signal = frame.signal or exchange.signal
    if frame.counter == k.BY_LINK and frame.mpdus == 1 and f.aggregates(frame.family) and not frame.flags & f.RETRY:
        lengths.note_single_frame(memory.links[0], frame)
    if k.carries(frame.kind):
        _note_contents(frame, state, exchange)


@inner
def _add_airtime(length: int, frame: Record, memory: Record) -> None:
    """Of a frame in the trace. It is decoded if its length is stated, or follows from a rate that the marks confirm."""
    is_known = frame.symbol or frame.airtime or memory.settings[0].timed
    memory.group[0].airtime += length
    if is_known and not memory.span[0].fit & p.UNSTATED:
        memory.state[0].decoded += length
        memory.group[0].control_airtime += 0 if k.carries(frame.kind) or k.is_unreadable(frame.kind) else length


@inner
def _shows_its_responses(frame: Record) -> bool:
    """Only the sender of a trigger can decode the responses, unless they are CTS. Silence elsewhere is no failure."""
    return frame.kind == k.TRIGGER and (frame.flags & f.SENT != 0 or not frame.detail)


@inner
def _note_contents(frame: Record, state: Record, exchange: Record) -> None:
    exchange.mpdus, exchange.bytes = exchange.mpdus + frame.mpdus, exchange.bytes + frame.length
    exchange.recorded, exchange.missed = exchange.recorded + frame.recorded, exchange.missed + frame.missed
    exchange.queued = frame.queued
    if exchange.sender == NONE:
        exchange.sender = frame.sender
    if state.carried:
        return
    state.carried, exchange.origin, exchange.rate = True, frame.origin, frame.rate
    state.legacy = not frame.flags & f.QOS and (frame.kind == k.DATA or not exchange.flags & x.EDCA)
    exchange.flags |= 0 if frame.kind == k.DATA else x.MANAGEMENT
    exchange.flags |= (x.SEEN_BEFORE if frame.flags & f.SEEN_BEFORE else 0) | (x.EMPTY if frame.flags & f.EMPTY else 0)
    exchange.sequence = frame.sequence if frame.kind == k.DATA and frame.flags & f.HAS_RETRY else NONE
    if exchange.category == NONE and not frame.flags & f.QOS:  # QoS stations send management frames as voice
        exchange.category = BEST_EFFORT if state.legacy else VOICE
    if not state.expecting:
        exchange.flags |= 0 if frame.flags & f.MULTI_USER else x.ONE_WAY
    elif frame.flags & f.HAS_RETRY and (frame.flags & f.RETRY or not state.answered):
        exchange.retry = frame.flags & f.RETRY  # after a CTS, a clear bit says nothing of failed RTS frames


@inner
def add_frame(frame: Record, memory: Record, tally: Record) -> None:
    """The next frame of the exchange."""
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    if state.solicited > state.end and span.end > state.solicited - span.slack:
        reach_solicited(memory)
    if span.timed and span.start - settings.sifs <= state.latest_end + span.slack:
        _end_last_frame(span.start - settings.sifs, frame, memory)
    elif span.fit & p.OPEN_START:
        span.start = min(state.end + settings.sifs, span.end - p.SHORTEST_FRAME)
    between = span.start - state.end - 2 * settings.sifs
    missed = between if span.timed and between > span.slack else 0
    if k.is_response(frame.kind):
        missed = _take_response(frame, missed, memory, tally)
    exchange.airtime += missed
    if not exchange.flags & (x.COMPLETE | x.MULTI_USER):
        _keep_in_line(missed, memory)
    _absorb(frame, memory)


@inner
def _keep_in_line(missed: int, memory: Record) -> None:
    """A frame follows the last after SIFS and the airtime that was `missed`, whatever the stamps say."""
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    early = state.end + settings.sifs + missed - span.start
    if not settings.timed and (early > 0 or not missed):  # a host stamps late and in bunches, so the last is the best
        state.start, state.end = state.start - early, state.end - early
        exchange.gap -= 0 if exchange.flags & x.MISSING else early
    elif span.end < state.end:
        span.start, span.end, span.to_file = span.start + early, span.end + early, span.to_file - early


@inner
def reach_solicited(memory: Record) -> None:
    """The responses to a trigger last as long as it says, whether or not the sniffer decodes them."""
    state: Record = memory.state[0]
    memory.group[0].airtime += max(state.solicited - state.end - memory.settings[0].sifs, 0)
    state.end, state.last_kind, state.last_sender, state.latest_end = state.solicited, k.UNDECODED, NONE, NO_TIME


@inner
def _end_last_frame(end: int, following: Record, memory: Record) -> None:
    """The next frame follows after SIFS, and so tells when one ended whose stamp marks its start."""
    state, span, exchange = memory.state[0], memory.span[0], memory.group[0]
    is_open = state.last_fit & p.OPEN_END != 0
    if state.collided or end < state.last_start + p.SHORTEST_FRAME or not (is_open or end > state.end + span.slack):
        return
    if is_open:
        unit = BY_BYTES if state.last_bytes else BY_WHOLE
        link = lengths.link_of(
            memory.links[0], unit, state.last_sender, exchange.receiver if state.last_bytes else NONE
        )
        lengths.learn_timed(memory.links[0], link, unit, max(state.last_bytes, 1), end - state.last_start)
    exchange.opening += end - state.end if state.frames == 1 else 0
    state.decoded += end - state.last_start if state.last_fit & p.UNSTATED else end - state.end
    # Between two multi-user frames lay their acknowledgements, which only the access point can decode.
    exchange.airtime += (
        end - state.end - (memory.settings[0].sifs if following.kind == state.last_kind == k.DATA else 0)
    )
    state.end = end


@inner
def awaiting_member(response: Record, memory: Record) -> int:
    """Among frames that overlap, the place of the one that this response is for, or NONE."""
    for member in range(memory.state[0].followers, -1, -1):
        own: Record = memory.group[member]
        if response.receiver == NONE:  # as in the BlockAcks of ns-3's text
            is_for_it = response.sender == own.receiver != NONE
        else:
            is_for_it = response.receiver == own.sender
        if is_for_it and not memory.group_answered[member]:
            return member
    return NONE


@inner
def _take_response(frame: Record, missed: int, memory: Record, tally: Record) -> int:
    """Returns the airtime that was missed before it."""
    state, span, exchange = memory.state[0], memory.span[0], memory.group[0]
    awaiting = awaiting_member(frame, memory) if state.collided else NONE
    if awaiting != NONE:
        memory.group_answered[awaiting] = True
    for member in range(1, state.followers + 1):
        other: Record = memory.group[member]
        if other.sender == frame.receiver and other.outcome != x.PARTNER and frame.kind != k.CTS:
            other.outcome = x.JOINED
    if exchange.sender == NONE and not f.is_group(frame.receiver):
        exchange.sender = frame.receiver
    state.answered = True
    if not k.acknowledges(frame.kind) or exchange.flags & x.MULTI_USER:
        return missed
    if state.last_kind == k.RTS and missed:  # the CTS was missed too, and is nearly as long as the RTS
        cleared = state.end - state.last_start
        missed = max(missed - memory.settings[0].sifs - cleared, 0)
        exchange.airtime, state.last_kind = exchange.airtime + cleared, k.CTS
    if k.is_response(state.last_kind) and (missed or not span.timed):
        tally.orphans += 1
        if not span.timed:
            return min(_missed_request(frame, NONE, 0, memory)[0], max(state.reserved - state.end, 0))
    link, unit, size = _link_of_response(frame, memory)
    if k.is_response(state.last_kind) and missed:
        exchange.mpdus, exchange.missed = exchange.mpdus + size, exchange.missed + size
        lengths.learn_timed(memory.links[0], link, unit, size, missed)
    elif state.last_kind == k.DATA and not state.collided:
        if state.frames == 1 and state.last_fit & p.STAMPED_AT_END and span.timed:
            _add_lost_subframes(min(size - exchange.mpdus, frame.detail), memory)
        if not state.last_fit & p.OPEN_START:
            lengths.learn_timed(memory.links[0], link, unit, size, state.end - state.last_start)
    return missed


@inner
def _add_lost_subframes(lost: int, memory: Record) -> None:
    """Subframes that neither the receiver nor the sniffer decoded still took their time, as far as the gap allows."""
    state, exchange = memory.state[0], memory.group[0]
    room = _usual_room(exchange.gap - memory.settings[0].difs, memory)
    longer = min(lost * exchange.opening // max(exchange.mpdus, 1), room, LONGEST_PPDU - exchange.opening)
    if longer > 0:
        exchange.gap, exchange.airtime = exchange.gap - longer, exchange.airtime + longer
        exchange.opening, exchange.mpdus = exchange.opening + longer, exchange.mpdus + lost
        state.start = state.last_start = state.start - longer
        exchange.uncertainty = max(exchange.uncertainty, longer // _SUBFRAME_DOUBT)


@inner
def add_part(frame: Record, memory: Record) -> None:
    """Another user's part of the last transmission."""
    state, span, exchange = memory.state[0], memory.span[0], memory.group[0]
    if not span.fit & (p.STAMPED_AT_END | p.OPEN_END) and span.end > state.end:
        _add_airtime(span.end - state.end, frame, memory)
        state.reserved, state.end = state.reserved + span.end - state.end, span.end
    if frame.kind == k.TRIGGER and frame.detail and not span.fit & p.OPEN_END:
        state.solicited = state.end + memory.settings[0].sifs + frame.detail
    if frame.kind == k.DATA:
        exchange.mpdus, exchange.bytes = exchange.mpdus + frame.mpdus, exchange.bytes + frame.length
        exchange.recorded, exchange.missed = exchange.recorded + frame.recorded, exchange.missed + frame.missed
    exchange.flags = exchange.flags & ~x.ONE_WAY | x.MULTI_USER
    state.expecting |= (k.is_request(frame.kind) and not frame.flags & f.NO_ACK) or _shows_its_responses(frame)


@inner
def add_collider(frame: Record, memory: Record, tally: Record) -> None:
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    if not k.is_response(frame.kind):
        tally.staggered += span.start > state.start + settings.slot + span.slack
        state.collided, exchange.flags = True, exchange.flags | x.OVERLAPS
        if state.followers < MAX_FOLLOWERS:
            state.followers += 1
            partner: Record = memory.group[state.followers]
            partner.sender, partner.outcome, partner.queued = frame.sender, x.PARTNER, NONE
            partner.receiver, partner.bssid, partner.signal = frame.receiver, frame.bssid, frame.signal
            partner.mpdus, partner.bytes = (frame.mpdus, frame.length) if k.carries(frame.kind) else (0, 0)
            memory.group_answered[state.followers] = False
            memory.group_ours[state.followers] = frame.flags & f.OURS != 0
            partner.category = NONE if frame.priority == NONE else CATEGORY_OF_PRIORITY[frame.priority]
    if span.start < state.start:  # the longer frame of a collision can be stamped later and yet have started first
        exchange.gap -= state.start - span.start
        _add_airtime(state.start - span.start, frame, memory)
        state.start = span.start
    if span.end > state.end:
        _add_airtime(span.end - max(span.start, state.end), frame, memory)
        state.end, state.to_file = span.end, span.to_file
    state.expecting |= k.is_request(frame.kind) and not f.is_group(frame.receiver)


@inner
def correct_end(echo: Record, memory: Record) -> None:
    """Another node's reception of the last frame tells when it really ended."""
    settings, state = memory.settings[0], memory.state[0]
    reach = TOLERANCE + echo.resolution
    if not state.open or settings.own_clock or echo.resolution > 2 * settings.slot or echo.airtime < p.SHORTEST_FRAME:
        return
    if echo.kind != state.last_kind or abs(echo.time - echo.airtime - state.last_start) > TOLERANCE:
        return
    longer = echo.time - state.end
    if longer > reach or (longer < -reach and not state.collided and not memory.group[0].flags & x.MULTI_USER):
        memory.group[0].airtime, state.decoded = memory.group[0].airtime + longer, state.decoded + longer
        state.end, state.reserved = echo.time, state.reserved + longer
        state.solicited += longer if state.solicited != NO_TIME else 0
    state.end_doubt, state.last_fit = echo.resolution, state.last_fit & ~p.OPEN_END
