"""IPv4 and UDP headers for the given packets that carry a payload."""

import struct

import numpy as np

from wifiest.dcf.simulator.devices import first_stations
from wifiest.dcf.simulator.loads import UDP_HEADERS, Packets
from wifiest.dcf.simulator.scenario import Scenario

_STATION_NETWORK = 10 << 24  # station k is 10.0.0.0 + k
_RECEIVER = 10 << 24 | 1 << 16 | 1  # 10.1.0.1


def datagrams_of(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all given packets end to end, and where each starts. Those without `udp` are empty."""
    found: list[bytes] = []
    for group, first in zip(scenario.groups, first_stations(scenario), strict=False):
        if isinstance(group, Packets):
            senders = np.broadcast_to(group.senders, len(group.times)).tolist()
            found += [
                _datagram(first + sender + 1, number, group, group.udp[number % len(group.udp)]) if group.udp else b""
                for number, sender in enumerate(senders)
            ]
    return np.frombuffer(b"".join(found), np.uint8).copy(), np.cumsum([0, *map(len, found)])


def _datagram(station: int, number: int, group: Packets, data: bytes) -> bytes:
    before = struct.pack(">BxHHHBB", 0x45, UDP_HEADERS + len(data), number % 65536, 0, 64, 17)
    addresses = struct.pack(">II", *(_STATION_NETWORK + station, _RECEIVER)[:: -1 if group.direction == "down" else 1])
    checksum = -int.from_bytes(before + addresses) % 0xFFFF  # the ones' complement sum of 16-bit words
    udp = struct.pack(">HHHH", group.port, group.port, 8 + len(data), 0)  # over IPv4 a UDP checksum is optional
    return before + checksum.to_bytes(2) + addresses + udp + data
