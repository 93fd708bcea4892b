"""The pcap file that the sniffer writes."""

import os
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import IO

import numpy as np

from wifiest._support.errors import SettingError, warn
from wifiest._support.output import PathLike, check_outputs, packing, replacing
from wifiest.dcf.simulator.capture.datagrams import datagrams_of
from wifiest.dcf.simulator.capture.elements import announcement
from wifiest.dcf.simulator.capture.encoding import Layout, encode
from wifiest.dcf.simulator.capture.radiotap import Places, frequencies, template
from wifiest.dcf.simulator.capture.sniffing import Sniffing
from wifiest.dcf.simulator.devices import NEIGHBOUR, Device, plain_address, random_address, random_ssid
from wifiest.dcf.simulator.equipment import AccessPoint
from wifiest.dcf.simulator.network import Network
from wifiest.dcf.simulator.scenario import Scenario

_BARE_LINK, _RADIOTAP_LINK = 105, 127
_BUFFER_BYTES = 1 << 20
_HEADERS_AROUND_IP, _HEADERS_AROUND_BODY = 38, 28  # MAC header and FCS, with QoS and LLC or without


@contextmanager
def opened_capture(target: PathLike | IO[bytes]) -> Iterator[IO[bytes]]:
    """A stream as it is, or a file that appears only when complete, compressed as its suffix says."""
    if not isinstance(target, str | os.PathLike):
        if not hasattr(target, "write") or hasattr(target, "encoding"):
            raise SettingError("capture must be a path, or a stream opened in binary mode.")
        yield target
        return
    check_outputs([target])
    with replacing(target) as scratch, scratch.open("wb") as file, packing(file, Path(target).suffix) as stream:
        yield stream


class CaptureWriter:
    def __init__(self, stream: IO[bytes], network: Network, random: np.random.Generator):
        self.records = 0
        scenario, sniffer = network.scenario, network.scenario.sniffer
        neighbours = [_neighbour(scenario, channel, random) for channel in range(1, sniffer.channels)]
        lengths = [_HEADERS_AROUND_BODY + len(announcement(scenario, other, beacon=True)[0]) for other in neighbours]
        self._stream, self._layout = stream, _layout_of(network, neighbours)
        self._sniffing = Sniffing(network, lengths, random)
        self._buffer = np.zeros(_BUFFER_BYTES, np.uint8)
        link = _RADIOTAP_LINK if sniffer.radiotap else _BARE_LINK
        stream.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, sniffer.snap, link))

    def write(self, frames: np.ndarray, until: int) -> None:
        """Record what the sniffer gets of the frames that ended since the last call."""
        frames = self._sniffing.record(frames, until)
        self.records += len(frames)
        while len(frames):
            count, size = encode(frames, self._layout, self._buffer)
            self._stream.write(self._buffer[:size].tobytes())
            self._buffer[:size] = 0
            frames = frames[count:]


def _neighbour(scenario: Scenario, channel: int, random: np.random.Generator) -> Device:
    """The access point that a hopping sniffer meets on another channel."""
    address = random_address(random) if scenario.varied else plain_address(NEIGHBOUR, frequencies(scenario)[channel])
    ssid = random_ssid(random) if scenario.varied else "next-net"
    return Device(None, 0, set(), 0, scenario._has_qos, address, AccessPoint(), ssid, channel=channel)


def _matrix(rows: list[bytes]) -> np.ndarray:
    width = max(map(len, rows))
    return np.frombuffer(b"".join(row.ljust(width, b"\0") for row in rows), np.uint8).reshape(len(rows), width).copy()


def _layout_of(network: Network, neighbours: list[Device]) -> Layout:
    scenario, devices = network.scenario, [*network.devices, *neighbours]
    variants = product(network.rates, (False, True), (False, True))
    headers = [template(scenario, rate, aggregated=aggregated, own=own) for rate, aggregated, own in variants]
    members = Counter(station.cell for station in devices if station.group and station.group.kind != "probes")
    bodies = [
        announcement(scenario, device, beacon=beacon, members=members[device.cell]) if device.access_point else (b"", 0)
        for device in devices[network.station_count :]
        for beacon in (False, True)
    ]
    datagrams, edges = datagrams_of(scenario)
    longest = int(np.diff(edges).max(initial=0))
    needed = longest + max(len(header) for header, _ in headers) + _HEADERS_AROUND_IP
    if longest and needed > scenario.sniffer.snap:
        warn(f"The capture cuts some UDP payloads short. Set the sniffer's snap to {needed} or more.")
    return Layout(
        templates=_matrix([header for header, _ in headers]),
        places=np.array([places for _, places in headers], [(name, np.int64) for name in Places._fields]),
        snap=int(scenario.sniffer.snap),
        fcs=scenario.sniffer.fcs,
        sniffer=int(network.net["sniffer"]),
        first_receiver=network.station_count,
        addresses=np.array([int.from_bytes(device.address, "little") for device in devices]),
        bodies=_matrix([body for body, _ in bodies]),
        load_at=np.array([at for _, at in bodies]),
        datagrams=datagrams,
        datagram_edges=edges,
    )
