"""Transmissions to exchanges: for each frame, whether it belongs to the exchange in progress."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records, join, sparse_state
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration import placement as p
from wifiest.slots.calibration.placement import Calibration, Times
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.building import add_collider, add_frame, add_part, awaiting_member, begin, correct_end
from wifiest.slots.exchanges.closing import MAX_TICKS, close, listen_until, pass_silence, skip_hole
from wifiest.slots.exchanges.identities import note_announcement
from wifiest.slots.exchanges.multi_user import add_solicited, is_solicited, take_aid
from wifiest.slots.exchanges.state import LONGEST_EXCHANGE, MAX_FOLLOWERS, MEMORY, NEVER, NO_TIME
from wifiest.slots.tally import Tally
from wifiest.slots.timing import HOST_DELAY, HOST_JITTER, TOLERANCE

_CLOCK_SET = 86_400 * 10**9  # a longer silence is a clock that was set, as at a first NTP contact
_LATE_RESPONSE = 0.25  # slots by which SIFS may be off; a whole one would make it the wait of a beacon
_SLOWEST_TICK = 16_000_000  # ns of a host's clock, as under Windows; an answer may be stamped one later
_ROUNDING = 2000  # ns by which L-SIG lengthens a frame on average
_COARSEST_STEP = 1.2  # slots; ns-3's stamps of 10 us still tell idle runs on average
_MOST_FOR_FRAME = MAX_FOLLOWERS + MAX_TICKS + 2  # records: the exchange that it ends, and the silence before it


class Exchanges:
    """Holds the exchange in progress until something shows that it is over."""

    def __init__(self, tally: Tally, *, has_network: bool) -> None:
        self._tally, self._memory = tally, sparse_state(MEMORY)
        self._settings = self._memory["settings"][0, 0]
        self._settings["has_network"], self._settings["observer"] = has_network, NONE

    def configure(self, calibration: Calibration, observer: int) -> None:
        settings, phy = self._settings, calibration.phy
        settings["slot"], settings["sifs"], settings["difs"] = phy.slot, phy.sifs, phy.sifs + 2 * phy.slot
        settings["timed"], settings["own_clock"] = calibration.timed, calibration.clock != "time"
        settings["flags"] = x.COMPLETE * calibration.complete | x.EDCA * phy.edca
        settings["rules"], settings["observer"] = calibration.rules_table, observer

    def feed(self, frames: Records, placed: Times) -> Records:
        """`placed` is the frames' `Placement` as one array."""
        parts: list[Records] = []
        taken = 0
        while taken < len(frames) or not parts:
            out = np.empty(len(frames) - taken + _MOST_FOR_FRAME, x.EXCHANGE)
            taken, count = _group(frames, placed, taken, NONE, False, out, self._memory, self._tally.counts)
            parts.append(out[:count])
        return parts[0] if len(parts) == 1 else join(*parts)

    def radios_of(self, addresses: Times) -> Times:
        """`identities.radio_of` for a column."""
        radios, found = self._memory["radios"][0, 0], addresses.copy()
        for bssid in radios["bssids"][: radios["known"] * bool(radios["merged"])][::-1]:
            found[(addresses ^ bssid["address"]) >> bssid["shared_bits"] == 0] = bssid["radio"]
        return found

    def flush(self, until: int, *, listening: bool) -> Records:
        """Close what ended before `until` and, if the sniffer is `listening`, report the silence since."""
        frames, placed = np.empty(0, f.FRAME), np.empty((len(p.Placement._fields), 0), np.int64)
        out = np.empty(_MOST_FOR_FRAME, x.EXCHANGE)
        return out[: _group(frames, placed, 0, until, listening, out, self._memory, self._tally.counts)[1]]


@kernel
def _group(
    frames: Records,
    placed: Times,
    first: int,
    until: int,
    listening: bool,
    out: Records,
    memories: Records,
    tallies: Records,
) -> tuple[int, int]:
    """Returns the frames taken, which is all unless long silences fill `out`, and the records written."""
    memory: Record = memories[0]
    state: Record = memory.state[0]
    span: Record = memory.span[0]
    tally: Record = tallies[0]
    state.count = 0
    for index in range(first, len(frames)):
        if state.count + _MOST_FOR_FRAME > len(out):
            return index, state.count
        frame: Record = frames[index]
        if frame.flags & f.ANNOUNCES or frame.kind == k.SHARED_RADIO:
            note_announcement(memory, frame)
        if k.is_note(frame.kind):
            if frame.kind == k.LEFT:
                close(NEVER, memory, out, tally)
                listen_until(frame.time, True, memory, out)
            elif frame.kind == k.TXOP_LIMITS:
                state.txop_limits = frame.detail
            elif frame.kind == k.INVITED or frame.kind == k.ACKNOWLEDGED or frame.kind == k.ASSOCIATED:
                take_aid(frame, memory)
            continue
        if frame.flags & f.ECHO:
            correct_end(frame, memory)
            continue
        state.away |= frame.flags & f.AFTER_LOSS != 0 or (state.started and frame.time - state.clock_stamp > _CLOCK_SET)
        _locate(frame, placed, index, memory, tally)
        ongoing = state.open and not state.away and state.end - state.start < LONGEST_EXCHANGE
        if ongoing and is_solicited(frame, memory):
            add_solicited(frame, memory)
        elif ongoing and _is_part(frame, memory):
            add_part(frame, memory)
        elif ongoing and _continues(frame, memory):
            add_frame(frame, memory, tally)
        elif ongoing and _overlaps(frame, memory):
            add_collider(frame, memory, tally)
        else:
            close(_next_start(frame, memory), memory, out, tally)
            begin(frame, memory, tally)
            if state.away:
                skip_hole(memory, out, tally)
            else:
                pass_silence(state.start + span.to_file, memory, out)
        state.ours |= frame.flags & f.OURS != 0
    if until != NONE and (not state.open or max(state.end, state.reserved) + state.to_file < until):
        close(NEVER, memory, out, tally)
        if listening and not state.away:
            listen_until(until, False, memory, out)
    return len(frames), state.count


@inner
def _locate(frame: Record, placed: Times, index: int, memory: Record, tally: Record) -> None:
    """Fill in the span. Where the radio's clock runs backwards or parts from the host's, the host's gap stands in."""
    settings, state, span = memory.settings[0], memory.state[0], memory.span[0]
    start, airtime, stamp = placed[p.START, index], placed[p.AIRTIME, index], frame.time
    by_host = state.clock_start + stamp - state.clock_stamp + state.clock_airtime - airtime
    backwards = start < min(state.clock_start, by_host) - HOST_JITTER - airtime - state.clock_airtime
    sound = start != NONE and (not state.started or (abs(start - by_host) < HOST_DELAY and not backwards))
    if start == NONE:
        start = by_host
    elif not sound:
        jump = start - by_host
        state.start, state.end, state.reserved = state.start + jump, state.end + jump, state.reserved + jump
        state.to_file, state.solicited, state.latest_end = state.to_file - jump, NO_TIME, NO_TIME
        tally.clock_jumps += settings.timed and not state.away
    state.clock_stamp, state.clock_start, state.clock_airtime, state.started = stamp, start, airtime, True
    span.start, span.end, span.fit = start, start + airtime, placed[p.FIT, index]
    span.to_file = stamp + placed[p.TO_END, index] - span.end
    span.timed = settings.timed and frame.resolution <= _COARSEST_STEP * settings.slot
    span.doubt = frame.resolution if settings.timed and sound else max(frame.resolution, HOST_JITTER)
    span.doubt += _ROUNDING if span.fit & p.ROUNDED else 0
    span.slack = TOLERANCE + max(span.doubt, state.end_doubt)
    tally.families[frame.family] += 1
    tally.triggers += frame.kind == k.TRIGGER
    tally.multi_user_frames += frame.flags & f.MULTI_USER != 0
    tally.unknown_airtime[frame.family] += span.fit & p.UNSTATED != 0


@inner
def _latest_start(frame: Record, memory: Record) -> int:
    span: Record = memory.span[0]
    return span.end - p.SHORTEST_FRAME if span.fit & p.OPEN_START else span.start


@inner
def _next_start(frame: Record, memory: Record) -> int:
    """When the next exchange began at the latest. Its sender has not waited for a NAV that it set itself."""
    state, start = memory.state[0], _latest_start(frame, memory)
    contender = frame.receiver if k.is_response(frame.kind) else frame.sender
    # After a longer silence, a live source has already closed the exchange with its NAV.
    is_soon = start < state.reserved + 2 * LONGEST_PPDU
    if is_soon and k.acknowledges(state.last_kind) and contender == memory.group[0].sender:
        state.reserved = state.end
    return start


@inner
def _is_part(frame: Record, memory: Record) -> bool:
    """Another user's part of the same downlink transmission, or of the responses to it: they share their stamp."""
    state, span = memory.state[0], memory.span[0]
    responds_too = k.is_response(frame.kind) and frame.kind == state.last_kind and memory.group[0].flags & x.MULTI_USER
    if not (responds_too or frame.sender == state.last_sender != NONE):
        return False
    if not (span.timed or frame.flags & f.MULTI_USER):
        return False
    distance = span.end - state.end if span.fit & p.STAMPED_AT_END else span.start - state.last_start
    return abs(distance) <= TOLERANCE + (0 if span.timed else span.slack)


@inner
def _names(address: int, sender: int) -> bool:
    """Whether an address can be that of `sender`."""
    return address == sender or min(address, sender) == NONE


@inner
def _continues(frame: Record, memory: Record) -> bool:
    settings, state, span, exchange = memory.settings[0], memory.state[0], memory.span[0], memory.group[0]
    complete, precise = settings.flags & x.COMPLETE != 0, span.slack < settings.slot
    reach = span.slack + int(_LATE_RESPONSE * settings.slot)
    if state.collided and complete and k.is_response(frame.kind) and awaiting_member(frame, memory) != NONE:
        return True
    if (
        precise
        and not span.fit & p.OPEN_START
        and min(abs(span.start - state.end - settings.sifs), abs(span.start - state.solicited - settings.sifs)) <= reach
    ):
        return not complete or k.is_response(frame.kind) or not state.expecting
    start = _latest_start(frame, memory)
    is_reserved = start < state.reserved + span.slack
    if k.is_response(frame.kind):
        if not _is_answer(frame, memory):
            return False
        due = (
            max(state.end, state.latest_end if k.acknowledges(frame.kind) else NO_TIME)
            + settings.sifs
            + 2 * settings.slot
        )
        awaited = state.expecting or precise or state.reserved > state.end
        slack = _SLOWEST_TICK if state.expecting and not settings.timed else 0
        # In a trace of every node an answer is never an orphan, even if the request's length was misjudged.
        return ((start <= due + max(span.slack, slack) or is_reserved) and awaited) or (state.expecting and complete)
    if k.answers(frame.kind, state.last_kind) and frame.receiver == exchange.sender and state.expecting:
        return start <= state.end + settings.difs + span.slack
    if not is_reserved or not _names(frame.sender, exchange.sender) or start - state.end > LONGEST_PPDU + span.slack:
        return False
    if frame.kind == k.CF_END:
        return True
    # All frames of a TXOP reserve the channel until one moment, so a later moment is that of a new TXOP.
    if k.acknowledges(state.last_kind) and span.end + frame.nav > state.reserved + span.slack + settings.sifs:
        return False
    cleared = state.last_kind == k.CTS or start + span.slack < state.reserved
    return cleared and frame.kind != k.RTS and (not state.expecting or state.last_kind == k.RTS)


@inner
def _is_answer(frame: Record, memory: Record) -> bool:
    """Whether a response goes to one of the senders, or comes from the access point that triggered them."""
    state: Record = memory.state[0]
    if state.solicited != NO_TIME and frame.sender == memory.group[0].sender:
        return True
    if frame.receiver == state.last_sender != NONE and state.expecting:
        return True
    for member in range(state.followers + 1):  # noqa: SIM110
        if _names(frame.receiver, memory.group[member].sender):
            return True
    return False


@inner
def _overlaps(frame: Record, memory: Record) -> bool:
    state, span, exchange = memory.state[0], memory.span[0], memory.group[0]
    if frame.sender == exchange.sender != NONE and not (state.collided and memory.group_answered[0]):
        return False
    together = abs(span.start - state.start) <= TOLERANCE + frame.resolution // 2
    inside = state.start - span.slack - exchange.opening < span.start < state.end - span.slack
    if exchange.flags & x.COMPLETE:
        return together or inside
    # One receiver decodes one frame at a time, so overlapping sound frames mean only that a length was misjudged.
    return (
        inside
        and exchange.flags & x.TIMED != 0
        and not (k.is_response(frame.kind) or span.fit & p.OPEN_START)
        and (together or state.garbled or frame.kind == k.GARBLED)
    )
