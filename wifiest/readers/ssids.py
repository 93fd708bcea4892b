"""The names that beacons and probe responses give their networks."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel
from wifiest._support.records import Record, Records
from wifiest.readers import frames as f
from wifiest.readers.binary import u8
from wifiest.readers.bodies import ELEMENTS_AT, MULTIPLE_BSSID
from wifiest.readers.capture import read_packet
from wifiest.readers.frames import FRAME, Bytes
from wifiest.readers.radio import Rare, has_rare_headers

_SSID_ELEMENT, _LONGEST_SSID = 0, 32
_PROFILE, _BSSID_INDEX = 0, 85  # in a Multiple BSSID element, and in each of its profiles
_MOST_NAMES = 4096
_PRINTED = re.compile(
    rb"MGT_(?:BEACON|PROBE_RESPONSE) [^\n]{0,300}?BSSID[^=\n]{0,4}=((?:[0-9a-f]{2}:){5}[0-9a-f]{2})"
    rb"[^\n]{0,200}?ssid=([^\n]{0,32}?) ?, (?:rates=|Rates|Supported|\))"
)


class Ssids:
    """A reader passes it every block. Another thread may ask meanwhile."""

    def __init__(self) -> None:
        self._votes: Counter[tuple[int, bytes]] = Counter()

    def hear_packets(self, data: Bytes, packets: Records) -> None:
        found = np.empty((len(packets), 4), np.int64)
        names = []
        count = _find(data, packets, has_rare_headers(packets), np.empty(1, FRAME), found)
        for bssid, at, end, has_profiles in found[:count].tolist():
            body = data[at:end].tobytes()
            names += [(bssid, _name(body)), *(_profiles(bssid, body) if has_profiles else ())]
        self._count(names)

    def hear_text(self, block: Bytes) -> Bytes:
        """A block of an ns-3 trace, which is handed back."""
        self._count([(int(bssid.replace(b":", b""), 16), name) for bssid, name in _PRINTED.findall(block.data)])
        return block

    def by_bssid(self) -> dict[int, str]:
        """The network heard most comes first. A name that noise has changed loses to the usual one."""
        names: dict[int, str] = {}
        for (bssid, name), _ in Counter(dict(self._votes)).most_common():
            names.setdefault(bssid, name.decode(errors="backslashreplace"))
        return names

    def named(self, ssid: str) -> set[int]:
        return {bssid for bssid, name in self.by_bssid().items() if name == ssid}

    def _count(self, names: list[tuple[int, bytes]]) -> None:
        self._votes.update(found for found in names if found[1].strip(b"\0 "))
        if len(self._votes) > 2 * _MOST_NAMES:
            self._votes = Counter(dict(self._votes.most_common(_MOST_NAMES)))


def _elements(body: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's number, and all its bytes."""
    while len(body) > 2:
        yield body[0], body[: 2 + body[1]]
        body = body[2 + body[1] :]


def _name(element: bytes) -> bytes:
    name = element[2 : 2 + element[1]]
    return name + "…".encode() if len(name) < element[1] and any(name) else name


def _profiles(bssid: int, body: bytes) -> Iterator[tuple[int, bytes]]:
    """The further networks of a Multiple BSSID, whose addresses count on from the beacon's in its last bits."""
    for element in (element for number, element in _elements(body) if number == MULTIPLE_BSSID):
        size = 1 << min(element[2] if len(element) > 2 else 0, 8)
        for profile in (dict(_elements(part[2:])) for number, part in _elements(element[3:]) if number == _PROFILE):
            if _SSID_ELEMENT in profile and len(index := profile.get(_BSSID_INDEX, b"")) > 2:
                yield bssid - bssid % size + (bssid + index[2]) % size, _name(profile[_SSID_ELEMENT])


@kernel
def _find(data: Bytes, packets: Records, rare: Rare, scratch: Records, found: NDArray[np.int64]) -> int:
    """Write a row for each name: the BSSID, where the elements start and end in `data`, and whether it has profiles."""
    frame: Record = scratch[0]
    count = 0
    for index in range(len(packets)):
        packet: Record = packets[index]
        at, end = read_packet(data, packet, rare, frame)[1] + ELEMENTS_AT, packet.offset + packet.captured
        if frame.flags & (f.ANNOUNCES | f.FLAGGED_BAD) != f.ANNOUNCES or at + 2 >= end:
            continue
        if u8(data, at) == _SSID_ELEMENT and u8(data, at + 1) <= _LONGEST_SSID:
            found[count, 0], found[count, 1], found[count, 2] = frame.bssid, at, end
            while at + 2 < end and u8(data, at) != MULTIPLE_BSSID:
                at += 2 + u8(data, at + 1)
            found[count, 3] = at + 2 < end
            count += 1
    return count
