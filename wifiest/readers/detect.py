"""Which format a stream holds, judged by its content."""

import re
from collections.abc import Iterator

from wifiest._support.errors import InputError
from wifiest._support.records import Records
from wifiest._support.stream import ByteStream
from wifiest._support.text import AS_UTF8
from wifiest.readers.capture import read_capture
from wifiest.readers.format import Format
from wifiest.readers.frames import ReadLog
from wifiest.readers.ns2 import read_ns2
from wifiest.readers.ns3 import read_ns3
from wifiest.readers.pcap import PCAP_SIGNATURE, PCAPNG_SIGNATURE

BLOCK_BYTES = 1 << 22

PCAP = Format("pcap", PCAP_SIGNATURE, read_capture, is_capture=True)
PCAPNG = Format("pcapng", PCAPNG_SIGNATURE, read_capture, is_capture=True)
NS2 = Format(
    "ns-2",
    rb"^[srdDf] (-t [\d.]+ -H[sd] |[\d.]+ _\d+_ )",
    read_ns2,
    is_simulated=True,
    shows_every_send=True,
    numbers_packets=True,
    has_free_rates=True,
    waits_alike=True,
)
NS3 = Format(
    "ns-3",
    rb"^[tr] [\d.e+-]+ .{0,200}ns3::(WifiMac|AmpduSubframe)Header",
    read_ns3,
    is_simulated=True,
    prints_rounded=True,
)
PLUGIN_LOG = Format("ns-3 log", rb"\A.{0,4}wifiest-ns3-log", has_truth=True)
SLOTS_TABLE = Format("slots", rb"(?i)^(?=.{0,400}\bslots\b)(?=.{0,400}\bbusy\b)(?=.{0,400}\btime\b).{0,400}[,;\t|]")
FORMATS = (PCAP, PCAPNG, NS2, NS3, PLUGIN_LOG, SLOTS_TABLE)

_LOOK_AHEAD = (4, 1 << 9, 1 << 12, 1 << 16, 1 << 20, 1 << 23)  # bytes; ns-2 can print thousands of movements first
_NEAR_MISSES = {
    rb"\A(\x7fver|XCP\x00|TRSNIFF data|snoop\x00\x00\x00|ObserverPktBuffer)": (
        "is a capture in the format of another sniffer, such as Omnipeek. Save it there as pcap with radiotap headers. "
        "Failing that, this keeps the frames but not their rates: editcap -T ieee-802-11 FILE converted.pcapng"
    ),
    rb"\A(GMBU|RTSS)": (
        "is a capture of Network Monitor, whose radio header pcap cannot hold. Record again with Wireshark and Npcap, "
        "in monitor mode"
    ),
    rb"\A(\xff\xfe|(\0\0)?\xfe\xff|\0{0,3}([\t-~]\0{1,3}){8})": f"is text in UTF-16 or UTF-32. {AS_UTF8}",
    rb"\APAR1": "is a Parquet file, which wifiest writes but does not read. Give the table as CSV",
    rb"\ASQLite format 3\x00": (
        "is a database. If it is Kismet's, convert it with: kismetdb_to_pcap --in FILE --out converted.pcapng"
    ),
    rb"\A\"?No\.\"?[,; \t]+\"?Time|\A\"?(frame|wlan|wlan_radio|radiotap)\.\w|<(pdml|psml) |\"_index\": ?\"packets": (
        "is a packet list that Wireshark exported, which lacks the radio's details. "
        "Give the capture itself (File > Save As, pcapng)"
    ),
    rb"\AFrame \d+: \d+ bytes|\A *\d+ +[\d.]+ .{0,100} 802\.11 \d|\A[\d:]{8}\.\d+ .{0,100} \d+ MHz ": (
        "is the text that tshark or tcpdump prints. Have it write the capture itself, with -w FILE"
    ),
    rb"^BSSID, First time seen": "is airodump-ng's list of stations. Give the .cap file that it wrote beside it",
    rb"\APK\x03\x04|\A.{257}ustar": "is an archive. Unpack it and give one trace",
    rb"^[+\-rd] [\d.e+-]+ .{0,200}ns3::": (
        "is an ns-3 trace without Wi-Fi frames. Call EnableAscii on the Wi-Fi PHY helper (YansWifiPhyHelper)"
    ),
    rb"^[tr] [\d.e+-]+ (/NodeList|\w+Rate|\w+Mcs)": (
        "is an ns-3 trace whose packets are not printed. Call Packet::EnablePrinting() before any packet is made"
    ),
    rb"^[+\-r] [\d.]+ \d+ \d+ \w+ \d+ -": (
        "is an ns-2 trace of wired links. Trace wireless nodes with -macType Mac/802_11 -macTrace ON"
    ),
    rb"^[nVWA] -t \*": "is a nam animation file. Give the file that trace-all wrote, with -macTrace ON",
}
_HOW_TO_RECORD = (
    "Give a pcap or pcapng capture from a monitor-mode interface, an ns-3 trace (EnablePcap or EnableAscii on the "
    "Wi-Fi PHY helper), or an ns-2 trace made with -macTrace ON."
)


def detect_format(stream: ByteStream) -> Format:
    if not stream.peek(1):
        state = "has compressed data that is cut off or corrupt" if stream.broken else "is empty"
        raise InputError(f"{stream.name} {state}. {_HOW_TO_RECORD}")
    for size in _LOOK_AHEAD:
        if (head := stream.peek(size))[257:262] == b"ustar":
            break
        for found in FORMATS:
            if re.search(found.signature, head, re.MULTILINE):
                return found
    for signature, complaint in _NEAR_MISSES.items():
        if re.search(signature, stream.peek(1 << 16), re.MULTILINE):
            raise InputError(f"{stream.name} {complaint}.")
    other = "If Wireshark opens it, save it there as pcapng."
    raise InputError(f"{stream.name} is in no format that wifiest knows. {_HOW_TO_RECORD} {other}")


def read_frames(stream: ByteStream, log: ReadLog, block_bytes: int = BLOCK_BYTES) -> Iterator[Records]:
    """Chunks of FRAME records from a capture or a simulator's trace."""
    if not log.format.name:
        log.format = detect_format(stream)
    if log.format.reader is None:
        raise InputError(f"{stream.name} holds slot counts, not frames. Give the trace or capture itself.")
    return log.format.reader(stream, log, block_bytes)
