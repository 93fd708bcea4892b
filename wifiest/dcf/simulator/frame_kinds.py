"""What each kind of frame looks like on the air."""

from typing import NamedTuple

import numpy as np

from wifiest.dcf.simulator.engine import state

FRAME_CLASSES = ("data", "beacon", "management", "control", "answer")
RTS_BYTES = 20  # and CF-End and PS-Poll
ANNOUNCEMENT_BYTES = 23  # for one station
ACK_BYTES = 14  # and CTS
BLOCK_ACK_BYTES, WIDE_BLOCK_ACK_BYTES = 32, 56
REQUEST_BYTES = 24


class Kind(NamedTuple):
    frame_control: int  # its first byte
    length: int  # bytes of a control frame, or else 0
    frame_class: str


KINDS = {
    state.RTS: Kind(0xB4, RTS_BYTES, "control"),
    state.CTS: Kind(0xC4, ACK_BYTES, "answer"),
    state.DATA: Kind(0x08, 0, "data"),
    state.ACK: Kind(0xD4, ACK_BYTES, "answer"),
    state.BLOCK_ACK: Kind(0x94, BLOCK_ACK_BYTES, "answer"),
    state.REQUEST: Kind(0x84, REQUEST_BYTES, "control"),
    state.CTS_TO_SELF: Kind(0xC4, ACK_BYTES, "control"),
    state.CF_END: Kind(0xE4, RTS_BYTES, "control"),
    state.NULL: Kind(0x48, 0, "management"),
    state.PROBE_REQUEST: Kind(0x40, 0, "management"),
    state.PROBE_RESPONSE: Kind(0x50, 0, "management"),
    state.BEACON: Kind(0x80, 0, "beacon"),
    state.PS_POLL: Kind(0xA4, RTS_BYTES, "control"),
    state.ANNOUNCEMENT: Kind(0x54, ANNOUNCEMENT_BYTES, "control"),
    state.NDP: Kind(0, 0, "control"),  # never recorded
    state.REPORT: Kind(0xE0, 0, "answer"),
}
FRAME_CONTROL = np.array([KINDS[kind].frame_control for kind in range(len(KINDS))])
CONTROL_LENGTH = np.array([KINDS[kind].length for kind in range(len(KINDS))])
CLASS_OF_KIND = np.array([FRAME_CLASSES.index(KINDS[kind].frame_class) for kind in range(len(KINDS))])
