import numpy as np
import pandas as pd

from wifiest.analysis.totals import Totals


def test_the_sums_are_those_of_one_grouping():
    random, totals, parts = np.random.default_rng(1), Totals("step", "address"), []
    for number in range(250):
        size = random.integers(30)
        keys = {"step": random.integers(-2, 5, size), "address": random.integers(3, size=size) << 47}
        parts.append(keys | {("one", "other")[number % 2]: random.random(size)})
        totals.add(**parts[-1])
    expected = pd.concat(map(pd.DataFrame, parts)).groupby(["step", "address"]).sum().reset_index()
    table = pd.concat([pd.DataFrame(totals.pop(2)), totals.table()], ignore_index=True)
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12, check_like=True)


def test_the_heaviest_keys_outlast_a_flood_of_new_ones():
    totals = Totals("address", most=10, weight="airtime")
    for number in range(300):
        totals.add(address=np.array([0, 2 * number + 1, 2 * number + 2]), airtime=np.ones(3))
    table = totals.table()
    assert (len(table), table["address"][0], table["airtime"][0]) == (10, 0, 300)
