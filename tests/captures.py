"""Captures and traces built byte by byte, for the tests of every part."""

import gzip
import io
import struct
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import wifiest
from scenes.pcap import RADIOTAP, Packet, mac_part, packets_of, pcap, without_data  # noqa: F401
from wifiest._support.stream import open_stream
from wifiest.readers.detect import read_frames
from wifiest.readers.frames import FRAME, ReadLog

TRACES = Path(__file__).parent.parent / "traces"
BARE, PRISM, AVS, PPI = 105, 119, 163, 192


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


def block(kind, body, options=None, order="<"):
    """A block of pcapng. `options` has the bytes of each by its code."""
    for code, value in (options or {}).items():
        body += bytes(-len(body) % 4) + struct.pack(f"{order}2H", code, len(value)) + value
    body += bytes(-len(body) % 4 + 4 * bool(options))
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def pcapng(packets, links=(RADIOTAP,), order="<", power=6, interfaces=None, link_options=None):
    parts = [block(0x0A0D0D0A, struct.pack(f"{order}I2Hq", 0x1A2B3C4D, 1, 0, -1), order=order)]
    options = {9: bytes([power])} | (link_options or {})
    parts += [block(1, struct.pack(f"{order}2HI", link, 0, 0), options, order) for link in links]
    parts.append(block(4, bytes(4), order=order))  # name resolution, which is of no interest
    for packet, interface in zip(packets, interfaces or [0] * len(packets), strict=True):
        ticks, sizes = packet.time // 10 ** (9 - power), (len(packet.data), packet.length or len(packet.data))
        head = struct.pack(f"{order}5I", interface, *divmod(ticks, 1 << 32), *sizes)
        parts.append(block(6, head + packet.data, packet.options, order))
    return b"".join(parts)


def radiotap(*, tsft=None, flags=0x10, rate=None, frequency=5180, channel=None, signal=-48, antennas=0, **later):
    """`later` has rx_flags, mcs, ampdu, vht, timestamp, he, no_psdu, airtime (us, for L-SIG) and tlvs."""
    usual = 0x140 if frequency > 3000 else 0xA0 if rate in (1, 2, 5.5, 11) else 0xC0
    layouts = {
        "rx_flags": (14, 2, lambda value: struct.pack("<H", value)),
        "mcs": (19, 1, bytes),
        "ampdu": (20, 4, lambda reference: struct.pack("<I4x", reference)),
        "vht": (21, 2, lambda values: struct.pack("<H8B2x", *(*values, *bytes(9))[:9])),
        "timestamp": (22, 8, lambda microseconds: struct.pack("<Q2xBx", microseconds, 1)),
        "he": (23, 2, lambda words: struct.pack("<6H", *words)),
        "no_psdu": (26, 1, lambda kind: bytes([kind])),
        "airtime": (27, 2, lambda length: struct.pack("<2H", 2, signal_length(length) << 4)),
    }
    tlvs = b"".join(struct.pack("<2H", kind, len(value)) + value for kind, value in later.pop("tlvs", {}).items())
    fields = [
        (0, 8, tsft is not None and struct.pack("<Q", tsft)),
        (1, 1, bytes([flags])),
        (2, 1, rate and bytes([int(2 * rate)])),
        (3, 2, struct.pack("<2H", frequency, channel or usual)),
        (5, 1, struct.pack("b", signal)),
        *sorted((*layouts[name][:2], layouts[name][2](value)) for name, value in later.items()),
    ]
    # As Linux does it: a bitmap for each antenna, and the TLVs in the last.
    bitmaps = [sum(1 << bit for bit, _, value in fields if value), *[0x820] * antennas]
    bitmaps = [*(bitmap | 0xA000_0000 for bitmap in bitmaps[:-1]), bitmaps[-1] | bool(tlvs) << 28]
    body = struct.pack(f"<4x{len(bitmaps)}I", *bitmaps)
    for _, alignment, value in [*fields, (0, 1, b"\xd0\0" * antennas), (0, 4, tlvs)]:
        body += bytes(-len(body) % alignment) + value if value else b""
    return struct.pack("<2xH", len(body)) + body[4:]


def signal_length(airtime):
    """The length in L-SIG that stands for so many microseconds."""
    return (airtime - 20) // 4 * 3 - 3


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
