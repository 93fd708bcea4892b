"""The model that a recording starts from: what the user gave, and a guess from its first samples for the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wifiest._support.checks import check_count
from wifiest._support.errors import InputError, SettingError
from wifiest.hmm._gaussian import GaussianHmm, Tone
from wifiest.hmm._gaussian_fit import guess_model
from wifiest.hmm._recursions import Floats

_CALIBRATION = 5000
_LONGEST_WAIT = 1_000_000
_MOST_STATES = 32


def given_model(
    states: int | None,
    levels: Sequence[float] | None,
    noise: float | None,
    stay: float | None,
    frequencies: Sequence[float],
) -> GaussianHmm:
    """What the caller gave, checked, with placeholders for the rest."""
    if levels is None:
        levels = range(check_count("states", 2 if states is None else states, 1, _MOST_STATES))
    elif states not in (None, check_count("The number of levels", len(levels), 1, _MOST_STATES)):
        raise SettingError(f"There are {len(levels)} levels for {states} states. Give one level for each state.")
    elif len(set(levels)) < len(levels):
        raise SettingError("Two levels are equal, so their states could never be told apart. Make them differ.")
    if noise is not None and not 1e-99 < noise < 1e99:
        raise SettingError(f"noise is a standard deviation and must be positive and finite, not {noise}.")
    if stay is not None and not 0 < stay < 1:
        raise SettingError(f"stay must lie between 0 and 1, not {stay}.")
    return GaussianHmm(levels, (noise or 1.0) ** 2, stay or 0.9, hum=map(Tone, frequencies))


def split_calibration(pieces: Iterator[Floats]) -> tuple[Floats, Floats]:
    """The shortest start with enough samples that are not missing, and what was read beyond it."""
    values = np.empty(0)
    for piece in pieces:
        values = np.append(values, piece)
        seen = np.flatnonzero(~np.isnan(values[:_LONGEST_WAIT]))
        if len(seen) >= _CALIBRATION or len(values) >= _LONGEST_WAIT:
            break
    if not len(seen):
        raise InputError(f"The first {len(values):,} cells of the column are all empty. Check the column.")
    end = seen[:_CALIBRATION][-1] + 1
    return values[:end], values[end:]


def guess_from(head: Floats, given: GaussianHmm, drift_degree: int, refine: bool) -> GaussianHmm:
    if np.nanmin(head) == np.nanmax(head) and len(head) >= _CALIBRATION:
        raise InputError(
            f"The first {_CALIBRATION} samples are all {np.nanmin(head):g}, so no model can be guessed from them. "
            "Cut that stretch off, or give the levels and the noise."
        )
    frequencies = [tone.frequency for tone in given.hum]
    return guess_model(
        head, len(given.levels), frequencies=frequencies, drift_degree=drift_degree, refine_frequencies=refine
    )


def overridden(guess: GaussianHmm, given: GaussianHmm, levels: bool, noise: bool, stay: bool) -> GaussianHmm:
    if levels:  # the guess has rising levels, and its drift takes up any offset from the given ones
        rank, drift = given.levels.argsort().argsort(), guess.drift.copy()
        drift[:1] += guess.levels.mean() - given.levels.mean()
        guess = replace(guess, levels=given.levels, transitions=guess.transitions[np.ix_(rank, rank)], drift=drift)
    return replace(
        guess, variance=(given if noise else guess).variance, transitions=(given if stay else guess).transitions
    )
