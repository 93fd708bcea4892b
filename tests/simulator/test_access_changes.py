"""Contention windows and waits that differ among devices and change in mid-run."""

import numpy as np
import pytest

from wifiest import SettingError
from wifiest.dcf.simulator import AccessChange, Saturated, Scenario, Sniffer, Voice, simulate

SIFS, SLOT = 16, 9  # µs


def slots_waited(run):
    """After SIFS, by the time of each access."""
    return ((run.waits.set_index("time")["wait"] * 1e6 - SIFS) / SLOT).round()


def test_the_gaps_of_a_lone_sender_follow_each_change_and_the_beacons_do_not(dissect):
    changes = [AccessChange(cw_min=7), AccessChange(time=1, cw_min=64, aifsn=9), AccessChange(time=3, aifsn=1)]
    fields = {"qos": True, "access_changes": changes, "duration": 5, "sniffer": Sniffer(collisions=True)}
    _, frames = dissect(Scenario(stations=1, access_points=1, **fields))
    gaps = frames["tsft"] - 20 - frames["time"].shift() * 1e6
    after_an_ack = (frames["kind"] == 0x28) & (frames["kind"].shift() == 0x1D)
    slots = ((gaps - SIFS) / SLOT).round().set_axis(frames["time"])[after_an_ack.to_numpy()]
    assert set(slots.loc[:1.0]) == set(range(3, 3 + 8))
    assert set(slots.loc[1.002:3.0]) == set(range(9, 9 + 64))
    assert set(slots.loc[3.002:]) == set(range(1, 1 + 64))
    assert set(frames["windows"].dropna()) == {"15,15,7,3"}


def test_a_change_reaches_only_its_group_or_access_point():
    changes = [AccessChange(group=2, cw_min=1023), AccessChange(cell=1, cw_min=511, cw_max=511)]
    groups = [Saturated(1, cw_min=255, direction="both"), Saturated(1)]
    run = simulate(Scenario(stations=groups, access_points=1, access_changes=changes, duration=60), seed=1)
    attempts = run.stations["attempts"].to_numpy()
    np.testing.assert_allclose(attempts / attempts[0], [1, 1 / 4, 1 / 2], rtol=0.04)


def test_other_categories_move_with_best_effort():
    change = AccessChange(cw_min=63, aifsn=6)
    scenario = Scenario(stations=Saturated(1, category="voice"), qos=True, txop=[0] * 4, access_changes=change)
    assert set(slots_waited(simulate(scenario, seed=1, waits=True))[1:]) == set(range(5, 5 + 16))


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"time": 1}, "changes nothing"),
        ({"cw_min": 63, "cw_max": 15}, "below cw_min"),
        ({"aifsn": 3, "group": 1, "cell": 1}, "both set"),
        ({"aifsn": 3, "group": 2}, "stations of its own"),
        ({"aifsn": 3, "group": 3}, "stations of its own"),
        ({"aifsn": 3, "cell": 1}, "no access point"),
    ],
)
def test_bad_changes(fields, complaint):
    with pytest.raises(SettingError, match=complaint):
        Scenario(stations=[Saturated(2), Voice(1, shares=1)], qos=True, access_changes=AccessChange(**fields))
