"""Telling a capture, a simulator's trace or a plugin log by its content, so that no result is written over one.

The readers accept fewer. A file that wifiest cannot use may still be somebody's only record of an experiment.
"""

import re
from pathlib import Path

from wifiest._support.stream import open_stream

_LOOK_AHEAD_BYTES = 1 << 23  # as far as the readers look, since ns-2 can print thousands of movements first
_CAPTURE = re.compile(
    rb"(?s)(\x04\x22\x4d\x18.{0,32})?"  # Wireshark can pack with lz4, which leaves the first bytes as they are
    rb"(\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1"  # pcap, in both byte orders
    rb"|\n\r\r\n"  # pcapng
    rb"|\x7fver|XCP\x00|TRSNIFF data|snoop\x00|ObserverPktBuffer|GMBU|RTSS|SQLite format 3)"  # other sniffers
)
_TRACE_LINE = re.compile(
    rb"\n(?:.{0,4}wifiest-ns3-log"
    rb"|[srdDf] (?:-t [\d.]+ -H[sd] |[\d.]+ _\d+_ )"  # ns-2, wireless
    rb"|[-+rd] [\d.]+ \d+ \d+ \w+ \d+ -"  # ns-2, wired
    rb"|[-+trd] \d[\d.e+-]* (?:.{0,200}ns3::|/NodeList|\w+Rate|\w+Mcs))"  # ns-3
)


def is_recording(path: Path) -> bool:
    with open_stream(path.absolute()) as stream:
        head = stream.as_file().read(_LOOK_AHEAD_BYTES)
    # Without its mark and its zeros, a trace that PowerShell saved as UTF-16 looks like any other.
    return bool(_CAPTURE.match(head) or _TRACE_LINE.search(b"\n" + head.translate(None, b"\0\xff\xfe")))
