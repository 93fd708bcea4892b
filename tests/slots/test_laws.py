"""What holds for every trace, on random networks, sniffers and damage."""

import io
from functools import cache

import numpy as np
import pytest

import wifiest
from tests import captures as c
from tests.slots.air import exchanges_of
from wifiest.dcf.simulator import Poisson, Saturated, Sniffer, random_scenario

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


@cache
def recorded(seed):
    """A third of them have bytes changed and packets left out."""
    run = wifiest.simulate(random_scenario(seed, duration=1.5), seed=seed, capture=(capture := io.BytesIO()))
    packets, random = c.packets_of(capture.getvalue()), np.random.default_rng(seed)
    if seed % 3:
        return run, capture.getvalue()
    for place in random.integers(len(packets), size=len(packets) // 20):
        data = bytearray(packets[place].data)
        data[-1 - random.integers(min(len(data), 14))] ^= 0x55
        packets[place] = c.Packet(packets[place].time, bytes(data), packets[place].length)
    link = int.from_bytes(capture.getvalue()[20:24], "little")
    return run, c.pcap([packet for packet in packets if random.random() > 0.1], link)


@pytest.fixture(params=range(24))
def capture(request):
    return recorded(request.param)[1]


def test_idle_decoded_inferred_and_unobserved_time_fit_the_trace(capture):
    found = c.quietly(wifiest.inspect, capture)
    length = found.end - found.start
    observed = c.quietly(wifiest.estimate, capture, every=0.1)["observed"].sum()
    assert observed + found.unobserved == pytest.approx(length, abs=0.011)
    assert 0 <= found.decoded <= found.utilisation + 1e-9 <= 1 + 1e-9
    idle = found.idle * found.slot_us / 1e6 if found.evidence == "slots" else 0
    assert idle + found.utilisation * observed <= 1.01 * observed


def test_the_parts_of_the_airtime_add_up_to_the_utilisation(capture):
    analysis = c.quietly(wifiest.analyse, capture, every=0.25)
    rows, parts = analysis.estimates.set_index("time"), analysis.airtime
    rows = rows[(rows["observed"] > 0.05) & (rows["utilisation"] < 1)]
    total = parts.groupby("time")["airtime"].sum().reindex(rows.index, fill_value=0)
    np.testing.assert_allclose(total, rows["utilisation"], atol=0.004)


def test_a_transmission_counts_once_however_often_it_is_recorded(capture):
    link = int.from_bytes(capture[20:24], "little")
    twice = c.pcap([packet for packet in c.packets_of(capture) for _ in range(2)], link)
    once, doubled = (c.quietly(wifiest.inspect, one) for one in (capture, twice))
    assert doubled.successes == pytest.approx(once.successes, rel=0.05, abs=3)


def test_start_chooses_rows_and_changes_nothing_that_is_detected(capture):
    whole, summary = exchanges_of(capture)
    part, later = exchanges_of(capture, start=whole["time"].iloc[len(whole) // 2] / 1e9)
    assert later.counter.calibration == summary.counter.calibration
    assert part.iloc[1:].reset_index(drop=True).equals(whole.tail(len(part) - 1).reset_index(drop=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_collision_needs_two_senders(seed):
    random = np.random.default_rng(seed)
    sniffer = Sniffer(loss=random.uniform(0, 0.4), collisions=True, damaged=1, attenuation=random.uniform(0, 30))
    load = Saturated(1) if seed % 2 else Poisson(1, rates=random.uniform(20, 900))
    capture = c.simulated(seed, stations=load, frame_error=random.uniform(0, 0.5), sniffer=sniffer, duration=1.5)[1]
    found = c.quietly(wifiest.inspect, capture)
    assert found.collisions == 0
