"""Rows on a regular grid, and the mean over time."""

import io

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.rounding import assert_same_but_for_rounding
from tests.slots.air import ACK, DATA, SIFS, Air
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import open_trace
from wifiest.dcf.simulator import Poisson, Saturated, Sniffer

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


@pytest.fixture(scope="module")
def steps():
    return c.simulated(stations=[Saturated([0, 2, 8, 0], step=0.5), Poisson(3, rates=100)])


def held(rows, name, start, end):
    """The mean, by sampling."""
    times = np.linspace(max(start, rows["time"].iloc[0]), end, 50_000)
    return rows[name].to_numpy()[np.searchsorted(rows["time"], times, "right") - 1].mean()


@pytest.mark.parametrize("settings", [{}, {"smooth": True}, {"method": "ekf"}, {"by": "category"}], ids=str)
def test_each_row_is_the_mean_over_the_time_from_its_label(steps, settings):
    rows, grid = (c.quietly(wifiest.estimate, steps[1], **settings, every=every) for every in (None, "500ms"))
    assert grid["time"].tolist() == [0, 0.5, 1, 1.5]
    assert list(grid) == [*rows, "active", "utilisation", "retry_rate", "observed", "decoded", "reserved", "level"]
    for name in rows.select_dtypes(float).columns[1:]:
        expected = [held(rows, name, start, start + 0.5) for start in (0, 0.5, 1)]
        assert grid[name][:3].tolist() == pytest.approx(expected, rel=5e-3, abs=1e-3)


def test_the_use_of_the_channel_is_the_simulators(steps):
    run, capture = steps
    grid = c.quietly(wifiest.estimate, capture, every=0.1)
    assert grid["utilisation"][1:-1].tolist() == pytest.approx(run.busy["busy"][1:-1].tolist(), abs=0.02)
    assert grid["active"][[2, 7, 12, 17]].tolist() == [3, 5, 11, 3]


def test_a_small_scene_is_counted_exactly():
    air = Air()
    air.now = 2 * 10**6
    air.exchange(1).exchange(2, retry=True).exchange(1).send(100, m.beacon(), lasts=None)
    air.send(100, m.data(3, empty=True)).send(SIFS, m.ack(3))
    air.now = 3 * 10**6
    air.exchange(1)
    row = c.quietly(wifiest.estimate, air.capture(), every=1).set_index("time").loc[102]
    assert (row["active"], row["retry_rate"], row["observed"]) == (2, 1 / 4, 1)
    assert row["utilisation"] == pytest.approx((3 * (DATA + ACK) + 28 + 28 + ACK) / 1e6, abs=2e-6)


def test_time_that_was_not_observed_has_empty_rows():
    capture = c.simulated(stations=4, duration=3, sniffer=Sniffer(channels=3, dwell=0.3))[1]
    grid = c.quietly(wifiest.estimate, capture, every=0.1, channel=36)
    assert np.diff(grid["time"]) == pytest.approx(0.1, abs=1e-9)
    away = (grid["time"] % 0.9).between(0.35, 0.75)
    assert grid.loc[away, ["stations", "active", "utilisation"]].isna().all(axis=None)
    assert grid.loc[grid["observed"] > 0.09, "stations"].median() == pytest.approx(4, abs=0.5)


def test_the_grid_does_not_depend_on_the_blocks(steps):
    request, tables = Request.of("auto", {"every": 0.07}), []
    for block_bytes in (1 << 13, 1 << 22):
        with open_trace(io.BytesIO(steps[1]), request.options, block_bytes=block_bytes) as (summary, counts):
            study = Study(request, summary)
            tables.append(study.table(study.rows(counts)))
    assert_same_but_for_rounding(*tables)
    live = pd.DataFrame(wifiest.watch(io.BytesIO(steps[1]), every=0.07))
    assert_same_but_for_rounding(live.astype(tables[0].dtypes), tables[0])


def test_slot_counts_give_what_they_hold(steps):
    slots = c.quietly(wifiest.count_slots, steps[1])
    grid, of_capture = wifiest.estimate(slots, "ekf", every=0.5), c.quietly(wifiest.estimate, steps[1], every=0.5)
    assert grid["active"].isna().all()
    assert grid["utilisation"].tolist() == pytest.approx(of_capture["utilisation"].tolist(), abs=0.01)


def test_a_clock_that_was_set_makes_no_endless_table():
    table = pd.DataFrame({"time": [1.0, 5.0, 4e9], "slots": 100, "busy": 20})
    assert len(wifiest.estimate(table, "arma", every=1)) < 10
    with pytest.raises(wifiest.SettingError, match="Choose a longer step"):
        wifiest.estimate(pd.DataFrame({"time": np.arange(200) * 90.0, "slots": 100, "busy": 20}), "arma", every=0.001)


def test_the_mean_is_weighted_by_time():
    run, capture = c.simulated(stations=Saturated([10, 0, 1], times=[0, 0.5, 4]), duration=4.1)
    analysis = c.quietly(wifiest.analyse, capture)
    assert analysis.mean == pytest.approx(run.mean_stations, rel=0.2)
    assert analysis.estimates["stations"].mean() > 3 * analysis.mean
    assert c.quietly(wifiest.analyse, capture, every=1).mean == analysis.mean
