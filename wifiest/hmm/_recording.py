"""Learning a Gaussian model from a CSV file of any length."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.output import PathLike
from wifiest._support.tables import Source, read_table_chunks
from wifiest.hmm._gaussian import USUAL_PARAMETERS, GaussianHmm, check_parameters
from wifiest.hmm._gaussian_fit import baum_welch_gaussian
from wifiest.hmm._inference import forward_backward, forward_filter
from wifiest.hmm._learner import Decoded, OnlineLearner
from wifiest.hmm._recursions import Floats
from wifiest.hmm._starting_model import given_model, guess_from, overridden, split_calibration

_GUESS_WEIGHT = 500.0
_MOST_SNAPSHOTS = 400
_BATCH_CELLS = 20_000_000
_JUDGED = 20_000


@dataclass(frozen=True)
class Learned:
    """The final model. `history` has its parameters along the way, by `sample`, or by `pass` for a batch fit."""

    model: GaussianHmm
    samples: int
    history: pd.DataFrame

    def plot(self, path: PathLike) -> None:
        """Draw the history of the parameters, a panel for each kind."""
        from wifiest.hmm._plot import plot_history

        plot_history(self.history, path)


def learn_recording(
    source: Source,
    *,
    column: str = "value",
    states: int | None = None,
    levels: Sequence[float] | None = None,
    noise: float | None = None,
    stay: float | None = None,
    frequencies: Sequence[float] = (),
    drift_degree: int = 0,
    learn: Collection[str] = USUAL_PARAMETERS,
    batch: bool = False,
    on_rows: Callable[[pd.DataFrame], object] | None = None,
    **options: Any,
) -> Learned:
    """Stream a column of samples through an `OnlineLearner` with these `options`, or fit it by Baum-Welch (`batch`).

    The starting model is guessed from the first 5000 samples, apart from the `levels`, `noise` (a standard deviation)
    and chance to `stay` that are given. `on_rows` receives the estimates for each stretch of samples.
    """
    names = check_parameters(learn)
    if batch and "frequencies" in names:
        raise SettingError("A batch fit cannot learn frequencies. Leave out one of the two.")
    given = given_model(states, levels, noise, stay, frequencies)
    if not batch:
        OnlineLearner(given, learn=names, **options)  # refuses bad options before anything is read
    pieces = _read(source, column)
    head, rest = split_calibration(pieces)
    start = given
    if levels is None or noise is None or frequencies or drift_degree:
        guess = guess_from(head, given, drift_degree, "frequencies" in names)
        start = overridden(guess, given, levels is not None, noise is not None, stay is not None)
    samples, report = chain([head, rest], pieces), _Report(on_rows, start.variance**0.5)
    if batch:
        model, history = _fit(start, samples, names, options.get("independent", False), report)
    else:
        options.setdefault("prior_weight", _GUESS_WEIGHT)
        model, history = _stream(OnlineLearner(start, learn=names, **options), samples, report)
    report.judge(model, learned="levels" in names)
    return Learned(model, report.samples, history)


def _parameters(model: GaussianHmm) -> dict[str, float]:
    """The model as one row of a table."""
    row = {f"level_{i}": level for i, level in enumerate(model.levels)} | {"noise": model.variance**0.5}
    row |= {f"transition_{i}_{j}": chance for (i, j), chance in np.ndenumerate(model.transitions)}
    for n, tone in enumerate(model.hum):
        row |= {f"{name}_{n}": value for name, value in vars(tone).items()}
    return row | {f"drift_{n}": term for n, term in enumerate(model.drift)}


def _read(source: Source, column: str) -> Iterator[Floats]:
    try:
        for chunk in read_table_chunks(source, [column], gaps=[column]):
            yield chunk[column].to_numpy()
    except InputError as error:
        if "no column named" not in str(error):
            raise
        raise InputError(f"{error} Or name the column of samples with --column.") from error


class _Report:
    """Hands on the estimates, and keeps just enough of them to tell whether the data bear the model out."""

    def __init__(self, on_rows: Callable[[pd.DataFrame], object] | None, noise: float) -> None:
        self.samples = 0
        self._missing = 0
        self._decimals = 5 - math.floor(math.log10(noise))  # far finer than the noise, and half as long to write
        self._on_rows = on_rows
        self._visits: Any = 0.0
        self._latest = np.empty(0)

    def add(self, values: Floats, decoded: Decoded) -> None:
        self.samples += len(values)
        self._missing += int(np.isnan(values).sum())
        self._visits += decoded.posterior[~np.isnan(values)].sum(axis=0)
        self._latest = np.append(self._latest, values - decoded.interference)[-_JUDGED:]
        if self._on_rows and len(values):
            columns = {
                "sample": decoded.first + np.arange(len(values)),
                "value": values,
                "state": decoded.states,
                "probability": decoded.posterior.max(axis=1).round(6),
                "level": decoded.level.round(self._decimals),
                "signal": decoded.signal.round(self._decimals),
                "interference": decoded.interference.round(self._decimals),
            }
            self._on_rows(pd.DataFrame(columns))

    def judge(self, model: GaussianHmm, *, learned: bool) -> None:
        seen, states = self._latest[~np.isnan(self._latest)], len(model.levels)
        if self._missing:
            warn(f"{self._missing:,} of {self.samples:,} samples are missing. Their states rest on their neighbours.")
        if not learned or states == 1:
            return
        if len(seen) > 1 and seen.var() > 0:
            table = replace(model, hum=(), drift=np.empty(0)).log_likelihoods(self._latest)
            advantage = forward_filter(np.full(states, 1 / states), model.transitions, table).log_likelihood
            advantage += len(seen) / 2 * (np.log(2 * np.pi * seen.var()) + 1)
            if advantage < (states**2 - 1) / 2 * np.log(len(seen)):  # the Bayesian information criterion
                warn(
                    f"{states} states explain the last {len(seen):,} samples no better than one level with noise, "
                    "so do not trust the levels. Try fewer states or more samples."
                )
        for state in np.flatnonzero(self._visits < 5):
            warn(f"State {state} was visited fewer than 5 times, so its level and transitions are barely learned.")


def _stream(learner: OnlineLearner, pieces: Iterator[Floats], report: _Report) -> tuple[GaussianHmm, pd.DataFrame]:
    snapshots, spacing, fed, waiting = [_snapshot(learner)], 50, 0, np.empty(0)
    for piece in pieces:
        while len(piece):
            part, piece = np.split(piece, [spacing - fed % spacing])
            decoded, fed = learner.update(part), fed + len(part)
            done, waiting = np.split(np.append(waiting, part), [len(decoded.signal)])
            report.add(done, decoded)
            if fed % spacing == 0:
                snapshots.append(_snapshot(learner))
            if len(snapshots) > _MOST_SNAPSHOTS:
                snapshots, spacing = snapshots[::2], 2 * spacing
    report.add(waiting, learner.finish())
    history = pd.DataFrame([*snapshots, _snapshot(learner)]).drop_duplicates("sample", ignore_index=True)
    return learner.model, history


def _snapshot(learner: OnlineLearner) -> dict[str, float]:
    return {"sample": learner.steps, **_parameters(learner.model)}


def _fit(
    start: GaussianHmm, pieces: Iterator[Floats], learn: Collection[str], independent: bool, report: _Report
) -> tuple[GaussianHmm, pd.DataFrame]:
    held, most = [], _BATCH_CELLS // (len(start.levels) + 2 * len(start.hum) + len(start.drift))
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) > most:
            raise InputError(f"A batch fit of this model holds at most {most:,} samples. Learn it online instead.")
    values = np.concatenate(held)
    fit = baum_welch_gaussian(start, values, learn=learn, independent=independent, passes=500, tolerance=1e-3)
    if not fit.converged:
        warn(f"Baum-Welch was still improving after {len(fit.history)} passes. Try fewer states, or give the levels.")
    model = fit.model
    posterior = forward_backward(model.initial, model.transitions, model.log_likelihoods(values)).smoothed
    level, signal = model.levels[posterior.argmax(axis=1)], posterior @ model.levels
    report.add(values, Decoded(0, posterior, level, signal, model.interference(len(values))))
    return model, pd.DataFrame([{"pass": n, **_parameters(each)} for n, each in enumerate(fit.models)])
