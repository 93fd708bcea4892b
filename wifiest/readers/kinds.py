"""The kinds of frame, and what the standard says of each. All that wifiest knows of them comes from one table."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from wifiest._support.compiled import inner

# A comment says what the kind keeps in a frame's `detail`.
MANAGEMENT, RTS, BLOCK_ACK_REQUEST, PS_POLL, CF_END, CONTROL, CTS, ACK = range(8)
DATA = 8  # once records are transmissions: the last sequence number among its subframes
BEACON = 9  # the access point's own clock in us, as also in a probe response
TRIGGER = 10  # the airtime of the responses that it asks for
BLOCK_ACK = 11  # the frames before `sequence` that it reports as missing
REPORT = 12  # of beamforming
GARBLED = 13  # received with errors
UNDECODED = 14  # only its preamble was received

# Notes are no frames. Each follows the frame that it was read from, and has its addresses.
INVITED, ACKNOWLEDGED, ASSOCIATED = 15, 16, 17  # an AID in a trigger, multi-STA BlockAck or association
RULES = 18  # the EDCA parameters that a beacon announces, as `unpack_rules` takes them
SHARED_RADIO = 19  # how many of the last bits differ among the BSSIDs that a beacon speaks for
LOAD = 20  # the stations that a beacon announces, times 256, and its utilisation in 255ths
TXOP_LIMITS = 21  # those that a beacon announces, as `txop_limit` takes them
LEFT = 22  # the sniffer stopped listening at `time`
KINDS = 23

# What the second address is.
ABSENT, SENDER, BSSID = range(3)

# The counters that give sequence numbers. A device may run those after BY_LINK as one, or each apart.
UNNUMBERED, BY_LINK, BY_DATA, BY_NULLS, BY_MANAGEMENT, BY_BEACONS = range(6)


class FrameType(NamedTuple):
    subtypes: Iterable[int]  # 16 times the type plus the subtype, as in Wireshark's wlan.fc.type_subtype
    kind: int
    second_address: int = SENDER
    contends: bool = True  # it takes a backoff, or else it follows another frame
    answers: tuple[int, ...] = ()  # the kinds that may follow after SIFS, if it is sent to one station
    counter: int = UNNUMBERED
    size: int = 0  # bytes, if it has only one


TABLE = (
    FrameType([*range(0x08), *range(0x09, 0x0E), 0x0F], MANAGEMENT, answers=(ACK,), counter=BY_MANAGEMENT),
    FrameType([0x08], BEACON, counter=BY_BEACONS),
    FrameType([0x0E], REPORT, contends=False),  # Action No Ack: it follows a sounding's announcement and NDP
    FrameType([0x10, 0x11, 0x13, 0x14, 0x15, 0x16], CONTROL),  # among them that announcement
    FrameType([0x12], TRIGGER),  # its answers come from several stations at once
    FrameType([0x17], CONTROL, ABSENT),  # a wrapper around another
    FrameType([0x18], BLOCK_ACK_REQUEST, answers=(BLOCK_ACK, ACK)),
    FrameType([0x19], BLOCK_ACK, contends=False),
    FrameType([0x1A], PS_POLL, answers=(ACK, DATA), size=20),
    FrameType([0x1B], RTS, answers=(CTS,), size=20),
    FrameType([0x1C], CTS, ABSENT, contends=False, size=14),  # one to itself names its sender as the receiver
    FrameType([0x1D], ACK, ABSENT, contends=False, size=14),
    FrameType([0x1E, 0x1F], CF_END, BSSID, contends=False, size=20),
    FrameType(range(0x20, 0x24), DATA, answers=(ACK, BLOCK_ACK), counter=BY_DATA),
    FrameType(range(0x24, 0x28), DATA, answers=(ACK, BLOCK_ACK), counter=BY_NULLS),
    FrameType(range(0x28, 0x2C), DATA, answers=(ACK, BLOCK_ACK), counter=BY_LINK),  # QoS data
    FrameType(range(0x2C, 0x30), DATA, answers=(ACK, BLOCK_ACK)),  # QoS Null, whose number may be any
)


def _by_subtype(column: str) -> np.ndarray:
    values = {subtype: getattr(row, column) for row in TABLE for subtype in row.subtypes}
    return np.array([values[subtype] for subtype in range(len(values))])


def _set_of(kinds: Iterable[int]) -> np.int64:
    return np.int64(sum({1 << kind for kind in kinds}))


KIND, SECOND_ADDRESS, COUNTER, SIZE = map(_by_subtype, ("kind", "second_address", "counter", "size"))

_ANSWERS = np.array([_set_of(a for row in TABLE if row.kind == kind for a in row.answers) for kind in range(KINDS)])
_ANSWERS[UNDECODED] = _ANSWERS[GARBLED] = _set_of((CTS, ACK, BLOCK_ACK))
_CARRIERS = _set_of(row.kind for row in TABLE if row.counter)
_REQUESTS = _set_of(row.kind for row in TABLE if row.answers)
_OPENERS = _set_of(row.kind for row in TABLE if row.contends)
_RESPONSES = _set_of(row.kind for row in TABLE if not row.contends and row.second_address != BSSID)
_ACKNOWLEDGEMENTS = _set_of((ACK, BLOCK_ACK))
_UNREADABLE = _set_of((GARBLED, UNDECODED))


# Each of these takes one value or a column.
@inner
def carries(kind: Any) -> Any:
    """Data or management that waited in a queue."""
    return _CARRIERS >> kind & 1 == 1


@inner
def contends(kind: Any) -> Any:
    return _OPENERS >> kind & 1 == 1


@inner
def is_request(kind: Any) -> Any:
    """Sent to one station, it asks for a response."""
    return _REQUESTS >> kind & 1 == 1


@inner
def is_response(kind: Any) -> Any:
    """Its receiver is the one that won the channel."""
    return _RESPONSES >> kind & 1 == 1


@inner
def answers(kind: Any, request: Any) -> Any:
    return _ANSWERS[request] >> kind & 1 == 1


@inner
def acknowledges(kind: Any) -> Any:
    return _ACKNOWLEDGEMENTS >> kind & 1 == 1


@inner
def is_unreadable(kind: Any) -> Any:
    return _UNREADABLE >> kind & 1 == 1


@inner
def is_note(kind: Any) -> Any:
    return kind >= INVITED
