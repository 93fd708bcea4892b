"""The frame check sequence, a CRC-32 that is worked out four bytes at a time."""

import zlib

import numpy as np

from wifiest._support.compiled import inner
from wifiest.readers import frames as f
from wifiest.readers.binary import le32, u8
from wifiest.readers.frames import Bytes

_ONES = 0xFFFF_FFFF

# Row k: what a byte adds to the remainder when k more bytes follow it.
_TABLES = np.array(
    [[zlib.crc32(bytes([byte]) + bytes(later), _ONES) ^ _ONES for byte in range(256)] for later in range(4)]
)


@inner
def crc_flag(data: Bytes, header: int, header_end: int, body: int, end: int) -> int:
    """RIGHT_CRC or WRONG_CRC for a whole frame, or 0 if a simulator left the FCS at zero."""
    stated = le32(data, end - 4)
    if not stated:
        return 0
    remainder = _divide(data, body, end - 4, _divide(data, header, header_end, _ONES))
    return f.RIGHT_CRC if remainder ^ _ONES == stated else f.WRONG_CRC


@inner
def _divide(data: Bytes, at: int, end: int, remainder: int) -> int:
    while at + 4 <= end:
        word = remainder ^ le32(data, at)
        remainder = _TABLES[3, word & 255] ^ _TABLES[2, word >> 8 & 255]
        remainder ^= _TABLES[1, word >> 16 & 255] ^ _TABLES[0, word >> 24 & 255]
        at += 4
    for place in range(at, end):
        remainder = _TABLES[0, (remainder ^ u8(data, place)) & 255] ^ remainder >> 8
    return remainder
