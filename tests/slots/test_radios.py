"""Several radios in one capture: on one channel, and on different ones."""

import io

import numpy as np
import pytest

import wifiest
from scenes.truth import binned_error, changes_of
from tests import captures as c
from tests import frames as m
from tests.slots.air import SIFS, Air
from wifiest.dcf.simulator import Poisson, Saturated, Sniffer, Tcp

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def merged(*captures):
    """As plain mergecap leaves them: one interface, in the order of the times."""
    return c.pcap(sorted((packet for one in captures for packet in c.packets_of(one)), key=lambda packet: packet.time))


def side_by_side(loss=0.0, **fields):
    sniffers = [Sniffer(loss=loss, tsft_offset=offset, drift=drift) for offset, drift in ((3.0, 12), (917.3, -15))]
    scenario = wifiest.Scenario(sniffer=sniffers[0], other_sniffers=sniffers[1:], access_points=1, **fields)
    run = wifiest.simulate(scenario, seed=1, capture=(captures := [io.BytesIO(), io.BytesIO()]))
    return run, [capture.getvalue() for capture in captures]


def test_two_adapters_on_one_channel_count_each_frame_once():
    _, captures = side_by_side(stations=8, duration=2)
    one, both = (c.quietly(wifiest.inspect, capture) for capture in (captures[0], merged(*captures)))
    assert (both.records, both.successes, both.evidence) == (2 * one.records, one.successes, "slots")
    assert (both.idle, both.collisions, both.utilisation) == pytest.approx(
        (one.idle, one.collisions, one.utilisation), rel=0.01
    )


def test_two_lossy_sniffers_are_more_accurate_than_either():
    run, captures = side_by_side(0.35, stations=Tcp(8, direction="both"), duration=4)
    errors = []
    for capture in (*captures, merged(*captures)):
        analysis = c.quietly(wifiest.analyse, capture)
        count = binned_error(*analysis.estimates[["time", "stations"]].to_numpy().T, changes_of(run.devices), 0, 4)[0]
        use = abs(analysis.inspection.utilisation - run.busy["busy"].mean())
        errors.append([count, use, abs(analysis.inspection.successes - run.successes)])
    assert (np.array(errors[2]) < np.minimum(*errors[:2])).all()


@pytest.fixture(scope="module")
def two_channels():
    """The first has far more frames, and the second is congested."""
    fields = {"access_points": 1, "duration": 2, "varied": True}
    short = c.simulated(1, stations=Poisson(4, rates=500, payload=60), channel=36, **fields)[1]
    return short, c.simulated(2, stations=Saturated(6), rate=6, channel=44, **fields)[1]


def test_channels_side_by_side_are_no_hopping(two_channels):
    for channel, capture in zip((None, 44), two_channels, strict=True):
        alone, beside = (c.quietly(wifiest.inspect, one, channel=channel) for one in (capture, merged(*two_channels)))
        assert (beside.successes, beside.idle, beside.unobserved) == (alone.successes, alone.idle, 0)


def test_the_verdict_names_a_channel_that_is_worse(two_channels):
    both = merged(*two_channels)
    assert c.quietly(wifiest.analyse, both).verdict.describe()["Elsewhere"] == "Channel 44 (5220 MHz) is congested."
    assert "Elsewhere" not in c.quietly(wifiest.analyse, both, channel=36).verdict.describe()


def test_the_busiest_channel_is_the_result_even_if_it_comes_last():
    quiet = c.simulated(stations=Poisson(2, rates=100), channel=36, duration=3)[1]
    busy = c.simulated(stations=5, channel=44, duration=1, sniffer=Sniffer(time_offset=3))[1]
    found = c.quietly(wifiest.inspect, merged(quiet, busy))
    assert (found.frequency, found.successes) == (5220, c.quietly(wifiest.inspect, busy).successes)


def test_beacons_reveal_hopping_without_a_radio_header():
    air = Air(opening=0)
    for visit in range(30):
        access_point, channel = 10 + visit % 3, (1, 6, 11)[visit % 3]
        for turn in range(3):
            air.now = 10**6 + 307_200 * visit + 102_400 * turn
            air.send(0, m.beacon(access_point, m.element(3, bytes([channel])), sequence=3 * visit + turn))
            air.send(9000, air.data(access_point + 10, to=access_point)).send(SIFS, m.ack(access_point + 10))
    found = c.quietly(wifiest.inspect, c.pcap([c.rewrapped(packet, b"") for packet in air.packets], c.BARE))
    assert any("hops between 3 channels" in message for message in found.warnings)
    assert found.unobserved / (found.end - found.start) == pytest.approx(2 / 3, abs=0.1)
