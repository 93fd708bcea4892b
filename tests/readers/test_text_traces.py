import re

import numpy as np
import pytest

import wifiest
from scenes.peers import run_ns2, run_ns3
from tests import captures as c
from wifiest._support.records import NONE
from wifiest.readers import frames as f

NS3 = b"".join(c.sample("ns3-b.tr.gz").splitlines(keepends=True)[:9000])
MAC = "ToDS={}, FromDS={}, MoreFrag=0, Retry=1, MoreData=0 Duration/ID=44us, {}, FragNumber=0, SeqNumber=7"
A, B, C = (f"00:00:00:00:00:0{digit}" for digit in "abc")
ADDRESSES = f"DA={A}, SA={B}, BSSID={C}"


def one_frame(packet, mode="OfdmRate6Mbps", time="1.5"):
    (frame,) = c.frames_of(f"r {time} {mode} {packet}\n".encode())[0]
    return frame


@pytest.mark.parametrize(
    ("old", "new"),
    [(rb"(?m)^(r \S+ \S+) /", rb"\1/"), (rb"DsssRate1Mbps ", b""), (rb"(size=1000\))", rb"\1 ns3::WifiMacTrailer ()")],
    ids=["mode glued to the path", "no mode", "trailer printed"],
)
def test_older_ns3_layouts_give_the_same_slots(old, new):
    assert (older := re.sub(old, new, NS3)) != NS3
    columns = ["slots", "busy", "collisions"]
    assert c.quietly(wifiest.count_slots, older)[columns].equals(c.quietly(wifiest.count_slots, NS3)[columns])


@pytest.mark.parametrize(
    ("to_ds", "from_ds", "fields", "expected"),
    [
        (0, 0, ADDRESSES, (10, 11, 12)),
        (1, 0, ADDRESSES, (12, 11, 12)),
        (0, 1, ADDRESSES, (10, 12, 12)),
        (1, 0, f"BSSID(RA)={C}, SA(TA)={B}, DA={A}", (12, 11, 12)),
        (0, 1, f"DA(RA)={A}, BSSID(TA)={C}, SA={B}", (10, 12, 12)),
        (1, 1, f"DA={C}, SA={C}, RA={A}, TA={B}", (10, 11, NONE)),
    ],
)
def test_ns3_addresses(to_ds, from_ds, fields, expected):
    frame = one_frame(f"ns3::WifiMacHeader (DATA {MAC.format(to_ds, from_ds, fields)}) Payload (size=10)")
    assert (frame["receiver"], frame["sender"], frame["bssid"]) == expected
    assert (frame["sequence"], frame["nav"], frame["flags"] & f.RETRY) == (7, 44_000, f.RETRY)


@pytest.mark.parametrize(
    ("body", "size"),
    [
        ("ns3::LlcSnapHeader (type 0x806) ns3::ArpHeader (request source mac: 1)", 8 + 28),
        ("ns3::Ipv4Header (length: 1052 a > b) ns3::UdpHeader (length: 1032 1 > 2) Payload (size=1024)", 1052),
        ("ns3::Ipv6Header ((Version 6 Payload Length 108 )a > b) Payload (size=100)", 148),
        ("Payload Fragment [100:356]", 256),
    ],
)
def test_ns3_lengths_add_up(body, size):
    assert one_frame(f"ns3::WifiMacHeader (QOSDATA ) {body}")["length"] == 30 + size


@pytest.mark.parametrize(
    ("text", "time", "step"),
    [
        ("2.5e-05", 25_000, 1),
        ("0.485425", 485_425_000, 1000),
        ("2", 2 * 10**9, 10_000),
        ("123.456", 123_456 * 10**6, 10**6),
        ("12.3456789", 12_345_678_900, 100),
    ],
)
def test_ns3_times_know_their_resolution(text, time, step):
    frame = one_frame("ns3::WifiMacHeader (CTL_END )", time=text)
    assert (frame["time"], frame["resolution"]) == (time, step)


def test_ns3_gives_the_tid_and_the_band():
    fields = MAC.format(1, 0, ADDRESSES) + ", tid=5, ack=NormalAck"
    frame = one_frame(f"ns3::WifiMacHeader (QOSDATA {fields}) Payload (size=10)", mode="ErpOfdmRate6Mbps")
    assert (frame["priority"], frame["flags"] & (f.LOW_BAND | f.NO_ACK)) == (5, f.LOW_BAND)


@pytest.mark.parametrize(("length", "duration"), [("1466", "1188"), ("5ba", "4a4")])
def test_numbers_that_ns3_slips_into_hexadecimal(length, duration):
    subframe = f"ns3::AmpduSubframeHeader (EOF = 1, length = {length}, signature = 0xN) ns3::WifiMacHeader (QOSDATA )"
    assert one_frame(subframe, mode="HeMcs7")["length"] == 1470
    trigger = f"ns3::WifiMacHeader (CTL_TRIGGER Duration/ID={duration}us, RA={A}, TA={B}) ns3::C (UL Length=805)"
    assert one_frame(trigger)[["nav", "detail"]].tolist() == (1_188_000, 1_100_000)


def test_an_ns2_trace_cut_down_to_its_send_lines():
    whole = c.sample("ns2-b.tr.gz")
    sends, both = (c.quietly(wifiest.inspect, text) for text in (re.sub(rb"(?m)^[^s].*\n", b"", whole), whole))
    assert (sends.idle, sends.collisions) == pytest.approx((both.idle, both.collisions), rel=0.005)


@pytest.mark.parametrize("settings", [{}, {"rts": True}, {"rate": 11}], ids=str)
def test_both_ns2_formats_give_the_same_slots(tmp_path, settings):
    runs = [run_ns2(tmp_path / name, counts=8, step=6, trace_format=name, **settings) for name in ("old", "new")]
    old, new = (wifiest.count_slots(run.trace, start=run.start) for run in runs)
    assert new[["idle", "successes", "collisions"]].equals(old[["idle", "successes", "collisions"]])
    assert old["successes"].sum() == pytest.approx(runs[0].attempts * (1 - runs[0].collision_probability), abs=4)


@pytest.mark.parametrize(("mac", "phy"), [("802_11", "b"), ("802_11Ext", "a")])
def test_real_ns2_is_estimated_right(tmp_path, mac, phy):
    run = run_ns2(tmp_path, counts=[3, 14, 6], step=12 if phy == "b" else 3, mac=mac, seed=4)
    analysis = wifiest.analyse(run.trace)
    assert analysis.inspection.phy == phy
    assert wifiest.accuracy(analysis.estimates, run.truth).bias == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"standard": "b", "step": 0.9},
        {"standard": "g"},
        {"standard": "n", "aggregate": 4},
        {"standard": "ax", "aggregate": 4, "width": 40},
        {"infrastructure": True, "at_receiver": True},
    ],
    ids=str,
)
def test_every_ns3_output_tells_the_same_story(tmp_path, settings):
    """The trace of all nodes shows each collision; the others must infer them."""
    settings = {"counts": 8, "step": 0.45} | settings
    whole = run_ns3(tmp_path / "all", trace="all", pcap="radiotap", **settings)
    one = run_ns3(tmp_path / "one", trace="monitor", pcap="bare", **settings)
    paths = (whole.trace, whole.pcap, one.trace, one.pcap)
    tables = [c.quietly(wifiest.count_slots, path.read_bytes(), window=5) for path in paths]
    settled = [table[table["time"].between(whole.start + 0.15, whole.end - 0.02)] for table in tables]
    totals = [table[["idle", "successes", "collisions"]].sum() for table in settled]
    for total in totals[1:]:
        np.testing.assert_allclose(total.astype(float), totals[0].astype(float), rtol=0.03, atol=2)
