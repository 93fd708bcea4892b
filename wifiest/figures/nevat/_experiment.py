"""All three methods on the same frames, scored on channels, coefficients and detection."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wifiest import relay
from wifiest._support.errors import SettingError, WifiestWarning
from wifiest.figures._item import Job

METHODS = ("pmcmc", "gibbs", "ekf")
_LEADING_PILOTS = 2
_FRAMES_ALONGSIDE = 50

Row = tuple[str, str, int, float]


@dataclass(frozen=True)
class Settings:
    repeats: int = 4
    snrs_db: tuple[float, ...] = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0)
    relays: tuple[int, ...] = (1, 4, 8)
    alpha: float = 0.98
    beta: float = 0.95
    symbols: int = 100
    particles: int = 256
    iterations: int = 800
    data_frames: int = 8


def jobs(settings: Settings) -> list[Job]:
    if min(settings.relays) < 1 or settings.data_frames < 1:
        raise SettingError("The settings relays and data_frames must be at least 1.")
    scene = replace(settings, repeats=0, snrs_db=())  # so that a run with more of either can reuse the jobs
    return [
        Job(_measure, repeat=r, snr_db=snr, scene=scene) for r in range(settings.repeats) for snr in settings.snrs_db
    ]


def rows_of(*quantities: str) -> Callable[[pd.DataFrame, Settings], pd.DataFrame]:
    return lambda rows, _: rows[rows.quantity.isin(quantities)].reset_index(drop=True)


def _measure(*, seed: int, snr_db: float, scene: Settings) -> pd.DataFrame:
    model, rng = relay.RelayModel.from_snr(snr_db), np.random.default_rng(seed)
    training = _simulate(model, scene, rng, pilots=scene.symbols)
    data = [_simulate(model, scene, rng, pilots=_LEADING_PILOTS) for _ in range(scene.data_frames)]
    sent = rng.choice([1.0, -1.0], scene.symbols * _FRAMES_ALONGSIDE)
    h, g = (np.tile(hop, _FRAMES_ALONGSIDE) for hop in (training.channels.h, training.channels.g))
    alongside = relay.Frame(np.full(sent.size, np.nan), relay.transmit(sent, model, h=h, g=g, seed=rng))
    rows: list[Row] = []
    for method in METHODS:
        with warnings.catch_warnings(action="ignore", category=WifiestWarning):  # the errors are measured directly
            estimate = relay.estimate(
                training.frame,
                model,
                method=method,
                particles=scene.particles,
                iterations=scene.iterations,
                chains=1,
                workers=1,
                seed=rng,
            )
        rows += _errors(estimate, training, scene)
        rows += _bounds(estimate, training, model) if method == "pmcmc" else []
        rows += _tracked_error_rates(estimate, data, model, scene, seed)
        rows += _error_rates_alongside(estimate, alongside, sent, model, scene)
    return pd.DataFrame(rows, columns=["method", "quantity", "relays", "value"])


def _simulate(model: relay.RelayModel, scene: Settings, rng: np.random.Generator, *, pilots: int) -> relay.Simulation:
    return relay.simulate(
        model,
        alpha=scene.alpha,
        beta=scene.beta,
        relays=max(scene.relays),
        symbols=scene.symbols,
        pilots=pilots,
        seed=rng,
    )


def _errors(estimate: relay.Estimate, training: relay.Simulation, scene: Settings) -> list[Row]:
    truth = training.channels.anchored()
    misses = {name: getattr(estimate.channels, name) - getattr(truth, name) for name in ("h", "g", "cascade")}
    for name, value in (("alpha", scene.alpha), ("beta", scene.beta), ("product", scene.alpha * scene.beta)):
        misses[name] = estimate.coefficients.estimate[estimate.coefficients.parameter == name] - value
    return [(estimate.method, name, 1, float(np.mean(abs(miss) ** 2))) for name, miss in misses.items()]


def _bounds(estimate: relay.Estimate, training: relay.Simulation, model: relay.RelayModel) -> list[Row]:
    draws = estimate.draws
    channels = relay.channel_bound(training.frame.pilots, model, alpha=draws[..., 0], beta=draws[..., 1])
    moving = [one for one in draws if len(np.unique(one)) >= 20]  # a chain that stuck has no curvature
    alpha, beta = np.mean([np.diag(relay.doppler_bound(one)) for one in moving] or [np.full(2, np.nan)], axis=0)
    bounds = {"h": channels.h.mean(), "g": channels.g.mean(), "alpha": alpha, "beta": beta}
    return [("bound", name, 1, value) for name, value in bounds.items()]


def _groups(scene: Settings, size: int) -> Iterator[slice]:
    """The disjoint networks of `size` relays among those simulated."""
    return (slice(start, start + size) for start in range(0, max(scene.relays) - size + 1, size))


def _tracked_error_rates(
    estimate: relay.Estimate, data: list[relay.Simulation], model: relay.RelayModel, scene: Settings, seed: int
) -> Iterator[Row]:
    tracker = "ekf" if estimate.method == "ekf" else "particles"
    rng = np.random.default_rng([seed, 1])
    for size in scene.relays:
        rates = []
        for run, group in ((run, group) for run in data for group in _groups(scene, size)):
            frame = relay.Frame(run.frame.pilots, run.frame.received[group])
            alpha, beta = estimate.alpha[group], estimate.beta[group]
            decided = relay.track_and_detect(
                frame, model, alpha=alpha, beta=beta, tracker=tracker, particles=scene.particles, seed=rng
            )
            rates.append(
                [relay.bit_error_rate(frame, sent=run.sent, decided=decided, differential=d) for d in (False, True)]
            )
        for quantity, rate in zip(("coherent", "differential"), np.mean(rates, axis=0), strict=True):
            yield estimate.method, quantity, size, rate


def _error_rates_alongside(
    estimate: relay.Estimate, alongside: relay.Frame, sent: np.ndarray, model: relay.RelayModel, scene: Settings
) -> Iterator[Row]:
    # Detection depends on h g and |g| alone, so it takes their estimates and not those of the phases.
    g = np.tile(estimate.channels.g_magnitude, _FRAMES_ALONGSIDE)
    h = np.tile(estimate.channels.cascade, _FRAMES_ALONGSIDE) / np.maximum(g, 1e-12)
    for size in scene.relays:
        rates = []
        for group in _groups(scene, size):
            frame = relay.Frame(alongside.pilots, alongside.received[group])
            rates.append(
                relay.bit_error_rate(frame, sent=sent, decided=relay.detect(frame, model, h=h[group], g=g[group]))
            )
        yield estimate.method, "alongside", size, float(np.mean(rates))
