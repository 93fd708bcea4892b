"""Summing up over seeds, and methods of one's own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wifiest
from tests import captures as c
from tests.support.test_parallel import loopback_scheduler, loopback_worker
from wifiest import plot_sweep, summarise, sweep

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
OWN = """
import pandas as pd
import wifiest

class Recent(wifiest.Estimator):
    def __init__(self, scale=1.0):
        self.scale, self.senders = scale, set()

    def update_exchanges(self, exchanges):
        counts = [self.senders.add(sender) or len(self.senders) for sender in exchanges["sender"]]
        return pd.DataFrame({"time": exchanges["time"], "stations": counts}) * [1, self.scale]
"""


@pytest.fixture(scope="module")
def table():
    return sweep(vary={"stations": [2, 8], "rts_threshold": [None, 0]}, seeds=range(3), duration=0.3, workers=1)


def test_intervals_are_students(table):
    summary = summarise(table, confidence=0.9)
    assert summary["runs"].tolist() == [3] * 4
    values = table.query("stations == 8 and rts_threshold == 0")["throughput"]
    (row,) = summary.query("stations == 8 and rts_threshold == 0").itertuples()
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert (row.throughput_low, row.throughput_high) == pytest.approx(expected, rel=1e-9)


def test_settings_are_found_in_the_names_of_traces():
    names = [f"runs/stations={count}_rts={rts}-seed={seed}.csv" for count in (5, 10) for rts in "01" for seed in (1, 2)]
    summary = summarise(pd.DataFrame({"run": names, "estimate": np.arange(8.0), "error": [None] * 7 + ["It broke."]}))
    assert summary[["stations", "rts", "runs", "estimate"]].to_numpy().tolist() == [
        [5, 0, 2, 0.5],
        [5, 1, 2, 2.5],
        [10, 0, 2, 4.5],
        [10, 1, 1, 6],
    ]
    assert np.isnan(summary["estimate_low"][3])


def test_the_plot_has_a_line_with_bars_for_each_other_setting(table):
    (axes,), summary = plot_sweep(table, y="wait").axes, summarise(table).query("rts_threshold == 0")
    line, _, (bars,) = next(part for part in axes.containers if part.get_label() == "rts_threshold = 0")
    assert len(axes.containers) == 2
    np.testing.assert_allclose(line.get_xydata(), summary[["stations", "wait"]].astype(float), rtol=1e-9)
    np.testing.assert_allclose(
        np.array(bars.get_segments(), float)[..., 1], summary[["wait_low", "wait_high"]], rtol=1e-9
    )


def test_a_sweep_and_a_batch_of_its_captures_have_the_same_measures(tmp_path):
    simulated = sweep(stations=6, seeds=[4], duration=2, workers=1).iloc[0]
    wifiest.simulate(wifiest.Scenario(stations=6, duration=2), seed=4, capture=tmp_path / "run.pcap")
    read = wifiest.batch(tmp_path, workers=1).iloc[0]
    names = ["throughput", "attempts", "collision_probability", "wait", "fairness"]
    assert read[names].tolist() == pytest.approx(simulated[names].tolist(), rel=0.06)


def test_the_command_writes_both(cli, tmp_path):
    files = ["--save-summary", tmp_path / "means.csv", "--plot", tmp_path / "sweep.pdf", "--measure", "fairness"]
    assert cli("batch", "--vary=stations=2,4", "--vary=duration=0.2", "--seeds=2", "--workers=1", *files).status == 0
    assert pd.read_csv(tmp_path / "means.csv")["stations"].tolist() == [2, 4]
    assert b"/Type3" not in (tmp_path / "sweep.pdf").read_bytes()


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return f"{tmp_path}/own.py:Recent"


def test_a_method_from_a_file_runs_in_the_command(own, cli, tmp_path):
    (capture := tmp_path / "run.pcap").write_bytes(c.simulated(stations=5, duration=0.3)[1])
    assert cli("estimate", capture, "--method", own, "-o", tmp_path / "n.csv").status == 0
    assert pd.read_csv(tmp_path / "n.csv")["stations"].iloc[-1] == 5
    assert "defines no Other" in cli("estimate", capture, "--method", own.replace("Recent", "Other")).err


def test_a_method_of_ones_own_runs_on_cores_and_on_a_cluster(own, tmp_path):
    grid = {"vary": {"stations": [3, 6]}, "seeds": [1], "duration": 0.3, "method": own, "scale": 2}
    assert sweep(workers=2, **grid)["final"].tolist() == [6, 12]
    with loopback_scheduler() as cluster, loopback_worker(cluster.scheduler_address, tmp_path):
        assert sweep(scheduler=cluster.scheduler_address, **grid)["final"].tolist() == [6, 12]


def test_editing_the_method_does_its_runs_again(own, tmp_path):
    grid = {"stations": 3, "seeds": [1], "duration": 0.2, "method": own, "workers": 1, "output": tmp_path / "out.csv"}
    assert sweep(**grid)["final"][0] == 3
    (tmp_path / "own.py").write_text(OWN.replace("scale=1.0", "scale=3.0"))
    assert sweep(**grid)["final"][0] == 9
