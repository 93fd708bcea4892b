import io

import numpy as np
import pytest

import wifiest
from scenes.peers import run_ns2
from tests import captures as c
from tests import frames as m
from tests.robustness.spoilt import FAULTS, sound, spoilt
from tests.slots.air import HE_UPLINK, Air
from wifiest.dcf.simulator import OnOff, Packets, Poisson, Saturated, Sniffer, Tcp

HIDDEN = [Saturated(3), Saturated(3, zone=1)]
UNEQUAL = {"stations": Saturated(10, power_spread=20), "capture_threshold": 6}


def warnings_of(**fields):
    return c.quietly(wifiest.inspect, c.simulated(**{"duration": 3} | fields)[1]).warnings


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"stations": HIDDEN}, "hidden stations"),
        ({"stations": HIDDEN, "rts_threshold": 0}, "hidden stations"),
        ({"stations": HIDDEN, "sniffer": Sniffer(collisions=True)}, "hidden stations"),
        (UNEQUAL, "capture effect"),
        (UNEQUAL | {"sniffer": Sniffer(collisions=True)}, "capture effect"),
        ({"sniffer": Sniffer(loss=0.1)}, "sniffer missed"),
        ({"sniffer": Sniffer(channels=3)}, "hops between 3 channels"),
        ({"sniffer": Sniffer(tsft=False, resolution=1e-3)}, "too coarse"),
        ({"sniffer": Sniffer(tsft=False, jitter=2e-4)}, "too coarse"),
        ({"stations": 500, "duration": 6}, "lower bound"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_broken_assumption_is_named_and_nothing_else(fields, words):
    (message,) = warnings_of(**fields)
    assert words in message


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "fields",
    [
        *({"stations": count} for count in (1, 2, 3, 30, 120)),
        *({"phy": phy} for phy in ("b", "g", "g-long", "n", "ac", "ax")),
        *({"stations": Poisson(10, rates=rate)} for rate in (20, 150, 250, 290)),
        {"stations": OnOff(12, on=0.3, off=0.5)},
        *({"stations": Tcp(8, direction=way), "access_points": 1} for way in ("up", "down", "both")),
        {"stations": Tcp(8), "access_points": 1, "phy": "ac", "aggregate": 16},
        {"rts_threshold": 0},
        {"payload": (100, 1400)},
        {"phy": "ac", "aggregate": 16},
        {"stations": 4, "frame_error": 0.3},
        {"sniffer": Sniffer(collisions=True)},
    ],
    ids=str,
)
def test_clean_runs_raise_no_warning(fields, seed):
    assert warnings_of(seed=seed, **fields) == ()


def test_an_observer_sees_its_own_collision_domain(tmp_path):
    def sends(count, first_node):
        """A run of real ns-2, with its nodes renumbered."""
        for line in run_ns2(tmp_path / str(count), counts=count, step=15, seed=count).trace.read_text().splitlines():
            words = line.split()
            if words[0] == "s" and words[3] == "MAC":
                words[2] = f"_{int(words[2][1:-1]) + first_node}_"
                words[9:11] = (
                    word if word == "ffffffff" else f"{int(word, 16) + first_node:x}" for word in words[9:11]
                )
                yield float(words[1]), " ".join(words) + " \n"

    trace = "".join(line for _, line in sorted([*sends(3, 0), *sends(7, 20)])).encode()
    (message,) = c.quietly(wifiest.inspect, trace).warnings
    assert "several collision domains" in message
    assert "--observer" in message
    for observer, expected in ((1, 3), (21, 7)):
        estimates = c.quietly(wifiest.estimate, trace, observer=observer)
        assert estimates["stations"][estimates["time"] > 6].mean() == pytest.approx(expected, abs=0.3)


def test_a_pause_of_the_recording_is_told_from_an_idle_channel():
    packets = c.packets_of(c.simulated(stations=4, duration=3)[1])
    paused = [packet for packet in packets if packet.time < 1e9] + next(
        packets[index:] for index, packet in enumerate(packets) if packet.time > 2e9 and packet.length > 1000
    )
    (message,) = c.quietly(wifiest.inspect, c.pcap(paused)).warnings
    assert "broken in 1 place(s)" in message
    assert "33% of all, is left out" in message
    assert warnings_of(stations=Saturated([4, 0, 4], step=1)) == ()


@pytest.mark.parametrize(
    ("name", "flags"),
    [("ns2-b.tr.gz", {"rate": 11}), ("ns3-a54.pcap.gz", {"phy": "b"}), ("ns3-a54.pcap.gz", {"stamps": "start"})],
)
def test_a_flag_that_contradicts_the_trace_is_blamed(name, flags):
    (message,) = c.quietly(wifiest.inspect, c.sample(name), **flags).warnings
    assert message.startswith(f"The trace does not fit --{next(iter(flags))}")
    assert c.quietly(wifiest.inspect, c.sample("ns3-a54.pcap.gz"), phy="a", stamps="end").warnings == ()


def test_repeated_probe_responses_are_no_hidden_stations():
    air = Air(opening=0)
    for turn in range(400):
        air.send(34 + 9 * (turn % 7), m.probe_response(1 + turn % 5, 9, retry=turn % 8 > 0)).send(
            16, m.ack(1 + turn % 5)
        )
    assert c.quietly(wifiest.inspect, air.capture()).warnings == ()


def test_periodic_traffic_is_no_contention_window():
    assert warnings_of(stations=Packets(np.arange(0.001, 3, 533e-6))) == ()


def test_the_papers_methods_say_that_they_assume_saturation():
    with pytest.warns(wifiest.WifiestWarning, match="assumes saturated stations"):
        wifiest.estimate(io.BytesIO(c.simulated(stations=Poisson(5, rates=50), duration=2)[1]), method="ekf")


def test_forwarded_packets_suggest_several_domains():
    lines = [
        f"s {uid + hop / 100:.9f} _{hop}_ MAC  --- {uid} cbr 125 [13a {hop + 1} {hop} 800] \n"
        for uid in range(1, 40)
        for hop in range(3)
    ]
    (message,) = c.quietly(wifiest.inspect, "".join(lines).encode()).warnings
    assert message.startswith("67% of the data frames are forwarded")


CAUSES = {
    "only ACKs": "missed the frame before 100% of the responses",
    "only BlockAcks": "lack the network's standard, width or streams",
    "wrong file stamps": "time stamps contradict",
    "drops": "lost 2,200 packets",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_the_sniffer_is_blamed_on_nothing_else(name):
    messages = c.quietly(wifiest.inspect, spoilt(name)).warnings
    assert [CAUSES.get(name, "no warning") in message for message in messages] == [True] * (name in CAUSES)


def test_an_irregular_tsft_is_not_told_to_get_one():
    air, jitter = Air(opening=0), np.random.default_rng(1)
    for turn in range(100):
        for gap, frame in ((52, air.data(1 + turn % 3)), (16, m.ack(1 + turn % 3))):
            air.send(gap, frame, tsft=air.now + int(jitter.integers(300)))
    late = [c.Packet(packet.time + 10**6 - packet.time % 10**6, packet.data) for packet in air.packets]
    (message,) = c.quietly(wifiest.inspect, c.pcap(late)).warnings
    assert message.startswith("The radio's clock (TSFT) is too irregular")


def test_the_advice_on_broadcasts_mends_the_papers_methods():
    capture = c.simulated(stations=Saturated(6, broadcast=True), duration=2)[1]
    (message,) = c.quietly(wifiest.inspect, capture).warnings
    assert "read far too high unless you give --cw-max 15" in message
    plain, advised = (c.quietly(wifiest.analyse, capture, method="ekf", cw_max=high) for high in (None, 15))
    assert plain.estimates["stations"].median() > 9
    assert advised.estimates["stations"].median() == pytest.approx(6, rel=0.2)
    assert advised.inspection.warnings == ()


@pytest.mark.parametrize(("used", "given", "words", "sign"), [(63, 15, "too low", -1), (7, 15, "too high", 1)])
def test_a_wrong_window_errs_as_its_warning_says(used, given, words, sign):
    capture = c.simulated(cw_min=used, duration=2)[1]
    wrong, advised = (c.quietly(wifiest.analyse, capture, method="ekf", cw_min=low) for low in (given, None))
    assert words in wrong.inspection.warnings[0]
    assert sign * (wrong.estimates["stations"].median() - 10) > 3
    assert advised.estimates["stations"].median() == pytest.approx(10, rel=0.15)


def test_the_advice_on_an_unknown_rate_helps():
    air = Air(opening=0)
    for _ in range(60):
        air.send(5003, air.data(1), lasts=688).send(16, m.ack(1))
    plain, advised = (c.quietly(wifiest.inspect, air.capture(), rate=rate) for rate in (None, 12))
    assert ["--rate" in message for message in plain.warnings] == [True]
    assert (advised.warnings, advised.utilisation) == ((), pytest.approx(716 / 5735, rel=0.1))


def test_the_advice_on_channels_picks_the_other_one():
    capture = c.simulated(duration=1, sniffer=Sniffer(channels=2, dwell=0.1))[1]
    other = max(c.frames_of(capture)[0]["frequency"])
    assert c.quietly(wifiest.inspect, capture, channel=int(other)).frequency == other > 5180


def test_a_filter_for_data_frames_errs_as_its_warning_says():
    capture = c.simulated(rts_threshold=0, duration=1)[1]
    data = c.pcap([packet for packet in c.packets_of(capture) if packet.length > 500])
    filtered, whole = (c.quietly(wifiest.inspect, one) for one in (data, capture))
    assert any("no ACK or CTS" in message for message in filtered.warnings)
    assert filtered.utilisation < whole.utilisation - 0.05


@pytest.mark.parametrize(
    "text",
    [
        "    1   0.000000 00:00:00_00:00:01 → Broadcast    802.11 221 Beacon frame, SN=0",
        "Frame 1: 221 bytes on wire (1768 bits), 160 bytes captured (1280 bits)",
        "00:00:00.009282 9282us tsft 6.0 Mb/s 5180 MHz 11a -31dBm signal Beacon (cell-0)",
        "wlan.ta,frame.time_epoch",
    ],
)
def test_a_printed_packet_list_is_told_how_to_save_the_capture(text):
    with pytest.raises(wifiest.InputError, match="the capture itself"):
        wifiest.inspect(io.BytesIO(f"{text}\n".encode()))


def test_frames_cut_before_their_sender():
    packets = [c.Packet(p.time, p.data[: len(p.data) - len(c.mac_part(p)) + 12], p.length) for p in sound("a")[1]]
    *_, message = c.quietly(wifiest.inspect, c.pcap([packet for packet in packets if packet.length > 500])).warnings
    assert "Capture 512 bytes" in message


def test_late_beacons_on_a_silent_channel_betray_what_the_sniffer_misses():
    air = Air(opening=0)
    for number in range(60):
        air.now = 10**6 + 102_400 * number
        air.send(1500 * (number % 3), m.beacon(sequence=number))
    (message,) = c.quietly(wifiest.inspect, air.capture()).warnings
    assert "may read low. Capture at the access point." in message


@pytest.mark.parametrize("decoded", [False, True])
def test_triggers_without_any_multi_user_frame(decoded):
    air = Air(qos=True)
    for turn in range(60):
        air.send(43 + 9 * (turn % 5), m.trigger([1], 600)).send(16, air.data(1), lasts=600, he=HE_UPLINK, heard=decoded)
        air.send(16, m.multi_sta_block_ack({1: 0}))
    messages = c.quietly(wifiest.inspect, air.capture()).warnings
    assert ["decodes no multi-user frame" in message for message in messages] == [True] * (not decoded)
