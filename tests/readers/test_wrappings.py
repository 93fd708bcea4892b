"""Remote and cooked captures, what pcapng says beside the packets, and files that must be converted."""

import io
import struct
import subprocess
from dataclasses import replace

import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests import wrappings as w
from wifiest.readers import frames as f

FRAME, TSFT = m.with_crc(m.data(3, 120, sequence=9)), 5_000_123


def one(packet, link=w.ETHERNET):
    (frame,) = c.frames_of(c.pcap([c.Packet(10**9, packet)], link))[0]
    return frame


@pytest.mark.parametrize("wrap", w.WRAPPINGS, ids=lambda wrap: wrap.__name__)
def test_each_wrapping_gives_the_frame_and_its_radio(wrap):
    capture = w.wrapped([c.Packet(10**9, c.radiotap(tsft=TSFT, rate=54) + FRAME)], wrap)
    (frame,), log = c.frames_of(capture)
    assert frame[["sender", "sequence", "length", "tsft"]].tolist() == (m.number(3), 9, 120, 1000 * TSFT)
    assert frame[["symbol_bits", "frequency"]].tolist() == ((0, 0) if wrap is w.erm else (216, 5180))
    assert frame["flags"] & f.RIGHT_CRC
    assert not log.other_links


@pytest.mark.parametrize(
    ("wraps", "decoder"),
    [
        ((w.old_peek, w.peek, w.tzsp, w.cooked), "udp.port==5000,peekremote"),
        ((w.erm_with_radio, w.cooked_2), "aruba_erm.type,aruba_erm_type3"),
    ],
    ids=["Cisco, TZSP and cooked", "Aruba and cooked"],
)
def test_wireshark_reads_the_same(tshark, wraps, decoder):
    packets = [c.Packet(10**9, wrap(FRAME, 120, TSFT, 54)) for wrap in wraps]
    links = (w.ETHERNET, w.COOKED if w.cooked in wraps else w.COOKED_2)
    capture = c.pcapng(packets, links, interfaces=[*[0] * (len(wraps) - 1), 1])
    fields = ["wlan.ta", "wlan.seq", "wlan_radio.channel", "tzsp.wlan.channel"]
    fields += ["wlan_radio.data_rate", "peekremote.mcs_index", "tzsp.wlan.rate"]
    flags = ["-d", decoder] + ["-d", "udp.port==5000,aruba_erm"] * ("aruba" in decoder)
    rows = tshark(capture, fields, *flags)
    rates = ["108" if wrap in (w.peek, w.tzsp) else "54" for wrap in wraps]  # of those it prints the bare code
    assert [list(filter(None, row)) for row in rows] == [["02:00:00:00:00:03", "9", "36", rate] for rate in rates]


@pytest.mark.parametrize("wrap", w.SLICING, ids=lambda wrap: wrap.__name__)
def test_a_sliced_frame_keeps_its_length(wrap):
    assert one(wrap(FRAME[:64], 1500, TSFT, 54))["length"] == 1500


@pytest.mark.parametrize(
    ("extended", "mcs", "family", "bits", "symbol"),
    [
        (0x10C, 15, f.HT, 1080, 3600),
        (0x4390, 9, f.VHT, 3120, 4000),
        (0x20108, 7, f.HE, 1170, 14_400),
        (0x180100, 13, f.EHT, 39_200, 13_600),
    ],
)
def test_cisco_gives_the_newer_modes(extended, mcs, family, bits, symbol):
    frame = one(w.peek(FRAME, 120, TSFT, mcs, extended))
    assert frame[["family", "symbol_bits", "symbol"]].tolist() == (family, bits, symbol)


def test_remote_sniffers_flag_bad_frames():
    for packet in (w.old_peek(FRAME, 120, TSFT, 54, state=0x200), w.tzsp(FRAME, 120, TSFT, 54, bad=True)):
        assert one(packet)["flags"] & f.FLAGGED_BAD


@pytest.mark.parametrize("code", [22, 110])
def test_tzsp_has_two_codes_for_a_slow_rate(code):
    assert one(w.tzsp(FRAME, 120, TSFT, code / 2, channel=6))[["family", "symbol_bits"]].tolist() == (f.DSSS, 11)


def test_other_udp_is_no_frame():
    dns = w.in_udp(b"\x12\x34\x01\x00\x00\x01" + bytes(6) + b"\x07example\x03org\0\0\1\0\1", port=53)
    packets = [c.Packet(10**9, packet) for packet in (dns, w.in_udp(bytes(200)), w.tzsp(FRAME, 120, TSFT, 54))]
    frames, log = c.frames_of(c.pcap(packets, w.ETHERNET))
    assert (len(frames), log.other_links) == (1, {w.ETHERNET: 2})
    with pytest.raises(wifiest.InputError, match=r"holds Ethernet packets.*monitor mode"):
        c.frames_of(c.pcap(packets[:2], w.ETHERNET))


PACKETS = [c.Packet(10**9 + 10**6 * n, c.radiotap(rate=6) + m.data(1, 60, sequence=n)) for n in range(3)]


def statistics(drops):
    return c.block(5, bytes(12), {5: struct.pack("<Q", drops)})


def test_a_packet_tells_of_drops_before_it(tshark):
    capture = c.pcapng([PACKETS[0], replace(PACKETS[1], options={4: struct.pack("<Q", 7)}), PACKETS[2]])
    frames, log = c.frames_of(capture + statistics(7))
    assert ((frames["flags"] & f.AFTER_LOSS != 0).tolist(), log.dropped) == ([False, True, False], 7)
    assert tshark(capture + statistics(7), ["frame.drop_count"]) == [[""], ["7"], [""]]


def test_statistics_give_the_drops_so_far():
    assert c.frames_of(c.pcapng(PACKETS) + statistics(4) + statistics(9))[1].dropped == 9
    assert c.frames_of(c.pcapng(PACKETS) + statistics(2**64 - 1))[1].dropped == 0


def test_pcapng_speaks_for_a_frame_without_a_radio_header(tshark):
    flags = [{2: struct.pack("<I", value)} for value in (0, 4 << 5, 1 << 24)]
    packets = [c.Packet(10**9, m.data(1, 100), options=options) for options in flags]
    capture = c.pcapng(packets, (c.BARE,), link_options={13: b"\0"})
    frames = c.frames_of(capture)[0]
    assert frames["length"].tolist() == [104, 100, 104]
    assert (frames["flags"] & f.FLAGGED_BAD != 0).tolist() == [False, False, True]
    fields = ["frame.packet_flags_fcs_length", "frame.packet_flags_crc_error"]
    assert tshark(capture, fields) == [["0", "0"], ["4", "0"], ["0", "1"]]


def test_packets_without_a_time_are_refused_or_leave_a_hole():
    simple = c.block(3, struct.pack("<I", len(PACKETS[0].data)) + PACKETS[0].data)
    with pytest.raises(wifiest.InputError, match="no time stamps"):
        c.frames_of(c.pcapng([]) + simple)
    frames, log = c.frames_of(c.pcapng(PACKETS[:1]) + simple + c.pcapng(PACKETS[1:]))
    assert ((frames["flags"] & f.AFTER_LOSS != 0).tolist(), log.timeless) == ([False, True, False], 1)


@pytest.mark.parametrize(
    ("head", "remedy"),
    [
        (b"GMBU\0\2", "Npcap"),
        (b"SQLite format 3\0", "kismetdb_to_pcap"),
        (b"\r\nBSSID, First time seen, Last time seen", "the .cap file"),
        (b'"No.","Time","Source","Destination","Protocol","Length","Info"\n', "Save As, pcapng"),
        (b"frame.time_epoch,wlan.ta\n", "Save As, pcapng"),
    ],
)
def test_other_files_are_told_how_to_become_usable(head, remedy):
    with pytest.raises(wifiest.InputError, match=remedy):
        wifiest.inspect(io.BytesIO(head + bytes(64)))


def test_converting_an_omnipeek_file_as_advised_works(program, tmp_path):
    facts = {"FileVersion": 9, "PacketCount": 3, "MediaType": 0, "MediaSubType": 3}
    text = "".join(f"<{name}>{value}</{name}>" for name, value in facts.items()).encode()
    parts = [b"\x7fver", struct.pack("<2I", len(text), 0x200), text, b"pkts", bytes(8)]
    for packet in PACKETS:
        high, low = divmod(11_644_473_600 * 10**9 + packet.time, 1 << 32)  # since 1601
        tags = {0: 60, 1: low, 2: high, 4: 36, 5: 12, 0xFFFF: 0}
        parts += [*(struct.pack("<HI", *tag) for tag in tags.items()), c.mac_part(packet)]
    (tmp_path / "FILE").write_bytes(b"".join(parts))
    with pytest.raises(wifiest.InputError, match="Omnipeek") as refusal:
        wifiest.inspect(tmp_path / "FILE")
    name, *words = str(refusal.value).rpartition(": ")[2].rstrip(".").split()
    subprocess.run([program(name), *words], cwd=tmp_path, check=True)
    assert c.frames_of((tmp_path / "converted.pcapng").read_bytes())[0]["sequence"].tolist() == [0, 1, 2]
