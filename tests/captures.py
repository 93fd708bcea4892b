"""Captures and traces built byte by byte, for the tests of every part."""

import gzip
import io
import struct
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import wifiest
from wifiest.readers.detect import read_frames
from wifiest.readers.frames import FRAME, ReadLog
from wifiest.readers.stream import open_stream

TRACES = Path(__file__).parent.parent / "traces"
BARE, PRISM, RADIOTAP, AVS, PPI = 105, 119, 127, 163, 192


@dataclass(frozen=True)
class Packet:
    time: int  # ns
    data: bytes
    length: int | None = None


@cache
def sample(name):
    return gzip.decompress((TRACES / name).read_bytes())


def simulated(seed=1, window=None, **fields):
    """The run and its capture."""
    capture = io.BytesIO()
    run = wifiest.simulate(wifiest.Scenario(**fields), seed=seed, capture=capture, window=window)
    return run, capture.getvalue()


def quietly(function, data, **options):
    with warnings.catch_warnings(action="ignore", category=wifiest.WifiestWarning):
        return function(io.BytesIO(data), **options)


def frames_of(data, block_bytes=1 << 20):
    log = ReadLog()
    with open_stream(io.BytesIO(data)) as stream:
        return np.concatenate([np.empty(0, FRAME), *read_frames(stream, log, block_bytes)]), log


def packets_of(capture):
    """The packets of a little-endian pcap."""
    unit, at, packets = 1 if capture[:4] == b"\x4d\x3c\xb2\xa1" else 1000, 24, []
    while at < len(capture):
        seconds, fraction, size, length = struct.unpack_from("<4I", capture, at)
        packets.append(Packet(seconds * 10**9 + fraction * unit, capture[at + 16 : at + 16 + size], length))
        at += 16 + size
    return packets


def pcap(packets, link=RADIOTAP, order="<", nano=False):
    parts = [struct.pack(f"{order}I2H4I", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)]
    for packet in packets:
        seconds, fraction = divmod(packet.time, 10**9)
        sizes = len(packet.data), packet.length or len(packet.data)
        parts += [struct.pack(f"{order}4I", seconds, fraction if nano else fraction // 1000, *sizes), packet.data]
    return b"".join(parts)


def pcapng(packets, links=(RADIOTAP,), order="<", power=6, interfaces=None):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + size + body + size

    parts = [block(0x0A0D0D0A, struct.pack(f"{order}I2Hq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [block(1, struct.pack(f"{order}2HI2HB3x4x", link, 0, 0, 9, 1, power)) for link in links]
    parts.append(block(4, bytes(4)))  # name resolution, which is of no interest
    for packet, interface in zip(packets, interfaces or [0] * len(packets), strict=True):
        ticks, sizes = packet.time // 10 ** (9 - power), (len(packet.data), packet.length or len(packet.data))
        parts.append(block(6, struct.pack(f"{order}5I", interface, *divmod(ticks, 1 << 32), *sizes) + packet.data))
    return b"".join(parts)


def radiotap(*, tsft=None, flags=0x10, rate=None, frequency=5180, mcs=None, vht=None, he=None, eht=False):
    fields = [
        (0, 8, tsft is not None and struct.pack("<Q", tsft)),
        (1, 1, bytes([flags])),
        (2, 1, rate and bytes([int(2 * rate)])),
        (3, 2, struct.pack("<2H", frequency, 0x140 if frequency > 3000 else 0xA0 if rate in (1, 2, 5.5, 11) else 0xC0)),
        (5, 1, b"\xd0"),
        (19, 1, mcs and bytes(mcs)),
        (21, 2, vht and struct.pack("<H2B4B2BH", *vht, 0, 0, 0, 0, 0, 0)),
        (23, 2, he and struct.pack("<6H", *he)),
        (28, 4, eht and struct.pack("<2H12x", 33, 12)),
    ]
    present, body = 0, b""
    for bit, alignment, value in fields:
        if value:
            present, body = present | 1 << bit, body + bytes(-len(body) % alignment) + value
    return struct.pack("<2BHI", 0, 0, 8 + len(body), present) + body


def address(number):
    return bytes([2, 0, 0, 0, number >> 8, number & 255])


def data_frame(sender, size=100, *, retry=False, nav=44, sequence=0, receiver=0):
    """`size` bytes with the FCS, to the access point `receiver`."""
    to = address(receiver)
    header = (
        struct.pack("<2BH", 0x08, 1 | 8 * retry, nav) + to + address(sender) + to + struct.pack("<H", sequence << 4)
    )
    return header.ljust(size, b"\0")


def ack_frame(receiver):
    return b"\xd4\0\0\0" + address(receiver) + bytes(4)


def rewrapped(packet, header):
    """The packet with another radio header in place of its radiotap."""
    size = struct.unpack_from("<H", packet.data, 2)[0]
    return Packet(packet.time, header + packet.data[size:], (packet.length or len(packet.data)) - size + len(header))


def ppi(tsft, rate):
    return struct.pack("<2BHI2HQ4H4x", 0, 0, 32, BARE, 2, 20, tsft, 1, int(2 * rate), 5180, 0x140)


def prism(tsft, rate, order="<"):
    items = b"".join(
        struct.pack(f"{order}I2HI", item << 16 | 0x44, 0, 4, value)
        for item, value in ((2, tsft), (3, 36), (8, int(2 * rate)))
    )
    return struct.pack(f"{order}2I16x", 0x44, 24 + len(items)) + items


def avs(tsft, rate):
    return struct.pack(">2I2Q3I28x", 0x80211001, 64, tsft, 0, 8, 36, int(10 * rate))
