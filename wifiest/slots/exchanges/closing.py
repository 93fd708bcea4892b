"""Writing records: an exchange that is over, a long silence, and time that was not observed."""

import math

from wifiest._support.compiled import copy_record, inner
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import kinds as k
from wifiest.slots.calibration import placement as p
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.building import reach_solicited
from wifiest.slots.exchanges.identities import network_among, radio_of
from wifiest.slots.exchanges.state import CHANNEL_RULES, LEGACY_RULES, LONGEST_EXCHANGE
from wifiest.slots.timing import TOLERANCE

_STEADY_TICKS = 50  # after so many, each is twice as long as the last, so that a day of silence takes few rows
MAX_TICKS = _STEADY_TICKS + 40
_LONGEST_STEP = 32  # doublings


@inner
def close(next_start: int, memory: Record, out: Records, tally: Record) -> None:
    """Write the open exchange, given that nothing else starts before `next_start`."""
    settings, state, exchange = memory.settings[0], memory.state[0], memory.group[0]
    if not state.open:
        return
    state.open = False
    if state.collided and _got_through_together(memory):
        exchange.outcome = x.DELIVERED
    elif state.collided or (state.garbled and not state.answered):
        exchange.outcome = x.COLLIDED
        exchange.flags |= x.SURVIVED if state.collided and state.answered else 0
        tally.collisions += 1
        tally.survivors += state.answered and exchange.flags & x.TIMED != 0
    else:
        if state.expecting and (tally.answered or exchange.flags & x.COMPLETE):  # or it records no responses at all
            exchange.outcome = x.UNANSWERED
            tally.unanswered += 1
        _settle_end(next_start, memory)
    tally.exchanges += 1
    tally.answered += state.answered
    tally.of_network += state.ours
    exchange.flags |= x.FOREIGN if settings.has_network and not state.ours else 0
    exchange.busy = min(state.end - state.start, 2 * LONGEST_EXCHANGE)
    exchange.airtime = min(max(exchange.airtime, 0), exchange.busy)
    exchange.inferred_airtime = min(max(exchange.airtime - state.decoded, 0), exchange.airtime)
    exchange.control_airtime = min(max(exchange.control_airtime, 0), exchange.airtime - exchange.inferred_airtime)
    if exchange.bssid == NONE:
        exchange.bssid = network_among(memory.radios[0], exchange.sender, exchange.receiver)
    exchange.time = state.written_until = max(state.end + state.to_file, state.written_until)
    exchange.receiver = radio_of(memory.radios[0], exchange.receiver)
    state.ticks, state.written, state.left = 0, True, False
    for member in range(state.followers + 1):
        _write_member(member, memory, out, tally)


@inner
def _got_through_together(memory: Record) -> bool:
    """Whether several overlapping frames were answered, as under spatial reuse. The first that was takes the lead."""
    state, exchange, answered = memory.state[0], memory.group[0], 0
    for member in range(state.followers + 1):
        other: Record = memory.group[member]
        if not memory.group_answered[member]:
            continue
        answered += 1
        if answered > 1:
            other.outcome = x.JOINED
        elif member:
            other.sender, exchange.sender = exchange.sender, other.sender
            other.receiver, exchange.receiver = exchange.receiver, other.receiver
            other.bssid, exchange.bssid = exchange.bssid, other.bssid
    return answered > 1


@inner
def _settle_end(next_start: int, memory: Record) -> None:
    """The others keep quiet for as long as the last frame asked them to, unless what follows shows otherwise."""
    settings, state, exchange = memory.settings[0], memory.state[0], memory.group[0]
    slack, timed = TOLERANCE + state.end_doubt, exchange.flags & x.TIMED != 0
    latest = next_start - settings.difs
    if state.last_fit & p.OPEN_END and state.last_kind != k.UNDECODED:
        cut = min(max(state.end - latest, 0), state.end - state.last_start - p.SHORTEST_FRAME) if timed else 0
        exchange.airtime, state.end, state.reserved = exchange.airtime - cut, state.end - cut, state.reserved - cut
        state.end_doubt = max(state.end_doubt, state.end - state.last_start)
    if state.end < state.solicited <= next_start + slack:
        reach_solicited(memory)
    cleared = state.last_kind == k.CTS
    if state.frames == 1 and cleared:
        exchange.flags |= x.FRAMELESS
    if not (state.expecting or cleared or timed):
        return
    end = state.reserved if state.reserved <= next_start + slack else latest if cleared else state.end
    end = max(min(end, state.start + LONGEST_EXCHANGE), state.end)
    if cleared and state.frames > 1:  # the data and its acknowledgement were missed
        exchange.airtime, exchange.missed = exchange.airtime + max(end - state.end - 2 * settings.sifs, 0), 1
    state.end = end


@inner
def _write_member(member: int, memory: Record, out: Records, tally: Record) -> None:
    settings, state, own = memory.settings[0], memory.state[0], memory.group[member]
    copy_record(out[state.count], memory.group[0])
    written: Record = out[state.count]
    state.count += 1
    written.sender = radio_of(memory.radios[0], own.sender)
    written.flags |= x.OWN if own.sender == settings.observer != NONE else 0
    if member:
        is_partner = own.outcome == x.PARTNER
        written.outcome, written.category, written.mpdus = own.outcome, own.category, 0 if is_partner else own.mpdus
        written.receiver = NONE if is_partner else radio_of(memory.radios[0], own.receiver)
        written.retry, written.gap, written.flags = NONE, 0, written.flags & ~(x.SURVIVED | x.SEEN_BEFORE)
        written.bytes, written.queued, written.sequence = 0 if is_partner else own.bytes, own.queued, NONE
        written.airtime = written.inferred_airtime = written.control_airtime = 0
        written.recorded, written.missed = (written.mpdus, 0) if written.bytes else (0, written.mpdus)
        written.bssid, written.signal = own.bssid, own.signal
        if settings.has_network and not is_partner:  # one trigger may serve several networks of a radio
            written.flags = written.flags & ~x.FOREIGN | (0 if memory.group_ours[member] else x.FOREIGN)
    rules = CHANNEL_RULES if written.category == NONE else written.category
    rules = LEGACY_RULES if state.legacy and not member else rules
    written.own_aifsn, written.own_cw_min = settings.rules[rules, 0], settings.rules[rules, 1]
    written.own_cw_max = settings.rules[rules, 2]
    _set_channel_rules(written, settings)
    if written.category != NONE and not member and not written.flags & x.BEACON and written.mpdus:
        tally.categories[written.category] += 1


@inner
def _set_channel_rules(record: Record, settings: Record) -> None:
    record.slot = settings.slot
    record.cw_min, record.cw_max = settings.rules[CHANNEL_RULES, 1], settings.rules[CHANNEL_RULES, 2]


@inner
def pass_silence(until: int, memory: Record, out: Records) -> None:
    """Report the silence before the exchange that has just begun, and take what is reported out of its gap."""
    state, exchange = memory.state[0], memory.group[0]
    if until - state.written_until > x.TICK:
        exchange.gap -= _tick(until, memory, out)


@inner
def listen_until(until: int, leaves: bool, memory: Record, out: Records) -> None:
    """Report the silence after the last exchange. If the sniffer `leaves` at `until`, report all of it."""
    state: Record = memory.state[0]
    state.end += _tick(until, memory, out)
    if leaves and state.written and until > state.written_until and not state.away:
        _write_time(x.QUIET, until - state.written_until, memory, out)
    state.away, state.left = state.away or leaves, leaves


@inner
def _tick(until: int, memory: Record, out: Records) -> int:
    state, total = memory.state[0], 0
    while state.written and state.ticks < MAX_TICKS:
        step = x.TICK << min(max(state.ticks - _STEADY_TICKS, 0), _LONGEST_STEP)
        if state.written_until + step >= until:
            break
        _write_time(x.QUIET, step, memory, out)
        state.ticks, total = state.ticks + 1, total + step
    return total


@inner
def skip_hole(memory: Record, out: Records, tally: Record) -> None:
    """Report the time before the exchange that has just begun as not observed."""
    state: Record = memory.state[0]
    state.away, length = False, state.start + state.to_file - state.written_until
    if state.written:
        tally.holes, tally.late_holes = tally.holes + 1, tally.late_holes + (state.ticks > 0 and not state.left)
        _write_time(x.UNOBSERVED, max(length, 0), memory, out)


@inner
def _write_time(outcome: int, length: int, memory: Record, out: Records) -> None:
    state: Record = memory.state[0]
    record: Record = out[state.count]
    state.count, state.written_until = state.count + 1, state.written_until + length
    record.time, record.gap, record.outcome = state.written_until, length, outcome
    record.flags = memory.settings[0].flags & x.EDCA | (x.MISSING if outcome == x.UNOBSERVED else 0)
    record.inferred_airtime = record.recorded = record.missed = record.unheard = record.signal = 0
    record.bssid, record.origin, record.control_airtime, record.rate = NONE, NONE, 0, math.nan
    record.sender = record.receiver = record.retry = record.category = record.sequence = record.queued = NONE
    record.busy = record.airtime = record.opening = record.uncertainty = record.mpdus = record.bytes = 0
    record.idle = record.unseen = record.unseen_airtime = record.own_aifsn = record.own_cw_min = record.own_cw_max = 0
    _set_channel_rules(record, memory.settings[0])
