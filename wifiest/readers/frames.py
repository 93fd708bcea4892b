"""The one frame type that every reader produces."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner
from wifiest._support.errors import SettingError
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import Mode
from wifiest.readers.format import Format
from wifiest.readers.kinds import GARBLED, UNNUMBERED

Bytes = NDArray[np.uint8]

FRAME = np.dtype(
    [
        ("time", "i8"),  # the trace's own stamp, in ns like all times here
        ("tsft", "i8"),  # the radio's two clocks, or NONE
        ("timestamp", "i8"),
        ("sender", "i8"),  # a MAC address, a `node_address`, or NONE
        ("receiver", "i8"),
        ("bssid", "i8"),
        ("origin", "i8"),  # of a broadcast that an access point passes on, or NONE
        ("aggregate", "i8"),  # shared by the subframes of one A-MPDU, or NONE
        ("detail", "i8"),  # what kinds.py says, or 0
        ("symbol_bits", "f8"),  # with the next three, the airtime.Mode; 0 if the trace does not say
        ("preamble", "i4"),
        ("symbol", "i4"),
        ("extra_bits", "i4"),
        ("airtime", "i4"),  # where it is stated or measured, and 0 elsewhere
        ("resolution", "i4"),  # the step of `time`
        ("length", "i4"),  # bytes on the air, FCS included
        ("sequence", "i4"),  # or NONE; for a BlockAck, the number after the last that it acknowledges
        ("node", "i4"),  # the node or interface that recorded the frame
        ("nav", "i4"),  # how long after its end it reserves the channel
        ("rate", "f4"),  # Mb/s, once `rates_of` has set it; NaN if that is not known
        ("flags", "u4"),
        ("mpdus", "u2"),
        ("recorded", "u2"),  # once records are transmissions: the subframes recorded whole, and the retries among them
        ("retried", "u2"),
        ("missed", "u2"),  # and the frames of its sender that the numbers show to be missing before and in it
        ("frequency", "u2"),  # MHz of the channel that it was sent on, or 0
        ("tuned", "u2"),  # the same as the radio header gives it
        ("interval", "u2"),  # between beacons, in units of 1024 us
        ("queued", "i2"),  # what its sender says that it still holds, in units of 256 bytes, or NONE
        ("kind", "u1"),
        ("counter", "u1"),  # that numbered it
        ("radio", "u1"),  # that recorded it, among those that listen to one channel
        ("family", "u1"),
        ("offered", "u1"),  # the newest family that a beacon announces
        ("mcs", "i1"),  # or NONE
        ("streams", "i1"),  # that the mode was worked out for, if MORE_STREAMS is set
        ("priority", "i1"),  # the TID, 0 to 7, or NONE
        ("signal", "i1"),  # dBm, or 0
    ],
    align=True,
)

BROADCAST = 0xFFFF_FFFF_FFFF
NAMELESS = 0  # stands for the sender of frames whose address fields hold something else
_NOT_MAC = 1 << 48  # set in the addresses that stand for an ns-2 node or an AID
_AID_SHIFT = 49
_KIN_BITS = 0x00FF_FFFF_FFF0  # vendors number a radio's BSSIDs in the last few bits, or in the first byte
_WEAK_SIGNAL = -80  # dBm; the standard asks receivers to decode and defer to nothing under -82
CLEAR_SIGNAL = -70  # dBm; from here up even fast frames are decoded, and the sender hears what the sniffer does

UNSTATED, FHSS, DSSS, OFDM, HT, VHT, HE, EHT = range(8)
LATER_PHY, SUB_GIGAHERTZ, MILLIMETRE_WAVE = 8, 9, 10  # 802.11bn or later; ah; ad and ay
FAMILIES = 11

RETRY = 1
HAS_RETRY = 2  # the trace shows the Retry bit
QOS = 4
SENT = 8  # recorded by its sender
NO_ACK = 16  # its sender expects no response
SHORT_SLOT = 32  # a beacon that announces 9 us slots
INEXACT = 64  # the length is a guess
ECHO = 128  # a second record of a transmission already seen
AFTER_LOSS = 256  # the recording is known to have a hole before this frame
FLAGGED_BAD = 1 << 9  # by the driver
RIGHT_CRC, WRONG_CRC = 1 << 10, 1 << 11  # neither is set where the frame was cut or its FCS left out
MULTI_USER = 1 << 12  # one user's part of a transmission, which others' parts may outlast
MORE_STREAMS = 1 << 13  # it may have had more than `streams`
HT_LDPC = 1 << 14
EMPTY = 1 << 15  # a data frame without a body, such as a QoS Null
ANNOUNCES = 1 << 16  # a beacon or a probe response
ASKS_FOR_BLOCK_ACKS = 1 << 17  # a trigger that follows data sent to several stations
LOW_BAND = 1 << 18  # at 2.4 GHz, in a trace that gives no frequency
SEEN_BEFORE = 1 << 19  # the trace has an earlier attempt of it
OURS = 1 << 20  # of the network that counts
MODE_FLAGS = MULTI_USER | MORE_STREAMS | HT_LDPC
HEADER_FLAGS = RETRY | HAS_RETRY | QOS | NO_ACK | SHORT_SLOT | EMPTY | ANNOUNCES | ASKS_FOR_BLOCK_ACKS


def _set_of(*members: int) -> np.int64:
    return np.int64(sum(1 << member for member in members))


_OFDM_FAMILIES = _set_of(OFDM, HT, VHT, HE, EHT, LATER_PHY)
_FAMILIES_WITH_MCS = _set_of(HT, VHT, HE, EHT)
_AGGREGATING_FAMILIES = _set_of(HT, VHT, HE, EHT, LATER_PHY)


# Each of these takes one value or a column.
@inner
def is_ofdm(family: Any) -> Any:
    return _OFDM_FAMILIES >> family & 1 == 1


@inner
def has_mcs(family: Any) -> Any:
    """Its table of modulation and coding schemes is known."""
    return _FAMILIES_WITH_MCS >> family & 1 == 1


@inner
def aggregates(family: Any) -> Any:
    """802.11n or later."""
    return _AGGREGATING_FAMILIES >> family & 1 == 1


@inner
def is_group(address: Any) -> Any:
    """A MAC address with the group bit set."""
    return address >> 40 & 0x101 == 1


@inner
def kin_of(address: int) -> int:
    """What one radio's BSSIDs mostly share. ns-3 numbers all its radios in a row, under vendor 0."""
    return address & _KIN_BITS if address >> 24 & 0xFFFF else address


@inner
def is_weak(signal: Any) -> Any:
    return signal < _WEAK_SIGNAL


@inner
def is_node(address: Any) -> Any:
    return address >> 48 == 1


@inner
def node_address(node: Any) -> Any:
    """What stands for an ns-2 node, which has no MAC address."""
    return _NOT_MAC + node


@inner
def node_number(address: Any) -> Any:
    return address - _NOT_MAC


@inner
def aid_address(access_point: int, aid: int) -> int:
    """What stands for a station that is known only by its association number."""
    return access_point & BROADCAST | _NOT_MAC | aid << _AID_SHIFT


@inner
def aid_number(address: int) -> int:
    return address >> _AID_SHIFT


@inner
def clear(frame: Record, time: int, resolution: int) -> None:
    frame.time = time
    frame.resolution = resolution
    frame.tsft = frame.timestamp = frame.aggregate = frame.node = frame.mcs = NONE
    frame.symbol_bits, frame.rate = 0.0, np.nan
    frame.preamble = frame.symbol = frame.extra_bits = frame.airtime = frame.length = 0
    frame.frequency = frame.tuned = frame.flags = frame.streams = frame.signal = frame.radio = frame.missed = 0
    frame.mpdus = 1
    frame.family = UNSTATED
    garble(frame)


@inner
def garble(frame: Record) -> None:
    """Forget all that the MAC header said."""
    frame.sender = frame.receiver = frame.bssid = frame.origin = NONE
    frame.sequence = frame.priority = frame.queued = NONE
    frame.nav = frame.detail = frame.interval = 0
    frame.flags &= ~HEADER_FLAGS
    frame.kind, frame.counter, frame.offered = GARBLED, UNNUMBERED, UNSTATED


@inner
def set_mode(frame: Record, family: int, mode: Mode) -> None:
    frame.family = family
    frame.preamble, frame.symbol, frame.symbol_bits, frame.extra_bits = mode


@inner
def mode_of(frame: Record) -> Mode:
    return np.int64(frame.preamble), np.int64(frame.symbol), frame.symbol_bits, np.int64(frame.extra_bits)  # type: ignore[return-value]


@dataclass
class ReadLog:
    """What a reader has met so far, apart from the frames."""

    format: Format = field(default_factory=Format)
    detail: str = ""
    records: int = 0
    damaged: int = 0
    cut_off: bool = False
    nodes: dict[int, int] = field(default_factory=dict)  # a simulator's node numbers, by address
    delivered: Counter[int] = field(default_factory=Counter)  # bytes that a simulator saw acknowledged, by sender
    # Each is called with a plugin log's next MAC_ROW records, and with the seconds that the log has covered.
    mac_readers: list[Any] = field(default_factory=list)
    other_links: Counter[int] = field(default_factory=Counter)  # packets without an 802.11 frame, by link type
    timeless: int = 0  # packets without a time stamp
    dropped: int = 0  # packets that the capture says it lost
    origin: int | None = None  # when a table or a plugin log starts, before any is cut off
    ssids: Any = None  # an ssids.Ssids, if the networks' names are wanted
    homes: Any = None  # the channel of each address, as named_channels.py remembers it


def address_text(address: int) -> str:
    if is_node(address):
        return f"node {node_number(address)}"
    mac = int(address & BROADCAST).to_bytes(6, "big").hex(":")
    return f"AID {address >> _AID_SHIFT} of {mac}" if address >> _AID_SHIFT else mac


def address_from_text(text: str) -> int:
    """The inverse of `address_text`."""
    match text.split():
        case "node", number:
            return node_address(int(number))
        case "AID", number, "of", mac:
            return aid_address(parse_address(mac, "address"), int(number))
    return parse_address(text, "address")


def parse_address(text: str, setting: str) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text.strip()):
        raise SettingError(f"{setting} must be a MAC address such as 00:00:00:00:00:01, not {text!r}.")
    return int(re.sub("[:-]", "", text), 16)
