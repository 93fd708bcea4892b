"""Records to transmissions: an A-MPDU's subframes as one, and each seen once however many nodes logged it."""

import numpy as np

from wifiest._support.compiled import copy_record, inner, kernel
from wifiest._support.records import NONE, Record, Records, sparse_state
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import SEQUENCES
from wifiest.readers.frames import FRAME
from wifiest.slots.reception.radios import MOST_RADIOS
from wifiest.slots.reception.vetting import TRUST, judge_checks, vet_addresses, vet_reading

_RECENT = 256  # transmissions among which a repeated record is looked for
_LONGEST_FRAME = 40_000_000  # ns, with room for a host's delay
_SAME_RECEPTION = 2_000_000  # ns by which two hosts' stamps of one frame differ
_PROPAGATION = 10_000  # ns; no two frames end closer together
_NEXT_TRANSMISSION = 60_000  # ns: one sender's frames are at least a preamble, a symbol and SIFS apart
_NEXT_SUBFRAME = 100_000  # ns that a host takes to stamp the next subframe
_ANSWER_TIME = 1_000_000  # ns from the start of an RTS to that of its CTS, at 1 Mb/s
_NODES = 1 << 16  # places for node numbers
_HEARERS = 63  # bits for the nodes that have heard one transmission
_LONGEST_PSDU = 1 << 24  # bytes
_MOST_LOST_SUBFRAMES = 63  # in a row, as the usual BlockAck window allows
_DELIMITER = 4  # bytes before each subframe
_SAVED_BY_AMSDU = 16  # bytes: a QoS header and an FCS, less a subframe's header
_SIFS = 16_000  # ns; at 2.4 GHz, with the signal extension
_SHORTEST_BLOCK_ACK, _LONGEST_BLOCK_ACK = 28_000, 228_000  # ns: 8 bytes of bitmap at 54 Mb/s, and 128 at 6
_FINE_STEP = 1000  # ns; a coarser clock can give two frames one stamp

_STATE = np.dtype(
    [
        ("recent", "i8"),  # transmissions so far
        ("first_node", "i8"),
        ("wired_nodes", "i8"),  # by how much ns-2's latest node number exceeded its MAC address
        ("last_sequence", "i8"),  # of the last subframe, if that was a first attempt
        ("last_nav", "i8"),  # of the last transmission, if that was a request
        ("several_nodes", "?"),
        ("pending", "?"),
        ("delimited", "?"),  # the pending frame's length includes a delimiter
        ("doubles", "?"),  # the last response came twice, and so everything may
        ("garbled", "?"),  # the last transmission was, so the notes read from it are void
        ("simulated", "?"),
    ],
    align=True,
)
_RADIO = np.dtype(
    [
        ("state", _STATE, (1,)),
        ("trust", TRUST, (1,)),
        ("pending", FRAME, (1,)),
        ("recent", FRAME, (_RECENT,)),
        ("heard_by", "i8", _RECENT),
    ],
    align=True,
)


class Transmissions:
    """Holds back each radio's last frame, since its next may be a further subframe of it, or vouch for it."""

    def __init__(self, *, simulated: bool = False) -> None:
        self._radios = sparse_state(_RADIO, MOST_RADIOS)
        self._radios["state"]["simulated"] = simulated
        self._names = np.full(_NODES, NONE, np.int64)  # ns-3's address of each node, or ns-2's node of each address

    @property
    def held_since(self) -> int | None:
        return min(self._radios["pending"]["time"][self._radios["state"]["pending"]].tolist(), default=None)

    def feed(self, frames: Records, until: int = NONE) -> Records:
        """The transmissions that are whole, given that no record stamped up to `until` is still to come."""
        out = np.empty(len(frames) + MOST_RADIOS, FRAME)
        return out[: _assemble(frames, until, out, self._radios, self._names)]


@kernel
def _assemble(frames: Records, until: int, out: Records, radios: Records, names: np.ndarray) -> int:
    count = 0
    for index in range(len(frames) + len(radios)):
        follows = index < len(frames)
        radio: Record = radios[frames[index].radio if follows else index - len(frames)]
        state: Record = radio.state[0]
        pending: Record = radio.pending[0]
        frame: Record = frames[index] if follows else radio.pending[0]
        if follows:
            judge_checks(frame, radio.trust[0])
            if state.pending and not k.is_note(frame.kind) and not k.is_note(pending.kind):
                if _is_copy(pending, frame, state):
                    continue
                if _same_aggregate(pending, frame, state):
                    _add_subframe(pending, frame, state)
                    continue
        if state.pending and (follows or pending.time <= until):
            state.pending = False
            if k.is_note(pending.kind):
                is_news = not state.garbled or pending.kind == k.LEFT
            else:
                if not state.simulated and (frame.node == pending.node or pending.flags & f.FLAGGED_BAD):
                    vet_reading(pending, frame, follows, radio.trust[0])
                    vet_addresses(pending, frame, follows, radio.trust[0])
                elif state.simulated:
                    _time_block_ack(pending, state)
                _identify(pending, state, radio.recent, names)
                is_news = _is_news(pending, state, radio.recent, radio.heard_by)
                state.garbled = pending.kind == k.GARBLED or not is_news or pending.flags & f.ECHO != 0
            if is_news:
                copy_record(out[count], pending)
                count += 1
        if follows:
            copy_record(pending, frame)
            _hold(pending, state)
    return count


@inner
def _hold(frame: Record, state: Record) -> None:
    state.pending, state.last_sequence = True, NONE if frame.flags & (f.RETRY | f.FLAGGED_BAD) else frame.sequence
    frame.recorded, frame.retried = frame.mpdus, frame.mpdus * (frame.flags & f.RETRY)
    if frame.kind == k.DATA:
        frame.detail = (frame.sequence + frame.mpdus - 1) % SEQUENCES
    # From 802.11ac on, even a single frame has a delimiter. A text trace has counted it already.
    state.delimited = frame.aggregate != NONE or (frame.family != f.HT and f.aggregates(frame.family) and frame.symbol)
    frame.length += _DELIMITER if state.delimited and frame.length else 0


@inner
def _is_copy(first: Record, frame: Record, state: Record) -> bool:
    """Some drivers and merges repeat every record. A coarse clock could give two frames one stamp."""
    same_moment = frame.time == first.time and frame.tsft == first.tsft and frame.resolution <= _FINE_STEP
    is_sound = not k.is_unreadable(frame.kind) and not frame.flags & f.FLAGGED_BAD
    is_same = same_moment and frame.node == first.node and is_sound and frame.flags == first.flags
    is_same = is_same and _alike(first, frame)
    if frame.counter != k.BY_LINK or not f.aggregates(frame.family):
        state.doubles = is_same if k.is_response(frame.kind) else state.doubles
        return is_same
    return is_same and state.doubles  # or else it is a further part of an A-MSDU


@inner
def _is_further_msdu(first: Record, frame: Record) -> bool:
    """Some drivers hand up an A-MSDU as several frames with one number."""
    is_sound = not (first.flags | frame.flags) & f.FLAGGED_BAD and frame.counter == first.counter == k.BY_LINK
    is_link = frame.sender == first.sender and frame.receiver == first.receiver
    return is_sound and is_link and (first.detail - frame.sequence) % SEQUENCES < first.mpdus


@inner
def _same_aggregate(first: Record, frame: Record, state: Record) -> bool:
    if frame.node != first.node or abs(frame.time - first.time) > _LONGEST_FRAME or first.length > _LONGEST_PSDU:
        return False
    if first.aggregate != NONE or frame.aggregate != NONE:
        return frame.aggregate == first.aggregate
    if frame.tsft == first.tsft != NONE and _is_further_msdu(first, frame):
        return True
    # Without the A-MPDU field, subframes are QoS data on one link with no response between, and no time either.
    may_aggregate = f.aggregates(first.family) or first.family == f.UNSTATED
    if state.simulated or not may_aggregate or frame.flags & f.AFTER_LOSS:
        return False
    damaged = (first.flags | frame.flags) & f.FLAGGED_BAD != 0
    one_link = first.sender == frame.sender and first.receiver == frame.receiver and first.flags & frame.flags & f.QOS
    if not (damaged or (one_link and frame.sequence != first.sequence and not f.is_group(frame.receiver))):
        return False
    if first.timestamp != NONE and frame.timestamp != NONE:
        return frame.timestamp == first.timestamp
    if first.tsft != NONE and frame.tsft != NONE:
        return frame.tsft == first.tsft or (not damaged and abs(frame.tsft - first.tsft) < _NEXT_TRANSMISSION)
    if damaged or (first.family == f.UNSTATED and frame.time != first.time):
        return False
    one_reading = first.tsft != NONE or frame.tsft != NONE
    return one_reading or (frame.time - first.time < _NEXT_SUBFRAME * first.mpdus and frame.resolution <= _FINE_STEP)


@inner
def _add_subframe(first: Record, frame: Record, state: Record) -> None:
    first.signal = frame.signal or first.signal  # some drivers give a sound one only with the last subframe
    first.flags &= frame.flags | ~f.SENT
    if _is_further_msdu(first, frame) and (frame.sequence == first.detail or not first.retried):
        first.length += frame.length - _SAVED_BY_AMSDU
        first.recorded, first.retried = first.recorded + 1, first.retried + (frame.flags & f.RETRY)
        return
    # First attempts are numbered in a row, so a gap in the numbers is subframes that the sniffer lost.
    sequence = NONE if frame.flags & (f.RETRY | f.FLAGGED_BAD) or frame.kind != k.DATA else frame.sequence
    lost = (sequence - state.last_sequence - 1) % SEQUENCES if min(sequence, state.last_sequence) != NONE else 0
    subframes = 1 + (lost if lost <= _MOST_LOST_SUBFRAMES and frame.priority == first.priority else 0)
    first.length += 0 if state.delimited else _DELIMITER
    for _ in range(subframes):
        first.length += -first.length % 4 + _DELIMITER + frame.length
    state.delimited, state.last_sequence = True, sequence
    first.mpdus += subframes
    is_bad, was_bad = frame.flags & f.FLAGGED_BAD or frame.kind == k.GARBLED, first.flags & f.FLAGGED_BAD
    if (was_bad or first.kind == k.GARBLED) and not is_bad:
        first.kind, first.nav, first.sequence, first.priority = frame.kind, frame.nav, frame.sequence, frame.priority
        first.sender, first.receiver, first.bssid = frame.sender, frame.receiver, frame.bssid
        first.counter = frame.counter
        first.flags, first.recorded, first.retried = frame.flags | first.flags & f.AFTER_LOSS, 0, 0
    if not is_bad:
        first.recorded, first.retried = first.recorded + 1, first.retried + (frame.flags & f.RETRY)
        first.detail = frame.sequence if frame.kind == first.kind == k.DATA else first.detail
    first.queued = first.queued if is_bad else frame.queued
    if not is_bad and not frame.flags & f.EMPTY:
        first.flags &= ~f.EMPTY
    # Some drivers give the mode or the clock with one subframe only.
    if not first.symbol and frame.symbol:
        f.set_mode(first, frame.family, f.mode_of(frame))
        first.mcs, first.streams, first.flags = frame.mcs, frame.streams, first.flags | frame.flags & f.MODE_FLAGS
    first.tsft = frame.tsft if first.tsft == NONE else first.tsft
    first.airtime = first.airtime or frame.airtime


@inner
def _time_block_ack(frame: Record, state: Record) -> None:
    """A text trace does not print how long a BlockAck's bitmap is, but its request's NAV covers it."""
    reserved = state.last_nav - frame.nav - _SIFS
    if frame.kind == k.BLOCK_ACK and _SHORTEST_BLOCK_ACK <= reserved <= _LONGEST_BLOCK_ACK and frame.family == f.OFDM:
        frame.airtime = reserved
    state.last_nav = frame.nav if k.is_request(frame.kind) else 0


@inner
def _identify(frame: Record, state: Record, recent: Records, names: np.ndarray) -> None:
    """Name the sender of a frame that does not, if the trace says which node sent it."""
    if state.recent == 0:
        state.first_node = frame.node
    state.several_nodes |= frame.node != state.first_node
    if f.is_node(frame.receiver) or f.is_node(frame.sender):
        _identify_in_ns2(frame, state, recent, names)
    elif not frame.flags & f.SENT or frame.node == NONE:
        return
    elif frame.sender != NONE:
        names[frame.node % _NODES] = frame.sender
    elif state.several_nodes and not k.is_unreadable(frame.kind):
        frame.sender = names[frame.node % _NODES]


@inner
def _identify_in_ns2(frame: Record, state: Record, recent: Records, nodes: np.ndarray) -> None:
    """ns-2's MAC addresses count wireless interfaces, which are the node numbers only if no wired node came first."""
    own = frame.sender if frame.flags & f.SENT else frame.receiver
    if f.is_node(own):
        nodes[f.node_number(own) % _NODES], state.wired_nodes = frame.node, frame.node - f.node_number(own)
    frame.receiver = _node_behind(frame.receiver, state, nodes)
    frame.sender = f.node_address(frame.node) if frame.flags & f.SENT else _node_behind(frame.sender, state, nodes)
    # The new format writes an RTS from the MAC address 0 just like a CTS.
    is_first = frame.sender == _node_behind(f.node_address(0), state, nodes)
    if frame.kind == k.CTS and frame.length == 0 and is_first and not _answers_rts(frame, state, recent):
        frame.kind = k.RTS


@inner
def _node_behind(address: int, state: Record, nodes: np.ndarray) -> int:
    if not f.is_node(address):
        return address
    node = nodes[f.node_number(address) % _NODES]
    return f.node_address(node) if node != NONE else address + max(state.wired_nodes, 0)


@inner
def _answers_rts(frame: Record, state: Record, recent: Records) -> bool:
    for back in range(1, min(state.recent, _RECENT) + 1):
        earlier: Record = recent[(state.recent - back) % _RECENT]
        if frame.time - earlier.time > _ANSWER_TIME:
            break
        if earlier.kind == k.RTS and earlier.sender == frame.receiver and earlier.receiver == frame.sender:
            return earlier.time < frame.time - _PROPAGATION
    return False


@inner
def _is_news(frame: Record, state: Record, recent: Records, heard_by: np.ndarray) -> bool:
    """False for a repeated record. The first reception of a sent frame is kept as an ECHO, since it times the frame."""
    if state.several_nodes and not k.is_unreadable(frame.kind) and not frame.flags & f.SENT:
        for back in range(1, min(state.recent, _RECENT) + 1):
            place = (state.recent - back) % _RECENT
            earlier: Record = recent[place]
            delay = frame.time - earlier.time
            if delay > _LONGEST_FRAME:
                break
            if earlier.node == frame.node or not _alike(earlier, frame):
                continue
            already, heard_by[place] = heard_by[place], heard_by[place] | 1 << frame.node % _HEARERS
            if earlier.flags & f.SENT:
                frame.flags |= f.ECHO
                frame.airtime, frame.length, frame.kind = max(delay, 0), earlier.length, earlier.kind
                return already == 0
            if delay <= _PROPAGATION or (delay < _SAME_RECEPTION and already != heard_by[place]):
                return False
            break
        if f.is_node(frame.receiver) or f.is_node(frame.sender):
            return False  # ns-2 logs every send, and changes some fields on reception
    if state.several_nodes or frame.flags & f.SENT or state.recent < _RECENT:  # one monitor repeats nothing
        copy_record(recent[state.recent % _RECENT], frame)
        heard_by[state.recent % _RECENT] = 0
        state.recent += 1
    return True


@inner
def _alike(first: Record, second: Record) -> bool:
    return (
        first.receiver == second.receiver
        and first.sequence == second.sequence
        and first.nav == second.nav
        and first.frequency == second.frequency
        and (first.kind == second.kind or second.length == 0)
        and (first.sender == second.sender or second.sender == NONE)
    )
