"""Fitting a delay model to measured delays."""

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.checks import check_count
from wifiest._support.errors import InputError, warn
from wifiest._support.stream import Source, source_name
from wifiest._support.tables import read_table
from wifiest.hmm.clusters import cluster_labels, transition_shares
from wifiest.sensor.chains import MOST_STATES, numbers, positive
from wifiest.sensor.delays import MOST_SPREAD, Delays, MarkovDelays, MixtureDelays, ties

_DELAYS_PER_STATE = 10
_QUANTILES = 17
_NUDGE = 1e-6  # of an interval


def fit_delays(
    delays: ArrayLike, *, interval: float, states: int = 3, spread: int | None = None, mixture: bool = True
) -> Delays:
    """Make a model of the delays from measured ones.

    Args:
        delays: The delay of each packet, in the order of sending.
        interval: The time between packets, in the same unit.
        states: The delays are sorted into this many bands, each of which becomes a state of the network.
        spread: Shorten any delay that would move a packet by more places than this. A few very long delays make the
            filter far larger.
        mixture: Keep each band's measured density, as `MixtureDelays`. Otherwise keep only its mean, as `MarkovDelays`.
    """
    check_count("The number of delay states", states, 1, MOST_STATES)
    if spread is not None:
        check_count("The spread", spread, 0, MOST_SPREAD)
    interval = positive(interval, "interval")
    values = numbers(delays, "The delays", dimensions=1)
    if len(values) < _DELAYS_PER_STATE * states:
        raise InputError(f"{len(values)} delays are too few for {states} states. Measure {_DELAYS_PER_STATE} for each.")
    values = _shortened(values - min(values.min(), 0), interval, spread)  # two clocks may differ by a constant
    if (distinct := len(np.unique(values))) < states:
        raise InputError(f"The delays take only {distinct} values, so {states} states cannot be fitted. Ask for fewer.")
    labels = cluster_labels(values, states)
    bands = [values[labels == state] for state in range(states)]
    transitions = transition_shares(labels, states)
    if mixture:
        rising = _NUDGE * interval * np.arange(_QUANTILES)  # a delay that recurs exactly has no density
        return MixtureDelays([np.quantile(band, np.linspace(0, 1, _QUANTILES)) + rising for band in bands], transitions)
    levels = np.array([band.mean() for band in bands])
    while ties(levels, interval):
        levels *= 1 - _NUDGE  # packets that arrive together keep their order
    return MarkovDelays(levels, transitions)


def read_delays(source: Source) -> np.ndarray:
    """The column `delay`, in the order of the column `packet` if there is one. An empty cell is a lost packet."""
    table = read_table(source, ["delay"], ["packet"], gaps=["delay"]).dropna()
    if table.empty:
        raise InputError(f"{source_name(source)}: the column delay is empty. Export it again.")
    if "packet" not in table:
        return table["delay"].to_numpy()
    for line in table.index[table["packet"] % 1 != 0]:
        raise InputError(f"{source_name(source)}, line {line}: packet must be a whole number. Correct it.")
    return table.sort_values("packet", kind="stable")["delay"].to_numpy()


def _shortened(delays: np.ndarray, interval: float, spread: int | None) -> np.ndarray:
    if spread is None:
        if np.ptp(delays) >= (MOST_SPREAD + 0.999) * interval:
            raise InputError(
                f"The delays span {np.ptp(delays) / interval:.4g} intervals of {interval:g}, and a model holds "
                f"{MOST_SPREAD}. Give the delays and the interval in one unit, or shorten the longest with --spread."
            )
        return delays
    longest = delays.min() + (spread + 0.999) * interval
    if (share := np.mean(delays > longest)) > 0.01:
        warn(f"A spread of {spread} shortens {share:.1%} of the delays, so the model understates the reordering.")
    return delays.clip(max=longest)
