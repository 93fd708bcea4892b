"""The pcap file that the sniffer writes."""

import struct
from collections import Counter
from itertools import product
from typing import IO

import numpy as np

from wifiest._support.errors import warn
from wifiest.dcf.simulator.capture.datagrams import datagrams_of
from wifiest.dcf.simulator.capture.elements import Body, announcement
from wifiest.dcf.simulator.capture.encoding import Layout, encode
from wifiest.dcf.simulator.capture.radiotap import Places, template
from wifiest.dcf.simulator.capture.sniffing import Sniffing
from wifiest.dcf.simulator.devices import Device
from wifiest.dcf.simulator.equipment import Sniffer
from wifiest.dcf.simulator.network import Network

_BARE_LINK, _RADIOTAP_LINK = 105, 127
_BUFFER_BYTES = 1 << 20
_HEADERS_AROUND_IP = 38  # bytes of MAC header with QoS, LLC and FCS


class CaptureWriter:
    """The capture of one sniffer."""

    def __init__(self, stream: IO[bytes], network: Network, sniffer: Sniffer, random: np.random.Generator):
        self.records = 0
        self.sniffing = Sniffing(network, sniffer, random)
        self._stream, self._layout = stream, _layout_of(network, sniffer, self.sniffing.neighbours)
        self._buffer = np.zeros(_BUFFER_BYTES, np.uint8)
        stream.write(file_header(sniffer.snap, radiotap=sniffer.radiotap))

    def write(self, frames: np.ndarray, until: int) -> None:
        """Record what the sniffer gets of the frames that ended since the last call."""
        frames = self.sniffing.record(frames, until)
        self.records += len(frames)
        while len(frames):
            count, size = encode(frames, self._layout, self._buffer)
            self._stream.write(self._buffer[:size].tobytes())
            self._buffer[:size] = 0
            frames = frames[count:]


def file_header(snap: int, *, radiotap: bool) -> bytes:
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, _RADIOTAP_LINK if radiotap else _BARE_LINK)


def _matrix(rows: list[bytes]) -> np.ndarray:
    width = max(map(len, rows))
    return np.frombuffer(b"".join(row.ljust(width, b"\0") for row in rows), np.uint8).reshape(len(rows), width).copy()


def _layout_of(network: Network, sniffer: Sniffer, neighbours: list[Device]) -> Layout:
    scenario, devices = network.scenario, [*network.devices, *neighbours]
    variants = product(network.rates, (False, True), (False, True))
    headers = [template(scenario, sniffer, rate, aggregated=aggregated, own=own) for rate, aggregated, own in variants]
    members = Counter((own.cell, own.network) for own in devices if own.group and own.group.kind != "probes")
    bodies = [
        announcement(scenario, device, number, beacon=beacon, members=members[device.cell, number])
        if device.access_point
        else Body()
        for device in devices[network.station_count :]
        for number in range(len(device.addresses))
        for beacon in (False, True)
    ]
    datagrams, edges = datagrams_of(scenario)
    longest = int(np.diff(edges).max(initial=0))
    needed = longest + max(len(header) for header, _ in headers) + _HEADERS_AROUND_IP
    if longest and needed > sniffer.snap:
        warn(f"The capture cuts some UDP payloads short. Set the sniffer's snap to {needed} or more.")
    return Layout(
        templates=_matrix([header for header, _ in headers]),
        places=np.array([places for _, places in headers], [(name, np.int64) for name in Places._fields]),
        snap=int(sniffer.snap),
        fcs=sniffer.fcs,
        sniffer=int(network.net["sniffer"]),
        first_receiver=network.station_count,
        addresses=np.array([int.from_bytes(address, "little") for device in devices for address in device.addresses]),
        first_address=np.cumsum([0, *(len(device.addresses) for device in devices)]),
        bodies=_matrix([body.content for body in bodies]),
        load_at=np.array([body.load_at for body in bodies]),
        dtim_at=np.array([body.dtim_at for body in bodies]),
        datagrams=datagrams,
        datagram_edges=edges,
    )
