"""The number of stations as the state of a hidden Markov model whose transition matrix is learned."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
import pandas as pd

from wifiest import hmm
from wifiest._support.checks import Seed
from wifiest._support.errors import InputError, SettingError
from wifiest._support.records import Records
from wifiest.dcf.models import Floats
from wifiest.estimators.base import CountsEstimator, Rows, join_rows, make_rows
from wifiest.estimators.count_prior import count_prior
from wifiest.estimators.observations import check_model, log_likelihoods
from wifiest.slots.tabulator import Counts

_MOST_STATES = 256
_MOST_BATCH_CELLS = 50_000_000
_BLOCK = 4096  # windows whose table of likelihoods is in memory at once


class _HiddenMarkov(CountsEstimator):
    """The states are the counts 0 to `max_stations`. `prior` replaces the default, which is sticky."""

    observation_model: str

    def __init__(self, model: str, max_stations: int, prior: hmm.DirichletPrior | None, keep_posterior: bool) -> None:
        if not 1 <= max_stations < _MOST_STATES:
            raise SettingError(f"max_stations must be from 1 to {_MOST_STATES - 1}, not {max_stations}.")
        if prior is not None and prior.states != max_stations + 1:
            raise SettingError(f"prior has {prior.states} states, but 0 to max_stations makes {max_stations + 1}.")
        self.observation_model = check_model(model)
        self._counts = np.arange(int(max_stations) + 1)
        self._prior = prior or count_prior(self._counts.astype(float))
        self._kept: list[pd.DataFrame] | None = [] if keep_posterior else None
        self._seen = self._at_limit = 0

    @property
    def transitions(self) -> pd.DataFrame:
        """The learned chance of going from each count (row) to each count (column) in one window."""
        return pd.DataFrame(self._transitions(), index=self._counts, columns=self._counts)

    @property
    def posterior(self) -> pd.DataFrame | None:
        """The chance of each count (column) at each time (row), if it was kept."""
        return pd.concat(self._kept) if self._kept else None

    @abstractmethod
    def _transitions(self) -> Floats: ...

    def _likelihoods(self, windows: Records) -> Floats:
        return log_likelihoods(windows, self.observation_model, self._counts.astype(float))

    def _summarise(self, times: np.ndarray, posterior: Floats) -> Rows:
        if self._kept is not None:
            self._kept.append(pd.DataFrame(posterior, index=pd.Index(times / 1e9, name="time")))
        rows = posterior_rows(times, posterior, self._counts)
        self._seen += len(times)
        self._at_limit += int((posterior[:, -1] > 0.1).sum())
        return rows

    def warnings(self) -> list[str]:
        if self._at_limit <= max(0.01 * self._seen, 1):
            return []
        return [
            f"The estimate reached the largest count allowed, {self._counts[-1]}, in "
            f"{self._at_limit / self._seen:.0%} of the windows, where it may be too low. Raise --max-stations."
        ]


def posterior_rows(times: np.ndarray, posterior: Floats, counts: np.ndarray) -> Rows:
    below, mean = posterior.cumsum(axis=1), (posterior * counts).sum(axis=1)
    low, high = (counts[(below >= share).argmax(axis=1)] for share in (0.05, 0.95))
    return make_rows(times, mean, np.minimum(low, mean), np.maximum(high, mean))


class _Online(_HiddenMarkov):
    _filter: Any

    def _transitions(self) -> Floats:
        return self._filter.transitions

    def take_counts(self, counts: Counts) -> Rows:
        blocks = [counts.windows[start : start + _BLOCK] for start in range(0, len(counts.windows), _BLOCK)]
        parts = [self._summarise(block["time"], self._filter.update(self._likelihoods(block))) for block in blocks]
        return join_rows(parts)


class Smc(_Online):
    def __init__(
        self,
        *,
        seed: Seed,
        model: str = "dcf",
        max_stations: int = 60,
        prior: hmm.DirichletPrior | None = None,
        keep_posterior: bool = False,
        particles: int = 1000,
    ) -> None:
        super().__init__(model, max_stations, prior, keep_posterior)
        self._filter = hmm.SmcFilter(self._prior, seed=seed, particles=particles)


class Deterministic(_Online):
    def __init__(
        self,
        *,
        seed: Seed | None = None,
        model: str = "dcf",
        max_stations: int = 60,
        prior: hmm.DirichletPrior | None = None,
        keep_posterior: bool = False,
        particles: int = 50,
        selection: Literal["best", "fearnhead-clifford"] = "best",
        keep_every_state: bool = True,
    ) -> None:
        super().__init__(model, max_stations, prior, keep_posterior)
        self._filter = hmm.DeterministicFilter(
            self._prior, particles=particles, selection=selection, keep_every_state=keep_every_state, seed=seed
        )


class OnlineEm(_Online):
    def __init__(
        self,
        *,
        model: str = "dcf",
        max_stations: int = 60,
        prior: hmm.DirichletPrior | None = None,
        keep_posterior: bool = False,
        forgetting: float = 1.0,
    ) -> None:
        super().__init__(model, max_stations, prior, keep_posterior)
        self._filter = hmm.OnlineEmFilter(self._prior, forgetting=forgetting)


class Map(_Online):
    def __init__(self, *, model: str = "dcf", max_stations: int = 60, prior: hmm.DirichletPrior | None = None) -> None:
        super().__init__(model, max_stations, prior, False)
        self._filter = hmm.MapFilter(self._prior)

    def _summarise(self, times: np.ndarray, posterior: Floats) -> Rows:
        self._seen += len(times)
        self._at_limit += int((posterior == self._counts[-1]).sum())
        return make_rows(times, posterior.astype(float))


class Gibbs(_HiddenMarkov):
    """`r_hat` is near 1 when the sampler's chains agree."""

    def __init__(
        self,
        *,
        seed: Seed,
        model: str = "dcf",
        max_stations: int = 60,
        prior: hmm.DirichletPrior | None = None,
        keep_posterior: bool = False,
        sweeps: int = 50,
    ) -> None:
        super().__init__(model, max_stations, prior, keep_posterior)
        self._seed, self._sweeps = seed, sweeps
        self._windows: list[Records] = []
        self._learned = self._prior.transitions / self._prior.transitions.sum(axis=1, keepdims=True)
        self.r_hat = float("nan")

    def _transitions(self) -> Floats:
        return self._learned

    def take_counts(self, counts: Counts) -> Rows:
        self._windows.append(counts.windows)
        if sum(map(len, self._windows)) * len(self._counts) > _MOST_BATCH_CELLS:
            raise InputError(
                f"gibbs holds the whole trace, which has over {_MOST_BATCH_CELLS // len(self._counts):,} windows. "
                "Raise --window, keep a part with --start and --end, or choose an online method."
            )
        return {}

    def finish_counts(self) -> Rows:
        if not any(map(len, self._windows)):
            return {}
        windows, self._windows = np.concatenate(self._windows), []
        result = hmm.gibbs(self._prior, self._likelihoods(windows), seed=self._seed, sweeps=self._sweeps)
        self._learned, self.r_hat = result.transitions, result.r_hat
        return self._summarise(windows["time"], result.smoothed)
