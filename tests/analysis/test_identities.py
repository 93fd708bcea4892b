"""Whose a frame is: radios and their networks, roaming, signals, and how much of each sender is heard."""

import io

import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.slots.air import DIFS, SIFS, Air
from wifiest.dcf.simulator import AccessPoint, Periodic, Poisson, Saturated, Sniffer
from wifiest.readers.frames import address_text

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def stations_of(air):
    return c.quietly(wifiest.analyse, air.capture()).stations.set_index("address")


def text(station):
    return address_text(m.number(station))


@pytest.fixture(scope="module")
def flooded():
    """The second network of a radio floods, and the first has a light client."""
    flood = Periodic(1, interval=0.003, broadcast=True, direction="down", network=2)
    fields = {"access_points": [AccessPoint(ssid="staff", networks=2)], "varied": True, "duration": 2}
    run, capture = c.simulated(stations=[flood, Poisson(1, rates=50)], **fields)
    return run, capture, c.quietly(wifiest.analyse, capture)


def test_a_radio_counts_once_and_a_flood_is_its_own_networks(flooded):
    *_, analysis = flooded
    busiest = analysis.airtime.groupby(["bssid", "ssid"])["airtime"].sum().idxmax()
    assert (analysis.stations["role"] == "ap").sum() == 1
    assert busiest[1] != "staff"
    assert f'in "{busiest[1]}" ({busiest[0]}) take' in analysis.verdict.causes["broadcast"]


def test_another_network_of_the_same_radio_is_no_neighbour(flooded):
    assert set(c.quietly(wifiest.analyse, flooded[1], ssid="staff").verdict.causes) == {"broadcast", "siblings"}


def test_a_client_that_roams_moves():
    air = Air(opening=0)
    for turn in range(60):
        air.exchange(1, to=(20, 40)[turn >= 50])
    assert stations_of(air).loc[text(1), "bssid"] == text(40)


def test_a_signal_is_that_of_the_devices_own_frames_and_frames_are_recorded_ones():
    air = Air()
    for _ in range(10):
        air.send(DIFS, m.rts(1, 280), signal=-71).send(SIFS, m.cts(1, 236), signal=-30)
        air.send(SIFS, air.data(1), heard=False).send(SIFS, m.ack(1), signal=-30)
    assert stations_of(air).loc[text(1), ["signal", "frames", "heard"]].tolist() == [-71, 0, 0]


@pytest.mark.parametrize(
    "fields",
    [
        {"sniffer": Sniffer(loss=0.1)},
        {"sniffer": Sniffer(loss=0.4)},
        {"sniffer": Sniffer(loss=0.3), "phy": "ac", "aggregate": 16},
        {"sniffer": Sniffer(missed=0.3)},
        {"lifetime": 0.02, "stations": Poisson(1, rates=9000)},
    ],
    ids=str,
)
def test_heard_is_the_share_of_frames_that_the_simulators_sniffer_caught(fields):
    run, capture = c.simulated(**{"stations": Poisson(3, rates=200), "duration": 3} | fields)
    true = run.heard[run.heard["frames"] == "data"].set_index("address").eval("caught / (sent - collided)")
    heard = c.quietly(wifiest.analyse, capture).stations.set_index("address")["heard"]
    assert heard.to_dict() == pytest.approx(true.to_dict(), abs=0.04)


def test_a_rate_that_was_not_recorded_is_no_number_and_makes_no_slow_device():
    sniffer = Sniffer(radiotap=False, batch=0.002)
    analysis = wifiest.analyse(io.BytesIO(c.simulated(stations=Saturated(4), sniffer=sniffer, duration=2)[1]))
    assert analysis.stations["rate"].isna().all() and analysis.airtime["rate"].isna().all()
    assert "slow" not in analysis.verdict.causes
