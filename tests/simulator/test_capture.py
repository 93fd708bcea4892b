"""The capture, as tshark and scapy read it."""

import gzip
import io
import struct
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wifiest._support.errors import WifiestWarning
from wifiest.dcf.simulator import (
    AccessPoint,
    Packets,
    Periodic,
    Poisson,
    Probes,
    Saturated,
    Scenario,
    Sniffer,
    Tcp,
    Voice,
    random_scenario,
    simulate,
)

DATA, ACK, RTS, CTS, BLOCK_ACK, BEACON = 0x20, 0x1D, 0x1B, 0x1C, 0x19, 0x08
QOS_DATA, QOS_NULL, CF_END = 0x28, 0x2C, 0x1E


def records_of(scenario):
    """(microseconds, bytes kept, length on the wire) of each record."""
    stream = io.BytesIO()
    simulate(scenario, seed=1, capture=stream)
    stream.seek(24)
    found = []
    while header := stream.read(16):
        seconds, microseconds, kept, length = struct.unpack("<4I", header)
        found.append((seconds * 10**6 + microseconds, stream.read(kept), length))
    return found


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({"phy": "fhss", "duration": 1}, 1),
        ({"phy": "b", "rate": 5.5, "short_preamble": True, "rts_threshold": 500}, 5.5),
        ({"phy": "g", "payload": (4, 2296), "sniffer": Sniffer(snap=3000, tsft=False, channels=3, dwell=0.07)}, 54),
        ({"phy": "n", "streams": 2, "width": 40, "guard": 400, "aggregate": 8, "block_ack_requests": True}, 300),
        ({"phy": "ac", "mcs": 9, "width": 80}, 390),
        ({"phy": "ax", "mcs": 11, "width": 160, "guard": 3200, "aggregate": 4, "sniffer": Sniffer(snap=128)}, 1020.8),
    ],
)
def test_tshark_has_no_complaint(dissect, options, rate):
    groups = [Saturated(5), Packets([0.001, 0.002], udp=[b"reading"], sizes=200)]
    _, frames = dissect(Scenario(**{"stations": groups, "duration": 0.25, "sniffer": Sniffer(snap=3000)} | options))
    assert set(frames["complaint"].dropna()) <= {"Retransmission (retry)"}
    assert set(frames["fcs"].dropna()) == {1}
    assert frames["time"].is_monotonic_increasing
    np.testing.assert_allclose(frames["rate"][frames["kind"] & 0x30 == DATA], rate, rtol=0.001)


@pytest.mark.parametrize(
    ("recovery", "bystander", "sender"), [("standard", 94, 79), ("ns-3", 34, 79), ("ns-2", 128, 128), ("difs", 34, 34)]
)
def test_gaps_give_the_waits_and_the_true_slot_counts(dissect, recovery, bystander, sender):
    run, frames = dissect(Scenario(stations=6, duration=1, recovery=recovery, sniffer=Sniffer(collisions=True)))
    frames["start"] = frames["tsft"] - 20
    np.testing.assert_allclose(frames["start"] + frames["duration"], frames["time"] * 1e6, atol=0.01)
    busy = frames.groupby((frames["start"].diff() > 9).cumsum()).agg(
        start=("start", "min"),
        end=("time", "max"),
        kind=("kind", "first"),
        bad=("bad", "max"),
        senders=("sender", list),
    )
    gap = (busy["start"] - busy["end"].shift(fill_value=0) * 1e6).round()
    collided = busy["bad"].shift(fill_value=0) == 1
    again = pd.Series([now[0] in before for now, before in zip(busy["senders"], [[], *busy["senders"]], strict=False)])
    assert set(gap[busy["kind"] == ACK]) == {16}
    assert min(gap[collided & again]) in (sender, sender + 9)
    assert min(gap[collided & ~again]) in (bystander, bystander + 9)
    idle = ((gap - np.where(collided, bystander, 34) + 4) // 9).clip(lower=0)[busy["kind"] == DATA]
    assert 0 <= run.idle - idle.sum() < 20  # the run ends in the middle of a slot or a frame
    assert 0 <= run.collisions - busy["bad"].sum() <= 1
    assert 0 <= run.successes - (busy["kind"] == ACK).sum() <= 1


def test_nav_sequence_numbers_and_retry_bits(dissect):
    _, frames = dissect(Scenario(stations=3, duration=0.5, rts_threshold=0, frame_error=0.2, retry_limit=0))
    navs = frames.groupby("kind")["nav"].agg(set).to_dict()
    assert navs == {RTS: {3 * 16 + 28 + 176 + 28}, CTS: {2 * 16 + 176 + 28}, DATA: {16 + 28}, ACK: {0}}
    for _, sent in frames[frames["kind"] == DATA].groupby("sender"):
        assert sent["sequence"].diff().fillna(1).tolist() == (1 - sent["retry"]).tolist()


def test_a_block_ack_names_the_subframes_that_are_not_sent_again(dissect):
    _, frames = dissect(Scenario(stations=1, duration=0.1, phy="n", aggregate=8, frame_error=0.2))
    aggregates = [group for _, group in frames.groupby("aggregate")]
    bitmaps = frames["bitmap"][frames["kind"] == BLOCK_ACK]
    assert len(aggregates) > 50
    for sent, bitmap, following in zip(aggregates, bitmaps, aggregates[1:], strict=False):
        bits = int.from_bytes(bytes.fromhex(bitmap.replace(":", "")), "little")
        missing = [number for number in sent["sequence"] if not bits >> int(number - sent["sequence"].iloc[0]) & 1]
        assert following["sequence"][following["retry"] == 1].tolist() == missing
        assert sent["last"].tolist() == [0] * 7 + [1]


def test_a_hopping_sniffer_hears_the_network_only_on_its_channel(dissect):
    _, frames = dissect(Scenario(stations=2, duration=1.5, sniffer=Sniffer(channels=3, dwell=0.25)))
    visit = (frames["time"] // 0.25 % 3).astype(int)
    assert frames.groupby(visit)["frequency"].agg(set).tolist() == [{5180}, {5500}, {5580}]
    assert set(frames["kind"][visit > 0]) == {BEACON}


def test_udp_payloads_arrive_as_given(tmp_path):
    from scapy.layers.dot11 import RadioTap
    from scapy.layers.inet import IP, UDP

    readings = [struct.pack("<f", number / 7) for number in range(50)]
    packets = Packets(np.arange(50) / 50, udp=readings, port=4000)
    scenario = Scenario(stations=[Saturated(3), packets], duration=1.2)
    decoded = [(time, RadioTap(kept)) for time, kept, length in records_of(scenario) if 60 < length < 200]
    assert [bytes(frame[UDP].payload) for _, frame in decoded] == readings
    np.testing.assert_allclose(
        [time / 1e6 for time, _ in decoded], simulate(scenario, seed=1).packets["delivery"], atol=1e-6
    )
    header = decoded[9][1][IP]
    recomputed = header.copy()
    del recomputed.chksum
    assert (header.src, header.dport, header.chksum) == ("10.0.0.4", 4000, IP(bytes(recomputed)).chksum)
    with pytest.warns(WifiestWarning, match="snap"):
        records_of(replace(scenario, sniffer=Sniffer(snap=64)))


@pytest.mark.parametrize("snap", [64, 75, 96])
def test_cut_records_are_the_start_of_whole_ones(snap):
    groups = [Saturated(4), Poisson(2, rates=500, payload=(4, 60))]
    scenario = Scenario(stations=groups, duration=0.3, phy="ax", aggregate=3, payload=(4, 2000))
    whole = records_of(replace(scenario, sniffer=Sniffer(snap=65535, collisions=True)))
    cut = records_of(replace(scenario, sniffer=Sniffer(snap=snap, collisions=True)))
    assert cut == [(time, kept[:snap], length) for time, kept, length in whole]
    for _, kept, _ in whole:
        flagged_bad = bool(kept[16] & 0x40)
        assert flagged_bad == (zlib.crc32(kept[kept[2] : -4]) != int.from_bytes(kept[-4:], "little"))


def test_loss_jitter_and_coarse_stamps():
    def stamps(**options):
        records = records_of(Scenario(stations=3, duration=2, sniffer=Sniffer(**options)))
        return np.array([(time, int.from_bytes(kept[8:16], "little")) for time, kept, _ in records])

    clean = stamps()
    assert len(stamps(loss=0.3)) / len(clean) == pytest.approx(0.7, abs=0.015)
    np.testing.assert_allclose((stamps(jitter=5e-6) - clean).std(axis=0), 5, rtol=0.03)
    np.testing.assert_array_equal(stamps(resolution=0.001), clean // 1000 * 1000)


def test_a_compressed_capture_holds_the_same_bytes(tmp_path):
    for name in ("run.pcap", "run.pcap.gz"):
        simulate(Scenario(duration=0.1), seed=1, capture=tmp_path / name)
    assert gzip.decompress((tmp_path / "run.pcap.gz").read_bytes()) == (tmp_path / "run.pcap").read_bytes()


def test_an_interrupted_run_keeps_the_old_file(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    (tmp_path / "run.pcap").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        simulate(Scenario(duration=0.1), seed=1, capture=tmp_path / "run.pcap", progress=interrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "options",
    [
        {"phy": "b", "qos": True, "short_preamble": True, "duration": 1},
        {"phy": "n", "band": 2.4, "basic_rate": 1, "aggregate": 16, "rate_control": "minstrel", "streams": 3},
        {"phy": "ac", "width": 160, "aggregate": 8, "reserve_txop": True, "block_ack_requests": True, "mcs": 1},
        {"phy": "ax", "aggregate": 256, "width": 40, "streams": 2, "rate_control": "arf", "fading": 3},
    ],
)
def test_tshark_has_no_complaint_about_whole_networks(dissect, options):
    groups = [
        Tcp(2, direction="both", power_spread=25, cts_to_self=True),
        Voice(2, shares=1),
        Periodic(2, cell=2, direction="down", power_save=0.01, legacy=True),
        Periodic(1, broadcast=True, zone=1),
        Probes(2, interval=0.1, payload=(16, 600)),
    ]
    cells = [AccessPoint(encrypted=True, bss_load=True), AccessPoint(ssid="café")]
    fields = {"stations": groups, "access_points": cells, "duration": 0.3, "sniffer": Sniffer(snap=3000)}
    _, frames = dissect(Scenario(**fields | options, varied=True))
    assert set(frames["complaint"].dropna()) <= {"Retransmission (retry)"}
    assert set(frames["fcs"]) == {1}
    assert {0x04, 0x05, BEACON, DATA, QOS_DATA, CTS} <= set(frames["kind"])


def test_tshark_has_no_complaint_about_random_scenarios(dissect):
    for seed in range(6):
        _, frames = dissect(random_scenario(seed, duration=0.15))
        assert set(frames["complaint"][frames["bad"] != 1].dropna()) <= {"Retransmission (retry)"}
        assert frames["time"].is_monotonic_increasing


def test_beacons_announce_the_cell(dissect):
    cell = AccessPoint(ssid="lab", bss_load=True)
    run, frames = dissect(Scenario(stations=Poisson(3, rates=300), access_points=cell, phy="n", duration=1))
    beacons = frames[frames["kind"] == BEACON]
    np.testing.assert_allclose(np.diff(beacons["time"]), 0.1024, atol=0.001)
    assert beacons[["ssid", "members", "txop"]].drop_duplicates().to_numpy().tolist() == [
        [b"lab".hex(), 3, "0,0,94,47"]
    ]
    assert beacons["load"][1:].mean() / 255 == pytest.approx(run.busy["busy"].mean(), abs=0.01)


def test_each_tid_has_its_numbers_and_expired_frames_leave_gaps(dissect):
    groups = [Periodic(1, interval=0.0001), Periodic(1, interval=0.01, category="video", shares=1)]
    run, frames = dissect(Scenario(stations=groups, phy="n", lifetime=0.005, duration=0.3))
    numbers = frames[frames["kind"] == QOS_DATA].groupby("tid")["sequence"].agg(list)
    assert numbers[5] == list(range(30))
    assert 0 <= run.stations["expired"][0] - (numbers[0][-1] + 1 - len(numbers[0])) <= 5 < run.stations["expired"][0]


def test_some_varied_stations_report_what_is_left_in_their_queues(dissect):
    packets = Packets(np.repeat(0.01 * np.arange(1, 21), 4), senders=np.repeat(np.arange(20), 4), sizes=1024)
    _, frames = dissect(Scenario(stations=packets, phy="n", varied=True))
    reports = frames.dropna(subset="queue").groupby("sender")["queue"].agg(list)
    assert 0 < len(reports) < 12
    assert reports.tolist() == [[12, 8, 4, 0]] * len(reports)


def test_held_frames_follow_a_null_frame_and_say_that_more_are_coming(dissect):
    packets = Packets([0.01, 0.1, 0.1, 0.1], direction="down", power_save=0.02)
    _, frames = dissect(Scenario(stations=packets, access_points=1, phy="n", duration=0.3))
    seen = frames[frames["kind"].isin([QOS_DATA, QOS_NULL])][["kind", "dozes", "more"]].to_numpy().tolist()
    dozing, last = [QOS_NULL, 1, 0], [QOS_DATA, 0, 0]
    assert seen == [last, dozing, [QOS_NULL, 0, 0], [QOS_DATA, 0, 1], [QOS_DATA, 0, 1], last, dozing]


def test_a_reserved_txop_is_announced_to_its_end_and_given_back(dissect):
    _, frames = dissect(Scenario(stations=Packets([0.01] * 2, category="voice"), phy="n", reserve_txop=True))
    assert frames["kind"].tolist() == [QOS_DATA, ACK, QOS_DATA, ACK, CF_END]
    np.testing.assert_allclose((frames["time"] * 1e6 + frames["nav"])[:4], frames["tsft"][0] - 36 + 1504, atol=0.01)


def test_a_block_ack_of_256_frames(dissect):
    options = {"phy": "ax", "width": 80, "aggregate": 256, "frame_error": 0.1, "duration": 0.007}
    _, frames = dissect(Scenario(stations=1, **options, payload=500))
    first, second, *_ = (group for _, group in frames.groupby("aggregate"))
    bits = int.from_bytes(bytes.fromhex(frames["bitmap"].dropna().iloc[0].replace(":", "")), "little")
    assert len(first) == 256
    assert second["sequence"][second["retry"] == 1].tolist() == [at for at in range(256) if not bits >> at & 1]


def test_an_access_point_records_its_own_frames_without_a_signal(dissect):
    sniffer = Sniffer(at_access_point=True, stamps="ns-3", missed=1)
    run, frames = dissect(Scenario(stations=Saturated(2, direction="both"), duration=0.1, sniffer=sniffer))
    assert frames["signal"].isna().all()
    assert 0 <= (frames["kind"] == DATA).sum() - run.stations["attempts"].iloc[-1] <= 1  # collided ones too


def test_sniffers_that_miss_fast_data_whole_transmissions_or_weak_stations(dissect):
    groups = [Saturated(1, mcs=0, power=-80), Saturated(1, mcs=7, power=-80)]

    def aggregates(**options):
        _, frames = dissect(Scenario(stations=groups, phy="n", aggregate=3, duration=1, sniffer=Sniffer(**options)))
        return frames.groupby("aggregate")["rate"].agg(["size", "first"])

    everything, halved = aggregates(), aggregates(missed=0.5)
    assert (set(halved["size"]), len(halved) / len(everything)) == ({3}, pytest.approx(0.5, abs=0.08))
    assert set(aggregates(fastest=30)["first"]) == {6.5}
    assert aggregates(attenuation=0).groupby("first")["size"].sum().get(65, 0) < 5


@pytest.mark.parametrize(("stamps", "tsft", "time"), [("standard", 20, 176), ("start", 0, 0), ("end", 176, 176)])
def test_where_the_stamps_fall(stamps, tsft, time):
    sniffer = Sniffer(stamps=stamps, tsft_offset=7)
    (found, kept, _), _ = records_of(Scenario(stations=Packets([0.1]), sniffer=sniffer))
    assert (found, int.from_bytes(kept[8:16], "little")) == (100_000 + time, 7_100_000 + tsft)


def test_a_host_stamps_its_frames_in_batches():
    clean, batched = (
        np.array([time for time, _, _ in records_of(Scenario(duration=1, sniffer=Sniffer(tsft=False, batch=batch)))])
        for batch in (None, 0.004)
    )
    assert 0 < (batched - clean).min() < 4000 < (batched - clean).max() < 5500
    assert (np.diff(batched) > 1000).sum() == 249


def test_a_bare_capture_without_fcs_holds_the_same_frames():
    scenario = Scenario(stations=2, duration=0.02, phy="n", aggregate=2, sniffer=Sniffer(snap=3000))
    bare = records_of(replace(scenario, sniffer=Sniffer(snap=3000, radiotap=False, fcs=False)))
    assert [kept for _, kept, _ in bare] == [kept[kept[2] : -4] for _, kept, _ in records_of(scenario)]
