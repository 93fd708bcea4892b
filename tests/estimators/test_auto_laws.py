"""What the default method may not say, whatever its network has learned."""

import io

import numpy as np
import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.slots.air import Air
from wifiest.dcf.simulator import Nulls, Poisson, Saturated, Sniffer, Tcp, with_neighbours
from wifiest.estimators.auto import estimator
from wifiest.estimators.auto.weights import trained_weights

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
BOTH = pytest.mark.parametrize("smooth", [False, True])


def mean_of(capture, **settings):
    return c.quietly(wifiest.analyse, capture, **settings).mean


@pytest.fixture
def reckless(monkeypatch):
    """A network that says the most that it can."""

    def weights(*, smooth):
        trained = trained_weights(smooth=smooth)
        return trained | {name: trained[name] + 1000 for name in ("chances+", "extras+")}

    monkeypatch.setattr(estimator, "trained_weights", weights)


def with_beacons(frames):
    """A beacon every 20 ms for 10 s, and after some of them a frame that `frames` gives for its number."""
    air = Air(opening=0)
    for turn in range(500):
        air.now = 10**6 + 20_480 * turn
        air.send(0, m.beacon(sequence=turn, interval=20))
        for frame, signal in frames(turn):
            air.send(200, frame, signal=signal)
    return air.capture()


@BOTH
def test_nobody_waits_through_idle_time(reckless, smooth):
    """Twenty stations send for a moment. Beacons then keep any long silence from coming."""
    capture = with_beacons(lambda turn: [(m.data(n, retry=True), -50) for n in range(1, 21)] * (turn == 10))
    table = c.quietly(wifiest.estimate, capture, smooth=smooth)
    assert table["stations"].max() > 15
    assert table.loc[table["time"] > table["time"][0] + 0.5, "stations"].max() < 0.3


@BOTH
def test_a_frame_adds_no_more_than_a_few_times_its_possible_wait(reckless, smooth):
    """Its own limit, that of the unheard, and with hindsight each of them from both sides."""
    capture = with_beacons(lambda turn: [(m.probe_response(100 + turn, 7, retry=True), -88)] * (turn % 10 == 5))
    possible = 50 * 0.0065 / 10.24
    assert 0.5 * possible < mean_of(capture, smooth=smooth) < (6 if smooth else 3) * possible


@BOTH
@pytest.mark.parametrize(
    "fields",
    [
        {
            "stations": 1,
            "phy": "n",
            "aggregate": 4,
            "mcs": 1,
            "frame_error": 0.2,
            "sniffer": Sniffer(tsft=False, batch=2e-4),
        },
        {"stations": 1},
        {"stations": 8},
        {"stations": Tcp(4), "access_points": 1},
        {"stations": Poisson(5, rates=40)},
    ],
    ids=str,
)
def test_a_few_strays_move_the_mean_by_no_more_than_they_can_have_waited(fields, smooth):
    packets, random = c.packets_of(c.simulated(duration=6, **fields)[1]), np.random.default_rng(1)
    answers = [place for place, packet in enumerate(packets[:-1]) if packet.length < 100]
    strays = {place: 100 + number % 6 for number, place in enumerate(random.choice(answers, 18, replace=False))}
    mixed = []
    for place, packet in enumerate(packets):
        mixed.append(packet)
        if place in strays:
            frame = m.probe_response(strays[place], 7, sequence=place, retry=place % 2)
            mixed.append(c.Packet(packet.time + 1000, c.radiotap(rate=54, signal=-87) + frame))
    before, after = (mean_of(c.pcap(some), smooth=smooth) for some in (packets, mixed))
    assert abs(after - before) < len(strays) * 0.02 / 6


@BOTH
def test_one_sender_among_far_neighbours_is_one(smooth):
    scenario = with_neighbours(wifiest.Scenario(stations=1, phy="n", band=2.4, duration=5), 10, seed=3)
    run = wifiest.simulate(scenario, seed=3, capture=(capture := io.BytesIO()))
    assert mean_of(capture.getvalue(), smooth=smooth) == pytest.approx(run.mean_stations, rel=0.1)


def test_null_frames_on_a_timer_are_next_to_no_contention():
    run, capture = c.simulated(stations=Nulls(1, interval=0.04), access_points=1, phy="n", duration=10)
    assert mean_of(capture) == pytest.approx(run.mean_stations, abs=0.005)


@BOTH
def test_starved_stations_are_not_counted_and_not_ruled_out(smooth):
    stations = [Saturated(6, category="voice"), Saturated(20, category="background")]
    analysis = c.quietly(
        wifiest.analyse, c.simulated(stations=stations, phy="n", duration=3)[1], smooth=smooth, every=1
    )
    assert analysis.estimates["stations"][1:3].tolist() == pytest.approx([6, 6], abs=0.3)
    assert (analysis.estimates["high"][1:3] == np.inf).all()
    assert "cannot be heard" in analysis.verdict.describe()["Unheard"]


def test_a_crowd_in_best_effort_starves_nobody():
    assert np.isfinite(c.quietly(wifiest.estimate, c.simulated(stations=60, phy="n", duration=2)[1])["high"]).all()
