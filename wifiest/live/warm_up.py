"""Compiled code is built or loaded at its first call, which must not fall on the first real frame."""

import io
import struct

from wifiest._support.stream import open_stream
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import open_trace
from wifiest.live.saving import RECORD_HEADER, pcap_header
from wifiest.readers.detect import read_frames
from wifiest.readers.frames import ReadLog
from wifiest.readers.radio import PPI, RADIOTAP
from wifiest.slots.options import TraceOptions

_EXCHANGES = 60
_ACCESS_RULES = ("a", "b", "n")  # the estimators work out a table for each
_RADIOTAP = struct.pack("<HHIBB", 0, 10, 0b110, 0, 108)  # flags, and the rate of 54 Mb/s


def warm_up(request: Request) -> None:
    """Run a small capture through the readers, the counter and a spare estimator."""
    records = bytearray()
    for index in range(_EXCHANGES):
        sender, end = bytes([2, 0, 0, 0, 0, 1 + index % 3]), 1_000_000 + 153_000 * index
        data, ack = b"\x08\x00\x2c\x00" + bytes(6) + sender + bytes(8), b"\xd4\x00\x00\x00" + sender
        for stamp, frame in ((end, _RADIOTAP + data), (end + 40_000, _RADIOTAP + ack)):
            records += RECORD_HEADER.pack(0, stamp, len(frame), len(frame)) + frame
    for phy in _ACCESS_RULES:
        options = TraceOptions(phy=phy)
        with open_trace(io.BytesIO(pcap_header(RADIOTAP) + records), options) as (summary, counts):
            for _ in Study(request, summary).rows(counts):
                pass
    with open_stream(io.BytesIO(pcap_header(PPI) + records)) as stream:  # the rarer headers have their own code
        list(read_frames(stream, ReadLog()))
