"""What holds for every method."""

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from wifiest.dcf.simulator import Saturated

ONLINE = [method for method in wifiest.METHODS if method != "gibbs"]
ON_COUNTS = [method for method in wifiest.METHODS if method != "addresses"]


@pytest.fixture(scope="module")
def capture():
    return c.simulated(stations=Saturated([4, 12], step=4.0), recovery="ns-3")[1]


@pytest.fixture(scope="module")
def slots(capture):
    return c.quietly(wifiest.count_slots, capture)


@pytest.mark.parametrize("method", wifiest.METHODS)
def test_both_levels_are_found(capture, method):
    table = c.quietly(wifiest.estimate, capture, method=method, seed=1)
    assert list(table.columns[:4]) == ["time", "stations", "low", "high"]
    assert (np.diff(table["time"]) > 0).all()
    levels = [table["stations"][table["time"].between(start, start + 2.5)].mean() for start in (1.5, 5.5)]
    assert levels == pytest.approx([4, 12], rel=0.1)
    if method in ("arma", "map", "addresses"):
        assert table[["low", "high"]].isna().all(axis=None)
    else:
        assert table["stations"].between(table["low"], table["high"]).all()


@pytest.mark.parametrize("method", ONLINE)
def test_no_row_uses_later_data(capture, method):
    whole = c.quietly(wifiest.estimate, capture, method=method, seed=1)
    moment = whole["time"][whole["time"] > 4.02].iloc[0]
    part = c.quietly(wifiest.estimate, capture, method=method, seed=1, end=moment + 2e-6)
    pd.testing.assert_frame_equal(
        part[part["time"] <= moment][: (whole["time"] <= moment).sum()], whole[whole["time"] <= moment]
    )


@pytest.mark.parametrize("method", ON_COUNTS)
def test_step_by_step_equals_the_whole_trace(slots, method):
    table = slots.iloc[:40]
    whole, stepped = (wifiest.make_estimator(method, seed=3) for _ in range(2))
    rows = [stepped.step(**row) for row in table.to_dict("records")]
    found = stepped.finish() if method == "gibbs" else pd.DataFrame(rows)
    columns = ["time", "stations", "low", "high"]
    np.testing.assert_allclose(found[columns].astype(float), whole.run(table)[columns], rtol=1e-9)


@pytest.mark.parametrize("method", ON_COUNTS)
def test_missing_windows_are_prediction_steps(slots, method):
    table = slots.iloc[:300].astype({"slots": float, "busy": float})
    table.loc[200:220, ["slots", "busy"]] = np.nan
    found = wifiest.make_estimator(method, seed=3).run(table)
    assert found["stations"][200:221].to_numpy() == pytest.approx(found["stations"][199], abs=0.8)


@pytest.mark.parametrize("method", wifiest.METHODS)
def test_a_channel_that_falls_silent_reads_zero(method):
    capture = c.simulated(stations=Saturated([3, 0, 3], times=[0, 0.5, 12]), duration=12.2)[1]
    table = c.quietly(wifiest.estimate, capture, method=method, seed=1)
    assert table["stations"][table["time"].between(7, 11.9)].max() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("method", ["smc", "deterministic", "map", "gibbs", "online-em"])
def test_hmm_methods_give_their_matrix_and_warn_at_their_limit(slots, method):
    keep = {} if method == "map" else {"keep_posterior": True}
    with pytest.warns(wifiest.WifiestWarning, match="largest count allowed, 8"):
        analysis = wifiest.analyse(slots, method=method, seed=1, max_stations=8, **keep)
    np.testing.assert_allclose(analysis.estimator.transitions.sum(axis=1), 1, rtol=1e-9)
    assert analysis.estimator.transitions.loc[8, 8] > 0.99
    if keep:
        posterior = analysis.estimator.posterior
        np.testing.assert_allclose(posterior @ posterior.columns.to_numpy(), analysis.estimates["stations"], rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        ("kalman", {}, "method must be one of"),
        ("ekf", {"smooth": True}, "belongs to auto"),
        ("ekf", {"drift": -1}, "drift must"),
        ("arma", {"alpha": 1}, "alpha must"),
        ("arma", {"model": "other"}, "model must"),
        ("smc", {}, "Give a seed"),
        ("map", {"max_stations": 10**6}, "max_stations must"),
        ("smc", {"seed": 1, "particles": 10**9}, "particles"),
    ],
)
def test_impossible_settings_are_named(method, settings, words):
    with pytest.raises(wifiest.SettingError, match=words):
        wifiest.make_estimator(method, **settings)
