import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c

TRUTH = pd.DataFrame({"time": [0, 4, 10], "stations": [2, 6, 0]})


def test_the_scores_by_hand():
    estimates = pd.DataFrame({"time": range(11), "stations": [2.0] * 5 + [4] + [6] * 5})
    score = wifiest.accuracy(estimates.assign(low=estimates["stations"] - 2, high=estimates["stations"] + 2), TRUTH)
    assert (score.mse, score.bias, score.coverage, score.settling) == pytest.approx((2, -6 / 44, 0.9, 2), abs=1e-12)


def test_a_truth_on_another_clock_is_refused():
    estimates = pd.DataFrame({"time": [1e9, 1e9 + 1], "stations": 1.0, "low": np.nan, "high": np.nan})
    with pytest.raises(wifiest.InputError, match="on its clock"):
        wifiest.accuracy(estimates, TRUTH)


def test_compare_scores_each_method_as_estimate_would():
    trace, truth = c.TRACES / "ns2-b.tr.gz", c.TRACES / "ns2-b.truth.csv"
    scores = wifiest.compare(trace, truth, seed=2).scores.set_index("method")
    assert list(scores.index) == ["auto", "auto --smooth", *wifiest.METHODS[1:]]
    for method in ("auto", "smc"):
        alone = wifiest.accuracy(wifiest.estimate(trace, method=method, seed=2), truth)
        own = wifiest.compare(trace, truth, methods=[method], seed=2).scores  # or only the time that all cover counts
        assert own["mse"].item() == pytest.approx(alone.mse, rel=1e-12)
    assert scores["mse"].idxmin() == "auto --smooth"
