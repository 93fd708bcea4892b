import numpy as np
import pytest

from wifiest.analysis.bins import MAX_KEYS, ChannelBins, KeyedBins
from wifiest.slots.exchanges.record import EXCHANGE
from wifiest.slots.tables.windows import WINDOW


def test_a_window_is_spread_over_the_time_it_covers():
    windows = np.zeros(3, WINDOW)
    windows["time"], windows["duration"] = np.array([[1, 4, 10], [1, 3, 2]]) * 10**9  # with a hole from 4 to 8 s
    windows["slots"] = 600
    bins = ChannelBins()
    for part in np.split(windows, 3):
        bins.add(part)
    edges, sums = bins.sums(50)
    expected = np.diff(np.interp(edges, [0, 1, 4, 8, 10], [0, 600, 1200, 1200, 1800]))
    np.testing.assert_allclose(sums["slots"], expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_busy_senders_keep_exact_rows_among_ever_new_addresses(order):
    random, size = np.random.default_rng(1), 30_000
    exchanges = np.zeros(size, EXCHANGE)
    exchanges["time"] = np.sort(random.integers(10**9, 10**12, size))[::order]
    exchanges["sender"] = np.where(random.random(size) < 0.3, random.integers(1, 4, size), 10 + np.arange(size))
    exchanges["busy"] = random.integers(100_000, 900_000, size)
    bins = KeyedBins()
    for part in np.split(exchanges, 10):
        bins.add(part["time"], part["sender"], part["busy"])
        assert len(bins._sums) <= MAX_KEYS + 1
    edges = bins._coarse(40)[0]
    airtime = bins.airtime([3, 1, 7], edges)
    groups = [exchanges["sender"] == address for address in (3, 1, 7)]
    for row, chosen in zip(airtime, [*groups, ~np.any(groups, axis=0)], strict=True):
        expected = np.histogram(exchanges["time"][chosen] / 1e9, edges, weights=exchanges["busy"][chosen] / 1e9)[0]
        np.testing.assert_allclose(row, expected, rtol=1e-9, atol=1e-12)
