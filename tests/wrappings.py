"""The ways in which a frame reaches the capturing host other than by its own radio."""

import struct

from tests import captures as c

ETHERNET, COOKED, COOKED_2 = 1, 113, 276


def in_udp(payload, port=5000, host=7):
    udp = struct.pack(">4H", 5555, port, 8 + len(payload), 0) + payload
    internet = struct.pack(">2B3H2BH8B", 0x45, 0, 20 + len(udp), 0, 0, 64, 17, 0, 10, 0, 0, host, 10, 0, 0, 1)
    return c.address(1) + c.address(2) + b"\x08\x00" + internet + udp


# Each of these takes the bytes that were kept of a frame, its whole length, its TSFT and its rate in Mb/s.
def old_peek(frame, length, tsft, rate, state=0):
    sliced = len(frame) * (len(frame) < length)
    return in_udp(struct.pack(">2b3HQ4B", -48, -90, length, sliced, state, tsft, int(2 * rate), 36, 50, 0) + frame)


def peek(frame, length, tsft, rate, extended=0):
    """With `extended` flags, `rate` is an MCS."""
    head = struct.pack(">IB2I2H3I", 0x00FFABCD, 2, 55, 6, int(rate if extended else 2 * rate), 36, 5180, 0, extended)
    return in_udp(head + struct.pack(">4b8x3HQ", 50, 0, -48, -90, length, len(frame), 0, tsft) + frame)


def erm(frame, length, tsft, _rate):
    return in_udp(struct.pack(">4I", *divmod(tsft, 10**6), len(frame), length) + frame)


def erm_with_radio(frame, length, tsft, rate):
    return in_udp(struct.pack(">4IH2B", *divmod(tsft, 10**6), len(frame), length, int(2 * rate), 36, 50) + frame)


def erm_with_ppi(frame, _length, tsft, rate):
    return in_udp(c.ppi(tsft, rate) + frame)


def erm_with_radiotap(frame, _length, tsft, rate):
    return in_udp(c.radiotap(tsft=tsft, rate=rate) + frame)


def tzsp(frame, length, tsft, rate, channel=36, bad=False):
    tags = struct.pack(">2Bb3B2BI", 10, 1, -48, 12, 1, int(2 * rate), 13, 4, tsft % 2**32)
    tags += struct.pack(">9BH", 0, 17, 1, bad, 18, 1, channel, 41, 2, length)
    return in_udp(b"\x01\x00\x00\x12" + tags + b"\x01" + frame, port=37008)


def tzsp_with_radiotap(frame, _length, tsft, rate):
    return in_udp(b"\x01\x00\x00\x7e\x01" + c.radiotap(tsft=tsft, rate=rate) + frame, port=37008)


def cooked(frame, _length, tsft, rate):
    return struct.pack(">3H8xH", 3, 803, 0, 4) + c.radiotap(tsft=tsft, rate=rate) + frame


def cooked_2(frame, _length, tsft, rate):
    return struct.pack(">H2xIH2B8x", 4, 1, 803, 3, 0) + c.radiotap(tsft=tsft, rate=rate) + frame


SLICING = (old_peek, peek, erm, erm_with_radio, tzsp)  # these state the length of a frame that they cut
WRAPPINGS = (*SLICING, erm_with_ppi, erm_with_radiotap, tzsp_with_radiotap, cooked, cooked_2)


def wrapped(packets, wrap):
    """A radiotap capture with TSFT and rates, as a pcap in this wrapping."""
    frames, found = c.frames_of(c.pcap(packets))[0], []
    for packet, frame in zip(packets, frames, strict=True):
        length = int(frame["length"])
        kept = c.mac_part(packet) if wrap in SLICING else c.mac_part(packet).ljust(length, b"\0")
        found.append(c.Packet(packet.time, wrap(kept, length, int(frame["tsft"]) // 1000, frame["symbol_bits"] / 4)))
    return c.pcap(found, {cooked: COOKED, cooked_2: COOKED_2}.get(wrap, ETHERNET))
