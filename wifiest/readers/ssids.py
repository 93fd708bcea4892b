"""Where the beacons and probe responses in a block of packets give their network's name."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel
from wifiest._support.records import Record, Records
from wifiest.readers import frames as f
from wifiest.readers.binary import u8
from wifiest.readers.bodies import ELEMENTS_AT
from wifiest.readers.capture import read_packet
from wifiest.readers.frames import FRAME, Bytes

_SSID_ELEMENT, _LONGEST_SSID = 0, 32


def find_ssids(data: Bytes, packets: Records) -> NDArray[np.int64]:
    """A row for each: the BSSID, where the name starts and ends in `data`, and where the captured bytes end."""
    found = np.empty((len(packets), 4), np.int64)
    return found[: _find(data, packets, np.empty(1, FRAME), found)]


@kernel
def _find(data: Bytes, packets: Records, scratch: Records, found: NDArray[np.int64]) -> int:
    frame: Record = scratch[0]
    count = 0
    for index in range(len(packets)):
        packet: Record = packets[index]
        at, end = read_packet(data, packet, frame)[1] + ELEMENTS_AT, packet.offset + packet.captured
        if frame.flags & (f.ANNOUNCES | f.FLAGGED_BAD) != f.ANNOUNCES or at + 2 >= end:
            continue
        if u8(data, at) == _SSID_ELEMENT and u8(data, at + 1) <= _LONGEST_SSID:
            found[count, 0], found[count, 1] = frame.bssid, at + 2
            found[count, 2], found[count, 3] = at + 2 + u8(data, at + 1), end
            count += 1
    return count
