"""A pcap as a list of packets, and back."""

import struct
from dataclasses import dataclass

RADIOTAP = 127


@dataclass(frozen=True)
class Packet:
    time: int  # ns
    data: bytes
    length: int | None = None
    options: dict[int, bytes] | None = None  # of pcapng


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


def mac_part(packet):
    return packet.data[struct.unpack_from("<H", packet.data, 2)[0] :]


def without_data(capture):
    """A radiotap pcap without its unicast data frames."""
    return pcap([packet for packet in packets_of(capture) if mac_part(packet)[0] & 12 != 8 or mac_part(packet)[4] & 1])
