"""Records to transmissions: an A-MPDU's subframes as one, and each seen once however many nodes logged it."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers.frames import FRAME, NODE_ADDRESS

_RECENT = 256
_LONGEST_FRAME = 40_000_000
_SAME_RECEPTION = 2_000_000
_PROPAGATION = 10_000  # no two frames end closer together
_NODES = 1 << 16
_LONGEST_PSDU = 1 << 23

_STATE = np.dtype([("recent", "i8"), ("first_node", "i8"), ("several_nodes", "?"), ("pending", "?")], align=True)


class Transmissions:
    """Holds back the last frame, since the next may be a further subframe of it."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._pending = np.zeros(1, FRAME)
        self._recent = np.zeros(_RECENT, FRAME)
        self._heard_by = np.zeros(_RECENT, np.int64)
        self._node_address = np.full(_NODES, NONE, np.int64)

    @property
    def held_since(self) -> int | None:
        return int(self._pending["time"][0]) if self._state["pending"][0] else None

    def feed(self, frames: Records, until: int = NONE) -> Records:
        """The transmissions that are whole, given that no record stamped up to `until` is still to come."""
        out = np.empty(len(frames) + 1, FRAME)
        memory = (self._state, self._pending, self._recent, self._heard_by, self._node_address)
        return out[: _assemble(frames, until, out, *memory)]


@kernel
def _assemble(
    frames: Records,
    until: int,
    out: Records,
    states: Records,
    pendings: Records,
    recent: Records,
    heard_by: np.ndarray,
    node_address: np.ndarray,
) -> int:
    state: Record = states[0]
    pending: Record = pendings[0]
    count = 0
    for index in range(len(frames) + 1):
        at_end = index == len(frames)
        if state.pending and not at_end and _is_copy(pending, frames[index]):
            continue
        if state.pending and not at_end and _same_aggregate(pending, frames[index]):
            _add_subframe(pending, frames[index])
            continue
        if state.pending and (not at_end or pending.time <= until):
            state.pending = False
            _identify(pending, state, recent, node_address)
            if _is_news(pending, state, recent, heard_by):
                out[count] = pending
                count += 1
        if not at_end:
            pendings[0] = frames[index]
            state.pending = True
            if pending.aggregate != NONE or (pending.family >= f.VHT and pending.symbol):
                pending.length += 4  # the delimiter
    return count


@inner
def _is_copy(first: Record, frame: Record) -> bool:
    """Some drivers and merges repeat a record. A coarse clock could give two frames one stamp, so it proves nothing."""
    same_moment = frame.time == first.time and frame.tsft == first.tsft and frame.resolution <= 1000
    return (
        same_moment
        and frame.node == first.node
        and frame.kind != f.GARBLED
        and frame.flags == first.flags
        and _alike(first, frame)
    )


@inner
def _same_aggregate(first: Record, frame: Record) -> bool:
    if frame.node != first.node or abs(frame.time - first.time) > _LONGEST_FRAME or first.length > _LONGEST_PSDU:
        return False
    return first.aggregate != NONE and frame.aggregate == first.aggregate


@inner
def _add_subframe(first: Record, frame: Record) -> None:
    first.length += -first.length % 4 + 4 + frame.length
    first.mpdus += 1
    if first.kind == f.GARBLED and frame.kind != f.GARBLED:
        first.kind, first.flags, first.nav, first.sequence = frame.kind, frame.flags, frame.nav, frame.sequence
        first.sender, first.receiver, first.bssid = frame.sender, frame.receiver, frame.bssid
    if not first.symbol and frame.symbol:  # some drivers give the mode with one subframe only
        f.set_mode(first, frame.family, (frame.preamble, frame.symbol, frame.symbol_bits, frame.extra_bits))


@inner
def _identify(frame: Record, state: Record, recent: Records, node_address: np.ndarray) -> None:
    """Name the sender of a frame that does not, if the trace says which node sent it."""
    if state.recent == 0:
        state.first_node = frame.node
    state.several_nodes |= frame.node != state.first_node
    if not frame.flags & f.SENT or frame.node == NONE:
        return
    if frame.receiver >= NODE_ADDRESS or frame.sender >= NODE_ADDRESS:
        frame.sender = NODE_ADDRESS + frame.node
        if frame.kind == f.CTS and frame.length == 0 and frame.node == 0 and not _answers_rts(frame, state, recent):
            frame.kind = f.RTS
    elif frame.sender != NONE:
        node_address[frame.node % _NODES] = frame.sender
    elif state.several_nodes and frame.kind != f.GARBLED:
        frame.sender = node_address[frame.node % _NODES]


@inner
def _answers_rts(frame: Record, state: Record, recent: Records) -> bool:
    for back in range(1, min(state.recent, _RECENT) + 1):
        earlier: Record = recent[(state.recent - back) % _RECENT]
        if frame.time - earlier.time > 1_000_000:
            break
        if earlier.kind == f.RTS and earlier.sender == frame.receiver and earlier.receiver == frame.sender:
            return earlier.time < frame.time - 10_000
    return False


@inner
def _is_news(frame: Record, state: Record, recent: Records, heard_by: np.ndarray) -> bool:
    """False for a repeated record. The first reception of a sent frame is kept as an ECHO, since it times the frame."""
    if state.several_nodes and frame.kind != f.GARBLED and not frame.flags & f.SENT:
        for back in range(1, min(state.recent, _RECENT) + 1):
            place = (state.recent - back) % _RECENT
            earlier: Record = recent[place]
            delay = frame.time - earlier.time
            if delay > _LONGEST_FRAME:
                break
            if earlier.node == frame.node or not _alike(earlier, frame):
                continue
            already, heard_by[place] = heard_by[place], heard_by[place] | 1 << frame.node % 63
            if earlier.flags & f.SENT:
                frame.flags |= f.ECHO
                frame.airtime, frame.length, frame.kind = max(delay, 0), earlier.length, earlier.kind
                return already == 0
            if delay <= _PROPAGATION or (delay < _SAME_RECEPTION and already != heard_by[place]):
                return False
            break
        if frame.receiver >= NODE_ADDRESS or frame.sender >= NODE_ADDRESS:
            return False  # ns-2 logs every send, and changes some fields on reception
    if state.several_nodes or frame.flags & f.SENT or state.recent < _RECENT:  # one monitor repeats nothing
        recent[state.recent % _RECENT] = frame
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
