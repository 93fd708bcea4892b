"""The measures of a capture against the simulator's, and those of a log worked out by hand."""

import io

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from wifiest.analysis.measures.waits import WaitCounts
from wifiest.dcf.simulator import Periodic, Saturated
from wifiest.slots.tables.plugin_rows import COLUMNS

RULES = "slot=9000 cw_min=15 cw_max=1023 edca=0 handicap=5"
LOG = f"""# wifiest-ns3-log 3
{COLUMNS[3]}
0,device,0,,,,,,,,,,,,,node=0 interface=0 address=00:00:00:00:00:01 link=0 channel=0 frequency=5180
0,device,,,,,,,,,,,,,,node=7 interface=0 address=00:00:00:00:00:02 link=0 channel=0 frequency=5180
0,rules,0,,,,,,,,,,,,,{RULES}
0,start,0,0,0,0,,,,,,,,,,
263000,success,0,0,220000,204000,2,1,1,1,1036,1008,17,-,,f
43000,access,0,1,220000,,2,,1,,,,,,43000,
219000,delivered,0,1,,,2,1,1,,1008,,,,219000,
400000,access,0,1,221000,,2,,1,,,,,,137000,c
700000,access,0,1,221000,,2,,1,,,,,,79000,e
921000,dropped,0,2,,,2,1,1,,1008,,,,821000,
930000,overflowed,0,5,,,2,,,,,,,,,
1000000,end,,,,,,,,,,,,,,
""".encode()


def test_a_log_by_hand():
    measures = c.quietly(wifiest.measure, LOG, waits=True, packets=True)
    (station,) = measures.stations.to_dict("records")
    expected = {"node": 7, "attempts": 3, "collisions": 1, "errors": 1, "delivered": 1, "dropped": 1, "overflowed": 5}
    expected |= {"collision_probability": 1 / 3, "throughput": 8.064, "backlogged": 0.921, "delay": 219e-6}
    expected |= {"wait": 259e-6 / 3, "wait_p50": 79e-6, "wait_p95": 137e-6}
    assert {name: station[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    assert measures.waits["wait"].tolist() == pytest.approx([43e-6, 137e-6, 79e-6], rel=1e-9)
    assert measures.packets["fate"].tolist() == ["delivered", "dropped"]
    assert measures.packets["arrival"].tolist() == pytest.approx([0, 100e-6], abs=1e-12)


def test_start_leaves_out_a_warm_up():
    assert c.quietly(wifiest.measure, LOG, start=0.0002).attempts == 2


@pytest.mark.parametrize("fields", [{"stations": 3}, {"stations": 15}, {"stations": 6, "phy": "n", "aggregate": 8}])
def test_a_capture_gives_the_simulators_measures_under_its_names(fields):
    run, capture = c.simulated(duration=4, **fields)
    measures = c.quietly(wifiest.measure, capture)
    both = measures.stations.merge(run.stations, on="address", suffixes=("", "_true"), validate="1:1")
    np.testing.assert_allclose(both["throughput"], both["throughput_true"], rtol=0.015)  # with the LLC header
    assert measures.collision_probability == pytest.approx(run.collision_probability, rel=0.1)
    np.testing.assert_allclose(both["wait"], both["wait_true"], rtol=0.15)


def test_a_trace_of_all_nodes_shows_every_wait():
    measures = c.quietly(wifiest.measure, c.sample("ns2-b.tr.gz"), waits=True, start=20, end=28)
    assert measures.wait == pytest.approx(measures.waits["wait"].mean(), rel=0.1)
    assert measures.wait_p50 < measures.wait < measures.wait_p95


def test_fairness_is_jains_index():
    stations = [Saturated(2), Periodic(2, interval=0.004)]
    run, capture = c.simulated(stations=stations, duration=2)
    shares = run.stations["throughput"]
    expected = shares.sum() ** 2 / (4 * (shares**2).sum())
    assert expected < 0.8
    assert c.quietly(wifiest.measure, capture).fairness == pytest.approx(expected, rel=0.002)


def test_percentiles_keep_four_digits():
    waits, counts = np.random.default_rng(1).lognormal(12, 2, 20_000).astype(np.int64), WaitCounts()
    for part in np.split(waits, 4):
        counts.add(np.ones(len(part), np.int64), part)
    expected = np.quantile(waits, [0.5, 0.95], method="inverted_cdf") / 1e9
    assert list(counts.in_all().values()) == pytest.approx(expected, rel=6e-4)


def test_only_a_log_has_packets():
    with pytest.raises(wifiest.InputError, match="does not tell when packets were queued"):
        c.quietly(wifiest.measure, c.simulated(stations=2, duration=0.2)[1], packets=True)


def test_the_command(cli, tmp_path):
    (log := tmp_path / "log.csv").write_bytes(LOG)
    outcome = cli("measure", log, "--waits", tmp_path / "waits.csv", "--sender", 7)
    assert pd.read_csv(io.StringIO(outcome.out))["attempts"].tolist() == [3]
    assert len(pd.read_csv(tmp_path / "waits.csv")) == 3
    assert "No station 9" in cli("measure", log, "--waits", tmp_path / "none.csv", "--sender", 9).err
    assert cli("measure", log, "--waits", log).status != 0
    assert log.read_bytes() == LOG
