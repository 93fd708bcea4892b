"""Slots, windows and waits that nobody announced."""

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.slots.air import SIFS, Air, exchanges_of
from wifiest.dcf.simulator import AccessChange, Poisson, Saturated


@pytest.mark.parametrize("cw_min", [7, 31, 63, 255])
def test_a_window_is_found_and_a_flag_that_repeats_it_changes_nothing(cw_min):
    capture = c.simulated(cw_min=cw_min, duration=2)[1]
    found, given = (c.quietly(wifiest.analyse, capture, method="ekf", cw_min=low) for low in (None, cw_min))
    assert (found.inspection.cw_min, found.inspection.warnings) == (cw_min, ())
    assert found.estimates["stations"].median() == pytest.approx(10, rel=0.15)
    pd.testing.assert_frame_equal(found.slots, given.slots)


def test_each_sender_has_its_own_window_and_aifs():
    changes = [AccessChange(group=2, cw_min=63, aifsn=4)]
    table = exchanges_of(c.simulated(stations=[Saturated(2), Saturated(2)], access_changes=changes, duration=4)[1])[0]
    last = table.groupby("sender")[["own_cw_min", "own_aifsn"]].last().drop(-1, errors="ignore")
    assert last.to_numpy().tolist() == [[15, 2], [15, 2], [63, 4], [63, 4]]


def test_a_window_that_changes_in_mid_run_is_followed():
    table = exchanges_of(c.simulated(access_changes=[AccessChange(time=1, cw_min=127)], duration=2)[1])[0]
    assert [table.loc[table["time"] < time * 1e9, "cw_min"].iloc[-1] for time in (0.99, 1.4)] == [15, 127]


@pytest.mark.parametrize(("counts", "found"), [([100] * 32, 31), ([*range(10, 170, 10), *range(160, 0, -10)], 15)])
def test_a_window_is_flat_with_an_edge_and_a_hump_is_none(counts, found):
    air = Air(opening=0)
    for idle in np.random.default_rng(1).permutation(np.repeat(range(32), counts))[:1500]:
        air.exchange(1, int(idle))
    assert c.quietly(wifiest.inspect, air.capture()).cw_min == found


@pytest.mark.parametrize(("slot", "delay"), [(12, 0), (27, 8), (51, 30)])
def test_the_slot_of_any_coverage_class(slot, delay):
    air, backoffs = Air(opening=0), np.random.default_rng(1).integers(16, size=600)
    for backoff in backoffs.tolist():
        air.send(SIFS + delay + slot * (2 + backoff), air.data(1)).send(SIFS, m.ack(1))
    found = c.quietly(wifiest.inspect, air.capture())
    assert (found.slot_us, found.cw_min, found.idle) == (slot, 15, pytest.approx(backoffs[1:].sum(), rel=0.002))


@pytest.mark.parametrize("rate", [20, 100, 400])
def test_light_traffic_shows_no_longer_slot_and_no_window(rate):
    found = c.quietly(wifiest.inspect, c.simulated(stations=Poisson(3, rates=rate), duration=3)[1])
    assert (found.slot_us, found.cw_min) == (9, 15)


def test_a_channel_of_10_mhz_that_is_labelled_with_the_rates_of_20():
    air, backoffs = Air(opening=0), np.random.default_rng(1).integers(16, size=300)
    for backoff in backoffs.tolist():
        air.send(58 + 13 * backoff, air.data(1), lasts=344, rate=54).send(32, m.ack(1), lasts=56, rate=24)
    found = c.quietly(wifiest.inspect, air.capture())
    assert (found.slot_us, found.idle) == (13, backoffs[1:].sum())
