import io
import json

import numpy as np
import pandas as pd
import pytest

import wifiest
from wifiest.campaign import sweep
from wifiest.dcf.simulator import OnOff, Scenario, Sniffer, simulate

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def test_a_row_is_the_simulation_and_estimate_made_by_hand():
    vary = {"stations.1.count": np.array([3, 6]), "sniffer.loss": [0, 0.1]}
    base = Scenario(stations=OnOff(1, on=0.2, off=0.1), cw_min=63)
    rows = sweep(base, vary=vary, seeds=[4, 7], duration=0.5, method="ekf", workers=1)
    assert rows[[*vary, "seed"]].to_numpy().tolist() == [[n, p, s] for n in (3, 6) for p in (0, 0.1) for s in (4, 7)]
    scenario = Scenario(stations=OnOff(6, on=0.2, off=0.1), cw_min=63, duration=0.5, sniffer=Sniffer(loss=0.1))
    run = simulate(scenario, seed=7, capture=(capture := io.BytesIO()))
    estimates = wifiest.estimate(io.BytesIO(capture.getvalue()), method="ekf", cw_min=63)
    last = rows.iloc[-1]
    assert (last["throughput"], last["collision_probability"]) == (run.throughput, run.collision_probability)
    assert last["mse"] == wifiest.accuracy(estimates, run.truth).mse
    assert last["truth"] == pytest.approx(run.mean_stations, rel=0.03)
    assert json.loads(last["scenario"]) == {
        "stations": [{"kind": "on-off", "count": 6, "on": 0.2, "off": 0.1}],
        "cw_min": 63,
        "duration": 0.5,
        "sniffer": {"loss": 0.1},
    }


def test_the_command_reads_a_scenario_and_adds_only_new_seeds(cli, tmp_path):
    (scenario := tmp_path / "scene.toml").write_text("duration = 0.3\nstations = 3\n")
    words = ["batch", scenario, "--vary", "payload=500,[100,1400]", "--phy", "b", "--seed", 5, "--workers", 1]
    assert cli(*words, "-o", tmp_path / "out.csv").status == 0
    assert "4 runs (2 done earlier)" in cli(*words, "--seeds", 2, "-o", tmp_path / "out.csv").err
    rows = pd.read_csv(tmp_path / "out.csv")
    assert rows["payload"].tolist() == ["500", "500", "[100, 1400]", "[100, 1400]"]
    assert rows["seed"].tolist() == [5, 6, 5, 6]
    assert rows["throughput"].between(2, 7).all()


def test_a_silent_run_fails_alone():
    rows = sweep(vary={"stations": [0, 2]}, seeds=[1], duration=0.2, workers=1)
    assert "No frame was sent" in rows["error"][0]
    assert rows["final"][1] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "phy=a,b", "--rate", "54"], "With phy=b seed=0: rate on phy b"),
        (["--vary", "station=2"], "no setting station"),
        (["--vary", "stations=many"], "stations must be"),
        (["--vary", "duration=2020-01-01"], "cannot be a setting"),
        (["--vary", "sniffer.los=0.1"], "sniffer has no field los"),
        (["--vary", "stations.2.count=1"], "no part stations.2"),
        (["--vary", "seed=1,2"], "from seeds"),
        (["--vary", "method=1"], "method must be"),
        (["--seeds", "2", "--merge"], "a simulation has none"),
        (["--seeds", str(10**30)], "limit is 100,000"),
    ],
)
def test_impossible_sweeps_are_refused_at_once(cli, words, message):
    outcome = cli("batch", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
