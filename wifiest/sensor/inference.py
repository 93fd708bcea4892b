"""Estimating the signal and the delays from readings in arrival order."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wifiest._support.errors import SettingError
from wifiest.sensor._evidence import as_readings, level_likelihoods, warn_of_misfit
from wifiest.sensor._passes import Passes, Progress
from wifiest.sensor._window import WindowChain, window_chain
from wifiest.sensor.model import SensorModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Posterior:
    """Row k of `signal` and of `delay` holds the chance of each state for the k-th packet that was *sent*."""

    signal: np.ndarray = field(repr=False)
    delay: np.ndarray = field(repr=False)
    log_likelihood: float
    model: SensorModel = field(repr=False)

    @property
    def map(self) -> np.ndarray:
        """The most probable level of each packet."""
        return self.model.levels[self.signal.argmax(axis=1)]

    @property
    def mmse(self) -> np.ndarray:
        """The posterior mean of each packet's level."""
        return self.signal @ self.model.levels

    def table(self) -> pd.DataFrame:
        """The estimates and the chances, with packets and states counted from 1."""
        means = self.model.delays.means
        columns = {"packet": np.arange(1, len(self.signal) + 1), "map": self.map, "mmse": self.mmse}
        columns |= {"delay_map": means[self.delay.argmax(axis=1)], "delay_mmse": self.delay @ means}
        for name, chances in (("signal", self.signal), ("delay", self.delay)):
            columns |= {f"p_{name}_{state}": column for state, column in enumerate(chances.T, start=1)}
        return pd.DataFrame(columns)

    def figure(self, readings: ArrayLike) -> "Figure":
        """The first 200 readings with the estimates, above the chance of each level."""
        from wifiest.sensor._plot import plot_posterior

        return plot_posterior(self, readings)


def filter_readings(
    readings: ArrayLike,
    model: SensorModel,
    *,
    theta: int | None = None,
    centred: bool = False,
    lag: int = 0,
    progress: Progress | None = None,
) -> Posterior:
    """The posterior of packet k given the first k + `lag` arrivals.

    By default the filter is the optimal one. With `theta`, from 0 to 2H, it follows only theta + 1 of the packets
    k - H to k + H: the newest, as in the paper, or if `centred` those around k, which is usually far more accurate.
    """
    if lag < 0:
        raise SettingError(f"The lag must be 0 or more, not {lag}.")
    values = as_readings(readings)
    if lag >= len(values):
        return smooth_readings(values, model, theta=theta, centred=centred, progress=progress)
    chain = window_chain(model, theta, centred)
    # Packet k is the newest of the window at arrival k - reach. Follow it while it is carried, and then look ahead.
    age = min(chain.reach + lag, chain.carried - 1)
    lead, trail = max(0, chain.reach - age), max(0, age - chain.reach)
    likelihoods, peaks = level_likelihoods(np.append(values, np.full(trail, np.nan)), model, lead=lead)
    passes = Passes(chain, likelihoods, progress)
    signal, delay = _empty_marginals(chain, len(likelihoods))
    for block in passes.filtered(chain.reach + lag - age):
        signal[block.span], delay[block.span] = _marginals(chain, block.past[1:] * block.future[1:], age)
    scales, peaks = passes.scales[: lead + len(values)], peaks[: len(values)]
    warn_of_misfit(values, model, peaks, scales)
    packets = slice(trail, trail + len(values))
    return Posterior(signal[packets], delay[packets], float(peaks.sum() + np.log(scales).sum()), model)


def smooth_readings(
    readings: ArrayLike,
    model: SensorModel,
    *,
    theta: int | None = None,
    centred: bool = False,
    progress: Progress | None = None,
) -> Posterior:
    """The posterior of each packet given the whole recording."""
    values = as_readings(readings)
    chain = window_chain(model, theta, centred, history=len(values))
    age = min(chain.reach, chain.carried - 1)
    likelihoods, peaks = level_likelihoods(values, model, lead=chain.reach - age)
    passes = Passes(chain, likelihoods, progress)
    signal, delay = _empty_marginals(chain, len(likelihoods))
    for block in passes.smoothed():
        signal[block.span], delay[block.span] = _marginals(chain, block.past[1:] * block.future[1:], age)
    warn_of_misfit(values, model, peaks, passes.scales)
    log_likelihood = float(peaks.sum() + np.log(passes.scales).sum())
    return Posterior(signal[: len(values)], delay[: len(values)], log_likelihood, model)


def viterbi(
    readings: ArrayLike,
    model: SensorModel,
    *,
    theta: int | None = None,
    centred: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The jointly most probable sequences of signal and delay states, counted from 1, in the order of sending."""
    values = as_readings(readings)
    chain = window_chain(model, theta, centred, history=len(values))
    age = min(chain.reach, chain.carried - 1)
    likelihoods, peaks = level_likelihoods(values, model, lead=chain.reach - age)
    passes = Passes(chain, likelihoods, progress)
    pairs = passes.best_path()[: len(values)] // chain.pairs**age % chain.pairs
    warn_of_misfit(values, model, peaks, passes.scales)
    signal, delay = np.divmod(pairs, chain.delay_states)
    columns = {"packet": np.arange(1, len(values) + 1), "state": signal + 1, "level": model.levels[signal]}
    return pd.DataFrame(columns | {"delay_state": delay + 1, "delay": model.delays.means[delay]})


def _empty_marginals(chain: WindowChain, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((rows, chain.signal_states)), np.empty((rows, chain.delay_states))


def _marginals(chain: WindowChain, weights: np.ndarray, age: int) -> tuple[np.ndarray, np.ndarray]:
    """The chances of the signal and the delay state of the packet that is `age` before the newest."""
    digits = weights.reshape(len(weights), -1, chain.signal_states, chain.delay_states, chain.pairs**age)
    joint = np.einsum("kosdn->ksd", digits)
    joint = joint / np.einsum("ksd->k", joint)[:, None, None]
    return np.einsum("ksd->ks", joint), np.einsum("ksd->kd", joint)
