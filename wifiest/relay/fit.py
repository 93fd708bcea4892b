"""Whether a model fits one relay's samples, and what is wrong with it if not.

The particle filter predicts each sample from those before it, and the likelihood scores these innovations. The stated
model is fitted, and so are rivals that each doubt one more thing about it. A rival wins only by a margin that chance
rarely gives. None of this depends on the method of estimation, or on whether its chains settle.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from wifiest.relay.fading import FADINGS
from wifiest.relay.filter import ParticleFilter
from wifiest.relay.link import Link, relink
from wifiest.relay.model import LEAST_SNR, MOST_SNR, RelayModel, at_snr, knows_noise, snr_of, with_noise
from wifiest.relay.vector import new_key

# The log-likelihood that a rival must gain for each doubt. By Wilks's theorem, a free number gains 5.5 in one frame
# of 1,000. The wrong fading has no number more to fit, and starts behind. An offset has many peaks to choose from.
_MARGINS = {"fading": 3.5, "noise": 5.5, "offset": 7.0, "scale": 5.5}
# Long frames also show errors too small to matter. These are the least that count, in dB.
_LEAST_ERRORS = {"noise": 1.5, "scale": 2.0}
_MOST_SYMBOLS = 2000  # enough to show any error that counts
_SEARCH_PARTICLES, _SCORE_PARTICLES, _SCORE_RUNS, _NOISE_RUNS = 128, 512, 4, 24
_ZOOMS = (1.0, 0.5, 0.25)  # the spacings of the search's rounds, as shares of the first
_SLOWEST = 1e-4  # on the speed scale: such a channel stands still for the longest stretch that is checked
_USUAL_SPEED = math.log(0.2)


@dataclass(frozen=True)
class Fit:
    """A model that makes the samples likeliest, given its `doubts` about the stated one."""

    doubts: frozenset[str]
    fading: str
    speed: float  # the logarithm of the length of the two hops' speeds
    split: float  # their angle: 0 if only the first hop fades
    noise: float = 0.0  # dB above the stated noise
    offset: float = 0.0  # of the carrier, in radians per symbol
    scale: float = 0.0  # dB by which the relay's signal arrives stronger than stated
    score: float = -math.inf
    scatter: float = 0.0  # the standard deviation of the score from run to run


def best_fit(judge: "Judge", fadings: Sequence[str], *, relays: int) -> Fit:
    """Add or drop one doubt at a time while that pays. Any of the `fadings` is beyond doubt. The margins grow with
    the `relays` that are checked, so that a frame of many brings no more false warnings than a frame of one."""
    margins = {doubt: margin + math.log(relays) for doubt, margin in _MARGINS.items() if doubt not in judge.unknowns}
    if len(fadings) > 1:
        margins["fading"] = 0.0

    def worth(fit: Fit) -> float:
        return fit.score - sum(margins[doubt] for doubt in fit.doubts)

    best = max(map(judge.stated, fadings), key=worth)
    left: set[frozenset[str]] = set()
    changes = [{doubt} for doubt in margins]
    if "noise" in margins:  # wrong noise and wrong fading can hide each other
        changes.append({"fading", "noise"})
    while True:
        rivals = [judge.rival(best, change) for change in changes if best.doubts ^ change not in left]
        rival = max(filter(_matters, rivals), key=worth, default=best)
        if worth(rival) <= worth(best):
            break
        # The rival may owe its lead to a better search, or to the filter's own noise.
        best = max(best, judge.refine(replace(best, speed=rival.speed, split=rival.split)), key=worth)
        scatter = math.hypot(best.scatter, rival.scatter) if rival.doubts - best.doubts else 0
        if worth(rival) - scatter * min(1 + scatter / 2, 5) <= worth(best):  # a noisy filter also misleads the search
            break
        left.add(best.doubts)
        best = rival
    return best if len(fadings) == 1 else replace(best, doubts=best.doubts - {"fading"})


def _matters(fit: Fit) -> bool:
    return all(abs(getattr(fit, doubt)) >= _LEAST_ERRORS[doubt] for doubt in fit.doubts & _LEAST_ERRORS.keys())


class Judge:
    """Fits models to the stretch of a frame that has most pilots. A model without noise counts as one of 0 dB."""

    def __init__(self, link: Link, model: RelayModel, rng: np.random.Generator) -> None:
        size = min(link.known.size, _MOST_SYMBOLS)
        counts = np.cumsum(np.append(0, link.known))
        start = int(np.argmax(counts[size:] - counts[:-size]))
        places = start + np.flatnonzero(link.known[start : start + size])
        span = slice(places[0], places[-1] + 1)
        self._link = link._replace(pilots=link.pilots[span], received=link.received[span], known=link.known[span])
        self._stretches, self._stated = link.known.sum() / places.size, dict[str, Fit]()
        self._rng, self.unknowns = rng, set() if knows_noise(model) else {"noise"}
        self._model = model if knows_noise(model) else at_snr(model, 0)
        self._filters = {n: ParticleFilter(self._link.known.size, n) for n in (_SEARCH_PARTICLES, _SCORE_PARTICLES)}

    def stated(self, fading: str) -> Fit:
        if fading not in self._stated:
            self._stated[fading] = self.refine(self._scanned(Fit(frozenset(), fading, _USUAL_SPEED, math.pi / 4)))
        return self._stated[fading]

    def likeliest_snr(self, fading: str) -> float:
        """In dB, for a model without noise."""
        return min(max(-self.stated(fading).noise, LEAST_SNR), MOST_SNR)

    def filter_noise(self, fit: Fit) -> float:
        """The variance of the whole frame's log-likelihood, times the number of particles."""
        scores = [self._score(fit, _SCORE_PARTICLES) for _ in range(_NOISE_RUNS)]
        return float(np.var(scores, ddof=1) * _SCORE_PARTICLES * self._stretches)

    def rival(self, fit: Fit, change: set[str]) -> Fit:
        """The best model that takes up these doubts, or drops them."""
        doubts = fit.doubts ^ change
        starts = {"noise": 0.0, "offset": self._mean_turn(), "scale": self._excess_power()}
        values: dict[str, Any] = {name: starts[name] * (name in doubts) for name in change & starts.keys()}
        if "fading" in change:
            values["fading"] = next(other for other in FADINGS if other != fit.fading)
        fit = replace(fit, doubts=doubts, **values)
        # A simpler model gets two tries, so that no doubt survives by a luckier search.
        tries = [self._scanned(fit)] if change & doubts else [self._scanned(fit), fit]
        return max(map(self.refine, tries), key=lambda tried: tried.score)

    def refine(self, fit: Fit) -> Fit:
        """Climb from this start. The score is taken afresh, since the search also climbs the filter's noise."""
        for zoom in _ZOOMS:
            steps = {"noise": 3.0, "scale": 4.0, "offset": math.exp(fit.speed) / 2, "speed": 0.3, "split": 0.5}
            for name in (name for name in steps if name in {"speed", "split"} | fit.doubts | self.unknowns):
                values = getattr(fit, name) + zoom * steps[name] * np.arange(-2, 3)
                # A mean weighted by the likelihood is steadier than the best of noisy scores.
                fit = replace(fit, **{name: values @ softmax(2 * self._scores(fit, name, values))})
        scores = [self._score(fit, _SCORE_PARTICLES) for _ in range(_SCORE_RUNS)]
        return replace(fit, score=float(logsumexp(scores, b=1 / _SCORE_RUNS)), scatter=float(np.std(scores, ddof=1)))

    def _scanned(self, fit: Fit) -> Fit:
        """Move to the best of coarse grids, since a climb finds only a near peak."""
        if "noise" in fit.doubts | self.unknowns:  # at a modest speed, since fast fading would pass for the noise
            noises = snr_of(self._model) - np.linspace(LEAST_SNR, MOST_SNR, 15)
            fit = self._best(replace(fit, noise=noise, speed=min(fit.speed, _USUAL_SPEED)) for noise in noises)
        fit = self._best(replace(fit, speed=speed) for speed in np.log(np.geomspace(0.002, 1, 11)))
        # Jakes' fading has narrow peaks on the slow side of a broad one.
        speeds, splits = fit.speed + np.linspace(-0.45, 0.15, 5), (0.3, 0.55, 0.8, 1.15)
        return self._best(replace(fit, speed=speed, split=split) for speed in speeds for split in splits)

    def _best(self, fits: Iterable[Fit]) -> Fit:
        return max(fits, key=lambda fit: self._score(fit, _SEARCH_PARTICLES))

    def _scores(self, fit: Fit, name: str, values: np.ndarray) -> np.ndarray:
        return np.array([self._score(replace(fit, **{name: value}), _SEARCH_PARTICLES) for value in values.tolist()])

    def _mean_turn(self) -> float:
        """The mean turn per symbol of the samples' phase, over the commonest spacing of pilots."""
        link = self._link
        lag = int(np.bincount(np.diff(np.flatnonzero(link.known)), minlength=2)[1:].argmax()) + 1
        cascade = link.received * self._sent().conj()
        return float(np.angle(np.vdot(cascade[:-lag], cascade[lag:]))) / lag

    def _excess_power(self) -> float:
        """In dB, of the samples over the relay's output for a channel of unit power."""
        power, expected = (np.sum(abs(part) ** 2) for part in (self._link.received, self._sent()))
        return float(np.clip(10 * np.log10((power + 1e-300) / (expected + 1e-300)), -60, 60))

    def _sent(self) -> np.ndarray:
        return self._model.forward(self._link.pilots) * self._link.known

    def _score(self, fit: Fit, particles: int) -> float:
        stated, link = self._model, self._link
        # A stronger signal is the stated one, with the samples and their noise scaled down.
        noisier, stronger = 10 ** (fit.noise / 10), 10 ** (fit.scale / 10)
        model = with_noise(stated, stated.relay_noise * noisier, stated.destination_noise * noisier)
        if stronger != 1:
            gain = model.amplification or None
            model = with_noise(replace(model, gain=gain), model.relay_noise, model.destination_noise / stronger)
        received = link.received * np.exp(-1j * fit.offset * np.arange(link.known.size)) / math.sqrt(stronger)
        length = math.exp(min(fit.speed, 1))
        alpha, beta = (1 - min(max(abs(length * part(fit.split)), _SLOWEST), 1) ** 2 for part in (math.cos, math.sin))
        seen = relink(link._replace(received=received), model)
        score = self._filters[particles].run(seen, model, fit.fading, alpha, beta, new_key(self._rng))
        return score - float(link.known.sum()) * math.log(stronger)
