"""The closed loop, and the formulas that it rests on."""

import numpy as np
import pandas as pd
import pytest

import wifiest
from wifiest import Scenario, best_window, bianchi_throughput, control, simulate
from wifiest.dcf.simulator import AccessChange, Saturated

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def test_the_throughput_is_that_which_ns3_is_validated_with():
    """802.11a at 54 Mb/s, from the reference values of its example wifi-bianchi."""
    found = bianchi_throughput([5, 20, 50], payload=1500, recovery="ns-3")
    np.testing.assert_allclose(found, [29.8324, 26.2925, 23.5618], rtol=0.003)


@pytest.mark.parametrize("fields", [{}, {"phy": "b"}, {"rts_threshold": 0}, {"phy": "n", "aggregate": 8}], ids=str)
def test_the_throughput_is_the_simulators(fields):
    scenario = Scenario(stations=10, duration=20 if fields.get("phy") == "b" else 4, **fields)
    assert bianchi_throughput(10, scenario) == pytest.approx(simulate(scenario, seed=1).throughput, rel=0.03)


@pytest.mark.parametrize("stations", [5, 20, 50])
def test_no_window_does_noticeably_better_than_the_best(stations):
    def throughput(window):
        return bianchi_throughput(stations, cw_min=int(window), cw_max=1023)

    assert throughput(best_window(stations)) > 0.992 * max(map(throughput, range(7, 1023, 8)))


@pytest.mark.parametrize("method", ["auto", "ekf", "truth"])
def test_the_loop_agrees_with_the_ns3_example(method):
    """There, 30 stations get 21.1 Mb/s with the standard window, and 24.4 with an adapted one."""
    scenario = Scenario(stations=30, duration=8, recovery="ns-3")
    assert simulate(scenario, seed=1).throughput == pytest.approx(21.1, rel=0.025)
    assert control(scenario, seed=1, method=method).simulation.throughput == pytest.approx(24.4, rel=0.025)


def test_the_window_follows_stations_that_come_and_go():
    scenario = Scenario(stations=Saturated([5, 40, 10], step=1.5))
    loop = control(scenario, seed=2)
    changes = pd.DataFrame([vars(change) for change in loop.simulation.scenario.access_changes])
    held = changes["cw_min"].to_numpy()[np.searchsorted(changes["time"], [1.4, 2.9, 4.4]) - 1]
    np.testing.assert_allclose(held, best_window([5, 40, 10]), rtol=0.25)
    replay = simulate(loop.simulation.scenario, seed=2)
    assert replay.stations.equals(loop.simulation.stations)


def test_a_controller_gets_every_row_and_can_favour_some_stations():
    seen = []

    def favour(row):
        seen.append(row.time)
        return AccessChange(cw_min=255, group=2) if len(seen) == 1 else None

    loop = control(Scenario(stations=[Saturated(2), Saturated(2)], duration=4), favour, seed=1)
    assert seen == loop.estimates["time"].tolist()
    first, second = loop.simulation.stations["throughput"].to_numpy().reshape(2, 2).sum(axis=1)
    assert first > 6 * second


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"controller": lambda row: 1.5}, "must return a CWmin"), ({"smooth": True}, "Hindsight gives no row")],
)
def test_mistakes(settings, message):
    with pytest.raises(wifiest.SettingError, match=message):
        control(Scenario(stations=2, duration=1), seed=1, **settings)


def test_the_flags(cli, tmp_path):
    (tmp_path / "rule.py").write_text("def wide(row):\n    return 511\n")

    def throughput(*flags):
        path = tmp_path / "stations.csv"
        assert cli("simulate", "--stations", 25, "--duration", 1, "--per-station", path, *flags).status == 0
        return pd.read_csv(path)["throughput"].sum()

    plain, adapted = throughput(), throughput("--adapt-window", "auto")
    assert adapted > 1.08 * plain
    assert throughput("--controller", f"{tmp_path}/rule.py:wide") < 0.95 * adapted
