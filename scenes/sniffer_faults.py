"""Gives ns-3's perfect captures the faults of real sniffers, which the built-in simulator has as settings."""

import math
import struct
from collections.abc import Iterator
from itertools import groupby

import numpy as np

Record = tuple[int, bytes, int]  # µs, the bytes kept, and the length on the air

FAULTS = ("lossy", "no-data", "host-clock")
_HOST_LATENCY, _HOST_TIME_A_FRAME = 100, 3  # µs


def spoilt(capture: bytes, fault: str, random: np.random.Generator) -> tuple[bytes, float]:
    """A radiotap pcap with one of the FAULTS, and the size that was drawn for it."""
    records = _records(capture)
    if fault == "lossy":
        size = round(math.exp(random.uniform(math.log(0.02), math.log(0.5))), 3)
        transmissions = groupby(records, key=lambda record: record[0])  # subframes share their time
        records = (record for _, subframes in transmissions if random.random() >= size for record in subframes)
    elif fault == "no-data":
        size, records = 1, (record for record in records if not _is_data(record[1]))
    else:
        size = round(math.exp(random.uniform(math.log(1e-4), math.log(0.01))), 6)
        records = _stamped_by_host(records, round(1e6 * size), random)
    packed = (struct.pack("<4I", *divmod(time, 10**6), len(kept), length) + kept for time, kept, length in records)
    return capture[:24] + b"".join(packed), size


def _records(capture: bytes) -> Iterator[Record]:
    at = 24
    while at < len(capture):
        seconds, microseconds, kept, length = struct.unpack_from("<4I", capture, at)
        yield seconds * 10**6 + microseconds, capture[at + 16 : at + 16 + kept], length
        at += 16 + kept


def _is_data(kept: bytes) -> bool:
    """The data type, but not a null frame."""
    return kept[int.from_bytes(kept[2:4], "little")] & 0x4C == 0x08


def _stamped_by_host(records: Iterator[Record], period: int, random: np.random.Generator) -> Iterator[Record]:
    last = 0
    for batch, together in groupby(records, key=lambda record: record[0] // period + 1):
        last = max(last, batch * period + int(random.exponential(_HOST_LATENCY)))
        for _, kept, length in together:
            last += _HOST_TIME_A_FRAME
            shorter = _without_tsft(kept)
            yield last, shorter, length - len(kept) + len(shorter)


def _without_tsft(kept: bytes) -> bytes:
    """Where several presence words would make the other fields move, the TSFT is 0 instead."""
    length, present = struct.unpack_from("<HI", kept, 2)
    if present >> 31:
        return kept[:16] + bytes(8) + kept[24:]
    return kept[:2] + struct.pack("<HI", length - 8, present & ~1) + kept[16:]
