import io

import numpy as np
import pytest

import wifiest
from tests import captures as c
from tests.peers import run_ns2
from wifiest.dcf.simulator import OnOff, Packets, Poisson, Saturated, Sniffer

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
        ({"cw_min": 63}, "--cw-min 63"),
        ({"cw_min": 7}, "--cw-min 7"),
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


def test_the_right_window_silences_its_warning_and_mends_the_estimate():
    capture = c.simulated(cw_min=63, duration=2)[1]
    analysis = c.quietly(wifiest.analyse, capture, cw_min=64)
    assert analysis.inspection.warnings == ()
    assert analysis.estimates["stations"].median() == pytest.approx(10, abs=0.1)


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
