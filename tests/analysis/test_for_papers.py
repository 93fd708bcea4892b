"""Fair scores, and plots that a paper can use."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wifiest
from tests import captures as c
from wifiest.dcf.simulator import Saturated

TRUTH = pd.DataFrame({"time": [0, 10, 20, 30], "stations": [2, 12, 5, 5]})


def test_an_exactly_right_estimate_has_no_error_wherever_it_begins():
    for first in (0, 1):
        assert wifiest.accuracy(TRUTH[first:], TRUTH).mse == 0


def test_start_does_not_put_the_best_method_last():
    run, capture = c.simulated(stations=Saturated([2, 14], step=1))
    scores = c.quietly(wifiest.compare, capture, truth=run.truth, methods=["auto", "ekf"], seed=0, start=1.3).scores
    assert scores["method"].tolist() == ["auto", "ekf"]
    assert scores["mse"][0] < 0.5 * scores["mse"][1]


def test_estimate_takes_a_simulation():
    run = wifiest.simulate(wifiest.Scenario(stations=7, duration=1), seed=1)
    assert wifiest.estimate(run, every=0.5)["stations"][1] == pytest.approx(7, abs=0.2)


def test_plots_go_into_given_axes():
    left, right = Figure().subplots(1, 2)
    assert wifiest.plot_estimate(TRUTH, ax=right) is right.figure
    assert not left.lines
    np.testing.assert_array_equal(right.lines[0].get_ydata(), TRUTH["stations"])


def test_plots_follow_the_users_style_and_embed_no_type_3_font(tmp_path):
    with matplotlib.rc_context({"font.size": 7, "figure.figsize": (3.5, 2), "lines.linewidth": 3}):
        figure = wifiest.plot_estimate(TRUTH, tmp_path / "plot.pdf")
    (axes,) = figure.axes
    assert (axes.xaxis.label.get_size(), axes.lines[0].get_linewidth(), *figure.get_size_inches()) == (7, 3, 3.5, 2)
    figure.savefig(tmp_path / "again.pdf")
    for name in ("plot.pdf", "again.pdf"):
        assert b"/Type3" not in (tmp_path / name).read_bytes()
        assert b"/FontFile2" in (tmp_path / name).read_bytes()
