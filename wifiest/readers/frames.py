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

Bytes = NDArray[np.uint8]

FRAME = np.dtype(
    [
        ("time", "i8"),  # the trace's own stamp, in ns like all times here
        ("tsft", "i8"),  # the radio's two clocks, or NONE
        ("timestamp", "i8"),
        ("sender", "i8"),  # a MAC address, NODE_ADDRESS + an ns-2 node number, or NONE
        ("receiver", "i8"),
        ("bssid", "i8"),
        ("aggregate", "i8"),  # shared by the subframes of one A-MPDU, or NONE
        ("symbol_bits", "f8"),  # with the next three, the airtime.Mode; 0 if the trace does not say
        ("preamble", "i4"),
        ("symbol", "i4"),
        ("extra_bits", "i4"),
        ("airtime", "i4"),  # where it is stated or measured, and 0 elsewhere
        ("resolution", "i4"),  # the step of `time`
        ("length", "i4"),  # bytes on the air, FCS included
        ("sequence", "i4"),
        ("node", "i4"),  # the node or interface that recorded the frame
        ("nav", "i4"),
        ("mpdus", "i4"),
        ("frequency", "u2"),  # MHz, or 0
        ("flags", "u2"),
        ("kind", "u1"),
        ("family", "u1"),
        ("mcs", "u1"),  # for traces that name the MCS but not the rest of the mode
    ],
    align=True,
)

BROADCAST = 0xFFFF_FFFF_FFFF
NODE_ADDRESS = 1 << 48

DATA, MANAGEMENT, BEACON, RTS, BLOCK_ACK_REQUEST, CONTROL, GARBLED, CTS, ACK, BLOCK_ACK = range(10)

UNSTATED, FHSS, DSSS, OFDM, HT, VHT, HE, UNSUPPORTED = range(8)

RETRY = 1
HAS_RETRY = 2  # the trace shows the Retry bit
QOS = 4
SENT = 8  # recorded by its sender
NO_ACK = 16  # its sender expects no response
SHORT_SLOT = 32  # a beacon that announces 9 us slots
INEXACT = 64  # the length is a guess
ECHO = 128  # a second record of a transmission already seen
AFTER_LOSS = 256  # the recording is known to have a hole before this frame
OTHER_PRIORITY = 512  # QoS data of an access category other than best effort


@inner
def clear(frame: Record, time: int, resolution: int) -> None:
    frame.time = time
    frame.resolution = resolution
    frame.tsft = frame.timestamp = frame.sender = frame.receiver = frame.bssid = frame.aggregate = NONE
    frame.sequence = frame.node = NONE
    frame.symbol_bits = 0.0
    frame.preamble = frame.symbol = frame.extra_bits = frame.airtime = frame.length = frame.nav = 0
    frame.frequency = frame.flags = frame.mcs = 0
    frame.mpdus = 1
    frame.kind = GARBLED
    frame.family = UNSTATED


@inner
def set_mode(frame: Record, family: int, mode: Mode) -> None:
    frame.family = family if mode[2] > 0 else UNSUPPORTED
    frame.preamble, frame.symbol, frame.symbol_bits, frame.extra_bits = mode


@inner
def is_group(address: Any) -> Any:
    """For one address or a column: the group bit is set, and it is neither NONE nor a node number."""
    return address >> 40 & 0x101 == 1


@dataclass
class ReadLog:
    """What a reader has met so far, apart from the frames."""

    format: str = ""
    detail: str = ""
    records: int = 0
    damaged: int = 0
    cut_off: bool = False
    nodes: dict[int, int] = field(default_factory=dict)  # a simulator's node numbers, by address
    delivered: Counter[int] = field(default_factory=Counter)  # bytes that a simulator saw acknowledged, by sender
    other_links: Counter[int] = field(default_factory=Counter)


def address_text(address: int) -> str:
    if address >= NODE_ADDRESS:
        return f"node {address - NODE_ADDRESS}"
    return address.to_bytes(6, "big").hex(":")


def parse_address(text: str, setting: str) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text.strip()):
        raise SettingError(f"{setting} must be a MAC address such as 00:00:00:00:00:01, not {text!r}.")
    return int(re.sub("[:-]", "", text), 16)
