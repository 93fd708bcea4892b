"""Whole traces of each kind that is easily misread. The Kalman filter turns their slot counts into stations."""

import re

import pytest

import wifiest
from scenes import busy_share
from scenes.peers import Flow, Network, Station, run_network, run_ns2, run_ns3
from tests import captures as c
from tests import frames as m
from tests.robustness.spoilt import FAULTS, sound, spoilt
from tests.slots.air import SIFS, Air, senders_of
from wifiest.analysis.holes import observed_mean
from wifiest.dcf.simulator import Poisson, Sniffer


def stations(data, since=0.0, **options):
    """The mean over the last two thirds of the time."""
    table = c.quietly(wifiest.estimate, data, method="ekf", start=since, **options)
    table = table[len(table) // 3 :]
    return observed_mean(table["time"].to_numpy(), table["stations"].to_numpy())


# Here the frames' lengths are estimated, or rounded as L-SIG has them.
INEXACT = ("only ACKs", "only BlockAcks", "multi-user", "802.11be with L-SIG", "0-length PSDU")


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_the_sniffer_leaves_the_counts(name):
    (run, packets), found = sound(FAULTS[name][0]), c.quietly(wifiest.inspect, spoilt(name))
    kept, doubt = 0.6 if name == "drops" else 1, 0.16 if name in INEXACT else 0.06
    assert found.successes == pytest.approx(kept * run.successes, rel=0.03 if name == "drops" else 0.002)
    assert (found.idle, found.collisions) == pytest.approx((kept * run.idle, kept * run.collisions), rel=doubt)
    assert found.utilisation == pytest.approx(c.quietly(wifiest.inspect, c.pcap(packets)).utilisation, abs=0.015)
    assert stations(spoilt(name)) == pytest.approx(8, rel=2 * doubt)
    assert len(senders_of(spoilt(name))) == 8


EIGHT = [Station(x=0.1 * number - 0.4) for number in range(8)]


@pytest.mark.parametrize(
    ("settings", "file", "phy"),
    [
        ({"standard": "be"}, "pcap", "be"),
        ({"standard": "be"}, "trace", "be"),
        ({"standard": "ax", "streams": 4, "rate": 1}, "pcap", "ax"),
        ({"standard": "ax", "band": 2.4}, "trace", "ax"),
    ],
    ids=str,
)
def test_eight_overloaded_stations_in_ns3(tmp_path, settings, file, phy):
    flows = [Flow("udp", number, rate=8) for number in range(8)]
    run = run_network(tmp_path, Network(EIGHT, flows, duration=0.7, ampdu=0, **settings), trace=file == "trace")
    data = getattr(run, file).read_bytes()
    found = c.quietly(wifiest.inspect, data, start=run.start)
    assert (found.phy, found.utilisation) == (phy, pytest.approx(run.busy, abs=0.03))
    assert stations(data, run.start) == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("pcap", ["bare", "radiotap"])
def test_802_11p_in_ns3(tmp_path, pcap):
    run = run_ns3(tmp_path, standard="p", counts=8, step=0.9, payload=200, pcap=pcap, trace="all")
    found, true = (c.quietly(wifiest.inspect, path.read_bytes(), end=run.end) for path in (run.pcap, run.trace))
    assert (found.phy, true.phy, true.inferred) == ("p", "p", 0)
    assert (found.idle, found.collisions) == pytest.approx((true.idle, true.collisions), rel=0.04)
    assert stations(run.pcap.read_bytes(), end=run.end, phy="p") == pytest.approx(8, rel=0.2)


def test_ofdma_in_an_ns3_trace_is_read_like_its_capture(tmp_path):
    flows = [Flow("udp", number, ("up", "down")[number % 2], rate=8) for number in range(6)]
    run = run_network(
        tmp_path, Network(EIGHT[:6], flows, duration=0.5, standard="ax", uplink_ofdma=True, sniffer="ap"), trace=True
    )
    text, capture = (c.quietly(wifiest.inspect, path.read_bytes(), start=run.start) for path in (run.trace, run.pcap))
    assert text.successes == pytest.approx(capture.successes, rel=0.05)
    assert (text.utilisation, capture.utilisation) == pytest.approx((run.busy, run.busy), abs=0.03)


@pytest.mark.parametrize("name", ["ax, overload", "be, TCP down at 6 GHz", "downlink OFDMA, at the access point"])
def test_the_busy_share_is_ns3s_with_and_without_data(tmp_path, name):
    _, *errors = busy_share.errors(tmp_path, busy_share.KINDS[name])
    assert errors == pytest.approx([0, 0], abs=busy_share.TARGET)


@pytest.mark.parametrize("trace_format", ["old", "new"])
def test_ns2_with_wired_nodes_first(tmp_path, trace_format):
    plain = run_ns2(tmp_path, counts=8, step=3, rts=True, trace_format=trace_format).trace.read_bytes()
    shifted = re.sub(rb"( _| -Ni | -Hs )(\d+)", lambda found: b"%s%d" % (found[1], int(found[2]) + 2), plain)
    shifted = b"+ 0.1 0 1 cbr 1000 ------- 0 0.0.0.0 1.0.1.0 0 0\n" + shifted
    assert c.quietly(wifiest.count_slots, shifted).equals(c.quietly(wifiest.count_slots, plain))
    assert senders_of(shifted) == {sender + 2 for sender in senders_of(plain)}


def test_frames_that_expire_in_their_queues_hide_no_collision():
    run, capture = c.simulated(stations=Poisson(15, rates=2000), duration=2, lifetime=0.02, recovery="ns-3")
    found = c.quietly(wifiest.inspect, capture)
    assert (found.idle, found.collisions) == pytest.approx((run.idle, run.collisions), rel=0.04)


def test_a_hopping_sniffer_on_a_quiet_channel_finds_it_quiet():
    run, capture = c.simulated(stations=Poisson(2, rates=6), duration=60, sniffer=Sniffer(channels=3))
    found = c.quietly(wifiest.inspect, capture)
    assert found.collisions <= 1
    assert found.unobserved == pytest.approx(40, rel=0.15)
    assert found.utilisation == pytest.approx(run.busy["busy"].mean(), abs=0.002)


def test_retried_probe_responses_of_one_radio_are_no_contention():
    air = Air(opening=0)
    for probe in range(30):
        air.now += 300_000
        for attempt in range(9):
            bssid = bytes([0x10, 0x20, 0x30, 0x40, 0x50, attempt // 3])
            air.send(100, m.probe_response(bssid, 7, sequence=3 * probe + attempt // 3, retry=attempt % 3 > 0))
    air.send(SIFS, m.ack(bssid))
    assert len(senders_of(air.capture())) == 1
    assert c.quietly(wifiest.inspect, air.capture()).collisions == 0
