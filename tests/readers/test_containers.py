import bz2
import gzip
import io
import lzma
import subprocess

import numpy as np
import pytest
from scapy.layers.dot11 import Dot11, RadioTap

from tests import captures as c
from wifiest._support.records import NONE
from wifiest._support.stream import zstd
from wifiest.readers import frames as f
from wifiest.readers import kinds as k

PACKETS = c.packets_of(c.sample("ns3-a54.pcap.gz"))[20_000:20_400]
PLAIN = c.pcap(PACKETS)
MEANING = ["time", "sender", "receiver", "bssid", "length", "sequence", "nav", "kind", "symbol_bits", "frequency"]


def same_frames(data, fields=MEANING):
    found, expected = c.frames_of(data)[0], c.frames_of(PLAIN)[0]
    return len(found) == len(PACKETS) and all(np.array_equal(found[name], expected[name]) for name in fields)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("nano", [False, True])
def test_byte_orders_and_resolutions(order, nano):
    assert same_frames(c.pcap(PACKETS, order=order, nano=nano))
    assert same_frames(c.pcapng(PACKETS, order=order, power=9 if nano else 6))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstd.compress])
def test_compression_is_found_by_content_even_in_several_members(compress):
    assert same_frames(compress(PLAIN))
    assert same_frames(compress(PLAIN[:5000]) + compress(PLAIN[5000:]))


def test_joined_files_and_sections():
    assert same_frames(c.pcap(PACKETS[:99]) + c.pcap(PACKETS[99:], order=">", nano=True))
    assert same_frames(c.pcapng(PACKETS[:99]) + c.pcapng(PACKETS[99:], links=(1, 127), order=">", interfaces=[1] * 301))


def test_a_wired_interface_is_skipped_and_counted():
    mixed = [packet for wireless in PACKETS for packet in (wireless, c.Packet(wireless.time, bytes(60)))]
    data = c.pcapng(mixed, links=(c.RADIOTAP, 1), interfaces=[0, 1] * len(PACKETS))
    assert same_frames(data)
    assert c.frames_of(data)[1].other_links == {1: len(PACKETS)}


@pytest.mark.parametrize(
    ("link", "header"),
    [
        (c.PPI, c.ppi),
        (c.PRISM, c.prism),
        (c.PRISM, lambda *a: c.prism(*a, order=">")),
        (c.PRISM, c.avs),
        (c.AVS, c.avs),
    ],
)
def test_other_radio_headers(link, header):
    rates = [24 if packet.length < 60 else 54 for packet in PACKETS]
    packets = [c.rewrapped(p, header(p.time // 1000, rate)) for p, rate in zip(PACKETS, rates, strict=True)]
    assert same_frames(c.pcap(packets, link), [*MEANING, "tsft"])


def test_bare_frames():
    assert same_frames(c.pcap([c.rewrapped(packet, b"") for packet in PACKETS], c.BARE), MEANING[:-2])


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap", "modpcap"])
def test_files_that_wireshark_writes(program, tmp_path, kind):
    (tmp_path / "in").write_bytes(PLAIN)
    subprocess.run([program("editcap"), "-F", kind, tmp_path / "in", tmp_path / "out"], check=True)
    assert same_frames((tmp_path / "out").read_bytes())


def test_fields_agree_with_scapy():
    capture = c.simulated(stations=6, duration=0.05, phy="n", aggregate=3, rts_threshold=0, frame_error=0.2)[1]
    frames = c.frames_of(capture)[0]
    for packet, frame in zip(c.packets_of(capture), frames, strict=True):
        radio = RadioTap(packet.data)
        mac = radio[Dot11]
        assert (frame["tsft"], frame["frequency"]) == (1000 * radio.mac_timestamp, radio.ChannelFrequency)
        assert f.address_text(int(frame["receiver"])) == mac.addr1
        assert (f.address_text(int(frame["sender"])) if frame["sender"] != NONE else None) == mac.addr2
        if mac.type == 2:
            assert (frame["sequence"], bool(frame["flags"] & f.RETRY)) == (mac.SC >> 4, bool(mac.FCfield.retry))
    assert set(frames["kind"]) == {k.DATA, k.RTS, k.CTS, k.BLOCK_ACK}


def test_a_stream_that_trickles_gives_the_same_frames():
    class Trickle(io.RawIOBase):
        source = io.BytesIO(gzip.compress(PLAIN))

        def readinto(self, buffer):
            return self.source.readinto(memoryview(buffer)[:7])

    with c.open_stream(Trickle()) as stream:
        assert sum(map(len, c.read_frames(stream, c.ReadLog()))) == len(PACKETS)
