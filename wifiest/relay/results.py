"""What an estimator returns, and how chains are summarised in it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest.relay._chain import Chain
from wifiest.relay._diagnostics import effective_sample_size, r_hat
from wifiest.relay._modes import most_probable_coefficients
from wifiest.relay.frame import Channels

COLUMNS = ["relay", "parameter", "estimate", "low", "high", "map", "ess", "r_hat", "acceptance"]
PARAMETERS = ("alpha", "beta", "product")


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fading coefficients and the channels of every relay.

    `coefficients` has a row for each relay's alpha, beta and their product. Its `estimate` is the posterior mean
    (MMSE), `low` and `high` bound a 90% interval, and `map` is the most probable value. `channels` are posterior
    means, with standard deviations in `deviations`. If `anchored`, the samples cannot tell h's phase from g's,
    and both are given as `Channels.anchored` turns them. `draws[relay, chain, iteration]` is (alpha, beta).

    The extended Kalman filter gives maximum-likelihood values, no draws, and NaN for what needs a posterior.
    """

    method: str
    coefficients: pd.DataFrame
    anchored: bool
    channels: Channels = field(repr=False)
    deviations: Channels = field(repr=False)
    draws: np.ndarray = field(repr=False)
    _find_map: Callable[[], Channels] | None = field(repr=False)

    @property
    def alpha(self) -> np.ndarray:
        return self.coefficients.estimate[self.coefficients.parameter == "alpha"].to_numpy()

    @property
    def beta(self) -> np.ndarray:
        return self.coefficients.estimate[self.coefficients.parameter == "beta"].to_numpy()

    @cached_property
    def map_channels(self) -> Channels:
        """The most probable paths, given the estimated coefficients."""
        if self._find_map is None:
            raise SettingError("The extended Kalman filter has no posterior, and so no MAP. Use pmcmc or gibbs.")
        return self._find_map()

    def channel_table(self) -> pd.DataFrame:
        """The channels in real columns, with a row for each relay and symbol."""
        deviations = {f"{name}_sd": values for name, values in vars(self.deviations).items()}
        paths = {f"{name}_map": getattr(self.map_channels, name) for name in ("h", "g") if self.draws.size}
        return long_table(vars(self.channels) | deviations | paths)


def long_table(arrays: dict[str, np.ndarray]) -> pd.DataFrame:
    """Arrays [relay, symbol] or [symbol] as columns, the complex ones as NAME_re and NAME_im."""
    relay, symbol = np.indices(np.broadcast_shapes(*(values.shape for values in arrays.values())))
    columns: dict[str, Any] = {"relay": relay, "symbol": symbol}
    for name, values in arrays.items():
        if np.iscomplexobj(values):
            columns |= {f"{name}_re": values.real, f"{name}_im": np.where(np.isnan(values), np.nan, values.imag)}
        else:
            columns[name] = values
    return pd.DataFrame({name: np.broadcast_to(values, relay.shape).ravel() for name, values in columns.items()})


def with_product(pairs: np.ndarray) -> np.ndarray:
    """[..., 2] to [3, ...]: alpha, beta and their product."""
    return np.array([pairs[..., 0], pairs[..., 1], pairs.prod(axis=-1)])


def coefficient_rows(relay: int, chains: list[Chain]) -> list[tuple[object, ...]]:
    draws = np.array([chain.coefficients for chain in chains])
    peaks = with_product(most_probable_coefficients(draws.reshape(-1, 2)))
    acceptance = np.mean([chain.acceptance for chain in chains])
    rows: list[tuple[object, ...]] = []
    for name, values, peak in zip(PARAMETERS, with_product(draws), peaks, strict=True):
        centre_and_ends = values.mean(), *np.quantile(values, [0.05, 0.95])
        rows.append((relay, name, *centre_and_ends, peak, effective_sample_size(values), r_hat(values), acceptance))
    return rows


def path_moments(chains: list[Chain], *, anchored: bool) -> tuple[Channels, Channels]:
    """The means and the standard deviations of one relay's paths."""
    paths = np.concatenate([chain.paths for chain in chains])
    drawn = Channels.of(paths[:, 0], paths[:, 1])
    quantities = vars(drawn.anchored() if anchored else drawn).values()
    return Channels(*(q.mean(axis=0) for q in quantities)), Channels(*(q.std(axis=0) for q in quantities))


def stack(relays: list[Channels]) -> Channels:
    return Channels(*(np.array(values) for values in zip(*(vars(one).values() for one in relays), strict=True)))
