"""Triggered uplink: the access point wins the channel once, and the stations that it names answer together."""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.categories import CATEGORY_OF_PRIORITY
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration import placement as p
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.building import reach_solicited
from wifiest.slots.exchanges.identities import aid_place, radio_of
from wifiest.slots.exchanges.state import MAX_FOLLOWERS, NO_TIME

_ROUNDING = 20_000  # ns: a trigger's length comes in steps of 4 us, and a stamp may leave out the packet extension


@inner
def is_solicited(frame: Record, memory: Record) -> bool:
    """Whether this is one of the responses that the last trigger asked for."""
    state, span, access_point = memory.state[0], memory.span[0], memory.group[0].sender
    if state.solicited == NO_TIME or (frame.sender == access_point != NONE) or state.collided:
        return False
    if span.fit & p.STAMPED_AT_END:
        on_time = abs(span.end - state.solicited) <= span.slack + _ROUNDING
    else:
        on_time = state.last_start <= span.start + span.slack and span.start < state.solicited - p.SHORTEST_FRAME
    radios: Record = memory.radios[0]
    is_uplink = frame.receiver == NONE or radio_of(radios, frame.receiver) == radio_of(radios, access_point)
    return is_uplink and (on_time or (frame.flags & f.MULTI_USER != 0 and span.end <= state.solicited + span.slack))


@inner
def add_solicited(frame: Record, memory: Record) -> None:
    state: Record = memory.state[0]
    if state.solicited > state.end:
        reach_solicited(memory)
        state.to_file = memory.span[0].to_file
    state.answered, state.expecting = True, False
    place = 0 if frame.sender == NONE else _place_of(frame.sender, memory) or _claim(frame.sender, memory)
    if not place:
        return
    member: Record = memory.group[place]
    member.signal = frame.signal
    if frame.bssid != NONE:
        member.bssid, memory.group_ours[place] = frame.bssid, frame.flags & f.OURS != 0
    if frame.kind == k.DATA and not frame.flags & f.EMPTY:
        member.outcome, member.mpdus, member.bytes = x.JOINED, member.mpdus + frame.mpdus, member.bytes + frame.length
    # An empty frame reports on one queue, and there may be one for each.
    if frame.kind == k.DATA and frame.priority != NONE and (frame.queued >= member.queued or not frame.flags & f.EMPTY):
        member.category, member.queued = CATEGORY_OF_PRIORITY[frame.priority], frame.queued
    memory.group_aids[place] = 0  # it is taken


@inner
def take_aid(note: Record, memory: Record) -> None:
    """A station that a frame names by its AID. Sent to one station, such a frame also shows who has that AID."""
    state, exchange = memory.state[0], memory.group[0]
    if note.sender == NONE:
        return
    station: Record = memory.aids[0].aids[aid_place(memory, note.sender, note.detail)]
    is_named = note.receiver != NONE and not f.is_group(note.receiver)
    if note.kind == k.ASSOCIATED or (is_named and station.address != note.receiver):
        station.bssid, station.ours = note.sender, note.flags & f.OURS != 0
    if is_named:
        station.address, station.guessed = note.receiver, False
    if note.kind == k.ASSOCIATED or not state.open or note.sender != exchange.sender:
        return
    exchange.flags |= x.MULTI_USER
    place = _place_of(station.address, memory) or _add(station.address, memory)
    if not place:
        return
    member: Record = memory.group[place]
    memory.group_aids[place] = note.detail
    if station.bssid != NONE:
        member.bssid, memory.group_ours[place] = station.bssid, station.ours
        state.ours |= station.ours
    if note.kind == k.ACKNOWLEDGED:
        member.outcome, member.mpdus = x.JOINED, max(member.mpdus, 1)
        member.category = member.category if note.priority == NONE else CATEGORY_OF_PRIORITY[note.priority]


@inner
def _place_of(address: int, memory: Record) -> int:
    for place in range(1, memory.state[0].followers + 1):
        if memory.group[place].sender == address:
            return place
    return 0


@inner
def _add(address: int, memory: Record) -> int:
    state: Record = memory.state[0]
    if state.followers == MAX_FOLLOWERS:
        return 0
    state.followers += 1
    member: Record = memory.group[state.followers]
    member.sender, member.outcome, member.mpdus, member.bytes = address, x.INVITED, 0, 0
    member.category = member.queued = NONE
    member.receiver, member.bssid, member.signal = memory.group[0].sender, memory.group[0].bssid, 0
    memory.group_aids[state.followers], memory.group_answered[state.followers] = 0, False
    memory.group_ours[state.followers] = state.ours
    return state.followers


@inner
def _claim(address: int, memory: Record) -> int:
    """A station answers that the trigger did not seem to name, so one of the AIDs that nothing proves is its own.

    A wrong choice is put right when it next answers a trigger that leaves that AID out.
    """
    aids, access_point, best = memory.aids[0].aids, memory.group[0].sender, 0
    for place in range(memory.state[0].followers, 0, -1):
        aid = memory.group_aids[place]
        if aid and aids[aid_place(memory, access_point, aid)].guessed:
            best = place if not best or f.aid_number(memory.group[place].sender) else best
    if not best:
        return _add(address, memory)
    aids[aid_place(memory, access_point, memory.group_aids[best])].address = memory.group[best].sender = address
    return best
