"""ns-2 wireless traces, in the old and the new format."""

from collections.abc import Iterator
from typing import Any

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Record, Records
from wifiest._support.stream import ByteStream
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers import text
from wifiest.readers.binary import u8
from wifiest.readers.frames import Bytes, ReadLog, clear
from wifiest.readers.text import after, find_byte, integer, next_word, pattern, seconds, starts_with

_FRAME, _ORDINARY, _DAMAGED, _OTHER_MAC = range(4)
_SEND, _RECEIVE, _BRACKET, _DOT, _DASH, _UNDERSCORE = b"sr[.-_"
_MAC, _RTS, _CTS, _ACK, _BEACON = map(pattern, ("MAC ", "RTS ", "CTS ", "ACK ", "BCN "))
_LAYER, _NODE, _FIELDS, _LENGTH, _UID = map(pattern, ("l ", "Ni ", "Ma ", "Il ", "Ii "))
_ALL_RECEPTIONS, _RECEPTION_SAMPLING = 1 << 22, 17  # they only time the sends, so after so many bytes a few will do
_NEW_LAYER = pattern("Nl ")


def read_ns2(stream: ByteStream, log: ReadLog, block_bytes: int) -> Iterator[Records]:
    other_mac = 0
    senders: set[int] = set()
    hears_others = False
    for frames, tally in text.parse_lines(stream, _parse, log, block_bytes):
        other_mac += tally[text.OTHER_MAC]
        if other_mac and not senders and not len(frames):
            raise InputError(
                f"{stream.name} comes from a MAC that is not 802.11 (S-MAC, by its header fields). "
                "Run ns-2 with -macType Mac/802_11 or Mac/802_11Ext."
            )
        if len(senders) < 2:
            is_send = frames["flags"] & f.SENT != 0
            senders |= set(frames["node"][is_send].tolist())
            hears_others = hears_others or bool((~is_send & (frames["sender"] != NONE)).any())
        yield frames
    if len(senders) == 1 and hears_others:
        raise InputError(
            f"{stream.name} has the MAC lines of node {senders.pop()} alone, which show only what was sent to it. "
            "Run ns-2 again with -macTrace ON at every node."
        )
    if not senders:
        raise InputError(
            f"{stream.name} has no MAC send lines, so MAC tracing was off or nothing was sent. "
            "Run ns-2 again with -macTrace ON in node-config."
        )


@kernel
def _parse(data: Bytes, offset: int, frames: Records, tally: Any) -> None:
    at = 0
    while at < len(data):
        end = find_byte(data, at, len(data), text.NEWLINE)
        outcome = _ORDINARY
        if end - at > 2 and u8(data, at + 1) == text.SPACE:
            tally[text.RECORDS] += 1
            sampled = offset + at < _ALL_RECEPTIONS or (offset + at) % _RECEPTION_SAMPLING == 0
            if (u8(data, at) == _SEND or (u8(data, at) == _RECEIVE and sampled)) and tally[text.FRAMES] < len(frames):
                frame: Record = frames[tally[text.FRAMES]]
                outcome = (
                    _new_line(data, at, end, frame) if u8(data, at + 2) == _DASH else _old_line(data, at, end, frame)
                )
        elif end - at > 1 or (end > at and u8(data, at) > text.SPACE):
            outcome = _DAMAGED
        tally[text.FRAMES] += outcome == _FRAME
        tally[text.DAMAGED] += outcome == _DAMAGED
        tally[text.OTHER_MAC] += outcome == _OTHER_MAC
        at = end + 1


@inner
def _old_line(data: Bytes, line: int, end: int, frame: Record) -> int:
    """OP TIME _NODE_ LAYER REASON UID TYPE SIZE [DURATION RA TA ETHERTYPE]"""
    at = next_word(data, line + 2, end)
    if at == end:
        return _DAMAGED
    if u8(data, at) != _UNDERSCORE:  # a wired link
        return _ORDINARY
    node, at = integer(data, at + 1, end, 10)
    at = next_word(data, at, end)
    if not starts_with(data, at, end, _MAC):
        return _ORDINARY if at + 4 < end else _DAMAGED
    clear(frame, seconds(data, line + 2, end)[0], 1)
    uid, at = integer(data, next_word(data, next_word(data, at, end), end), end, 10)
    name = next_word(data, at, end)
    size, at = integer(data, next_word(data, name, end), end, 10)
    at = next_word(data, at, end)
    if at == end or u8(data, at) != _BRACKET:
        return _DAMAGED
    nav, at = integer(data, next_word(data, at, end) if at + 1 < end and u8(data, at + 1) == 32 else at + 1, end, 16)
    if at < end and u8(data, at) == _DOT:
        return _OTHER_MAC
    receiver, at = integer(data, next_word(data, at, end), end, 16)
    sender, at = integer(data, next_word(data, at, end), end, 16)
    if at == end:
        return _DAMAGED
    if starts_with(data, name, end, _RTS):
        frame.kind = k.RTS
    elif starts_with(data, name, end, _CTS):
        frame.kind = k.CTS
    elif starts_with(data, name, end, _ACK):
        frame.kind = k.ACK
    else:
        frame.kind = k.BEACON if starts_with(data, name, end, _BEACON) else k.DATA
    return _finish(frame, u8(data, line), node, uid, size, nav, receiver, sender)


@inner
def _new_line(data: Bytes, line: int, end: int, frame: Record) -> int:
    """OP -t TIME ... -Ni NODE ... -Nl LAYER -Nw REASON -Ma DURATION -Md RA -Ms TA -Mt ETHERTYPE ... -Il SIZE -Ii UID"""
    at = after(data, line, end, _LAYER)  # the first l of the line is that of -Nl
    if not starts_with(data, at - len(_NEW_LAYER), end, _NEW_LAYER):
        return _DAMAGED
    if not starts_with(data, at, end, _MAC):
        return _ORDINARY
    clear(frame, seconds(data, line + 5, end)[0], 1)
    node = integer(data, after(data, line, at, _NODE), end, 10)[0]
    nav, at = integer(data, after(data, at + 1, end, _FIELDS), end, 16)
    if nav == NONE:
        return _DAMAGED
    if at < end and u8(data, at) == _DOT:
        return _OTHER_MAC
    receiver, at = integer(data, at + len(" -Md "), end, 16)
    sender, at = integer(data, at + len(" -Ms "), end, 16)
    ethertype, at = integer(data, at + len(" -Mt "), end, 16)
    if ethertype == NONE:
        return _DAMAGED
    size = integer(data, after(data, at, end, _LENGTH), end, 10)[0]
    uid = integer(data, after(data, at, end, _UID), end, 10)[0]
    frame.kind = k.DATA
    if size == NONE and ethertype == 0 and receiver != 0xFFFFFFFF:
        # Control frames have no type here. CTS and ACK name no sender, which reads as node 0, so the
        # exchange they are in decides later whether node 0 sent an RTS or a CTS.
        frame.kind = k.ACK if nav == 0 else k.RTS if sender else k.CTS
        size = 0
    elif size == NONE:
        frame.flags |= f.INEXACT
        size = 86  # an ARP packet
    return _finish(frame, u8(data, line), node, max(uid, 0), size, nav, receiver, sender)


@inner
def _finish(frame: Record, event: int, node: int, uid: int, size: int, nav: int, receiver: int, sender: int) -> int:
    if min(frame.time, node, uid, size, nav, receiver, sender) < 0 or max(node, size, nav) >= 1 << 20:
        return _DAMAGED
    frame.node, frame.length, frame.nav, frame.sequence = node, size, nav * 1000, uid & 0x7FFFFFFF
    frame.receiver = f.BROADCAST if receiver == 0xFFFFFFFF else f.node_address(receiver & 0xFFFFFFFF)
    if frame.kind != k.CTS and frame.kind != k.ACK:
        frame.sender = f.node_address(sender & 0xFFFFFFFF)
    if event == _SEND:
        frame.flags |= f.SENT
    return _FRAME
