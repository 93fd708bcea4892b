"""Convergence of chains, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021). Draws are [chain, draw]."""

import math

import numpy as np
from scipy.special import ndtri


def r_hat(draws: np.ndarray) -> float:
    """Split R-hat of the ranks, or of the ranks of the distances from the median if that is larger."""
    ratios = [_variances(_halved_scores(values)) for values in (draws, abs(draws - np.median(draws)))]
    return max(math.sqrt(overall / within) if within > 1e-12 else math.inf for within, overall in ratios)


def effective_sample_size(draws: np.ndarray) -> float:
    """How many independent draws would locate the centre as well, by Geyer's initial monotone sequence."""
    scores = _halved_scores(draws)
    length = scores.shape[1]
    within, overall = _variances(scores)
    if within <= 1e-12:
        return 1.0
    spectra = abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectra.mean(axis=0))[:length] / (length - 1)
    correlations = 1 - (within - covariances) / overall
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    correlation_time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(scores.size / max(correlation_time, 1 / math.log10(scores.size)))


def _halved_scores(draws: np.ndarray) -> np.ndarray:
    """The normal scores of the ranks, with each chain cut in two."""
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    ordered = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ordered, halves, "left") + np.searchsorted(ordered, halves, "right") + 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (halves.size + 1 / 4)))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)
