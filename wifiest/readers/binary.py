"""Unsigned integers out of bytes. The caller checks the bounds."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest.readers.frames import Bytes


@inner
def u8(data: Bytes, at: int) -> int:
    """An unsigned index spares the test for a negative one, and lets neighbouring bytes be loaded together."""
    return np.int64(data[np.uintp(at)])  # type: ignore[return-value]


@inner
def le16(data: Bytes, at: int) -> int:
    return u8(data, at) | u8(data, at + 1) << 8


@inner
def le32(data: Bytes, at: int) -> int:
    return le16(data, at) | le16(data, at + 2) << 16


@inner
def le64(data: Bytes, at: int) -> int:
    return le32(data, at) | le32(data, at + 4) << 32


@inner
def be16(data: Bytes, at: int) -> int:
    return u8(data, at) << 8 | u8(data, at + 1)


@inner
def be32(data: Bytes, at: int) -> int:
    return be16(data, at) << 16 | be16(data, at + 2)


@inner
def be64(data: Bytes, at: int) -> int:
    return be32(data, at) << 32 | be32(data, at + 4)


@inner
def u16(data: Bytes, at: int, big_endian: bool) -> int:
    return be16(data, at) if big_endian else le16(data, at)


@inner
def u32(data: Bytes, at: int, big_endian: bool) -> int:
    return be32(data, at) if big_endian else le32(data, at)
