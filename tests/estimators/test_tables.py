"""Slot counts and estimates that users bring as tables."""

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c


@pytest.fixture(scope="module")
def slots():
    return c.quietly(wifiest.count_slots, c.simulated(stations=9, duration=4)[1])


@pytest.mark.filterwarnings("ignore:Slot counts name no senders")
def test_absent_collisions_are_unknown_not_zero(slots):
    for table in (slots, slots.drop(columns="collisions"), slots.assign(collisions=np.nan)):
        assert wifiest.estimate(table)["stations"][100:].mean() == pytest.approx(9, rel=0.1)


def test_a_table_without_its_window_says_what_is_assumed(slots):
    with pytest.warns(wifiest.WifiestWarning, match="CWmin is taken as 31"):
        wifiest.estimate(slots[["time", "slots", "busy"]], "arma")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda slots: wifiest.estimate(slots[::-1]), "time falls"),
        (lambda slots: wifiest.estimate(slots.assign(slots=np.nan)), "no counts"),
        (lambda slots: wifiest.estimate(slots, start=99), "between --start and --end"),
        (lambda slots: wifiest.estimate(slots, window=500), "window needs frames"),
        (lambda slots: wifiest.estimate(slots, cw_min=15.5), "cw_min must be a whole number"),
        (lambda slots: wifiest.estimate(slots.drop(columns="busy")), "no column busy"),
        (lambda _: wifiest.estimate(c.TRACES / "ns2-b.tr.gz", method="ekf", window=2), "at least 10 slots"),
        (lambda _: wifiest.estimate(None), "Give one path"),
        (lambda slots: wifiest.accuracy(slots, slots), "columns time and stations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_misuse_is_named(slots, call, words):
    with pytest.raises(wifiest.InputError, match=words):
        call(slots)


def test_estimates_without_an_interval_can_be_scored_and_drawn(slots):
    own, truth = slots[["time"]].assign(stations=10), slots[["time"]][:1].assign(stations=9)
    assert wifiest.accuracy(own, truth).mse == pytest.approx(1, abs=1e-12)
    assert [line.get_label() for line in wifiest.plot_estimate(own, truth=truth).axes[0].lines] == ["Truth", "Estimate"]


def test_cw_max_is_checked_against_the_tables_own_cw_min():
    slots = pd.DataFrame({"time": np.arange(1.0, 50), "slots": 100, "busy": 30, "cw_min": 15})
    given, stated = wifiest.estimate(slots, "ekf", cw_max=15), wifiest.estimate(slots.assign(cw_max=15), "ekf")
    pd.testing.assert_frame_equal(given, stated)
    with pytest.raises(wifiest.SettingError, match=r"cw_max \(7\) must not be below cw_min \(15\)"):
        wifiest.estimate(slots, "ekf", cw_max=7)
