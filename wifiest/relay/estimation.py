"""Joint estimation of the channels and their fading coefficients from a frame's pilots."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wifiest._support.checks import Seed, check_count, seeded
from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.parallel import available_cores
from wifiest.relay import _ekf, _gibbs, _pmmh
from wifiest.relay._chain import Chain, Effort
from wifiest.relay._filter import ParticleFilter
from wifiest.relay._link import Link, make_link
from wifiest.relay._modes import most_probable_paths, thinned
from wifiest.relay._vector import new_key
from wifiest.relay.frame import Channels, Frame, complex_normal
from wifiest.relay.model import RelayModel, for_each_relay, keeps_phase
from wifiest.relay.results import COLUMNS, PARAMETERS, Estimate, coefficient_rows, path_moments, stack, with_product

_SAMPLERS = {"pmcmc": _pmmh.run_chain, "gibbs": _gibbs.run_chain}
_MOST_PARTICLE_STEPS = 20_000_000  # a filter's history takes 20 bytes for each
_MOST_DRAWS = 20_000_000
_LEAST_KEPT, _MAP_STARTS = 20, 4
_GOOD_R_HAT, _GOOD_ESS, _GOOD_PILOTS = 1.05, 100, 20

Progress = Callable[[int, int], None]


def estimate(
    frame: Frame,
    model: RelayModel,
    *,
    seed: Seed,
    method: str = "pmcmc",
    particles: int = 512,
    iterations: int = 2000,
    burn_in: int | None = None,
    chains: int = 4,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Estimate each relay's alpha, beta, h and g from the frame's pilots. Data symbols are passed over.

    `method` is "pmcmc" (adaptive particle marginal MCMC), "gibbs" (MCMC within Gibbs, at the cost that the same
    `particles` and `iterations` would have), or "ekf" (extended Kalman filter with maximum likelihood). The first
    `burn_in` iterations of each chain are dropped (default: a quarter). All chains of all relays share `workers`
    threads (default: one a core), which do not affect the result. `progress(done, total)` counts iterations.
    """
    if method not in (*_SAMPLERS, "ekf"):
        raise SettingError(f"The method must be pmcmc, gibbs or ekf, not {method!r}.")
    _check_pilots(frame)
    links = [make_link(frame.pilots, received, model) for received in frame.received]
    _check_levels(links, model)
    if method == "ekf":
        return _by_ekf(links, model)
    effort = Effort(particles=particles, iterations=iterations, burn_in=iterations // 4 if burn_in is None else burn_in)
    _check_effort(effort, frame, chains, workers)
    streams = iter(seeded(seed).spawn(len(links) * chains))
    tasks = [partial(_SAMPLERS[method], link, model, effort, next(streams)) for link in links for _ in range(chains)]
    finished = _run_chains(tasks, iterations, workers, progress)
    result = _summarise(
        method, links, model, [finished[start : start + chains] for start in range(0, len(tasks), chains)]
    )
    _check_convergence(result.coefficients)
    return result


def log_likelihood(
    frame: Frame,
    model: RelayModel,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    seed: Seed,
    particles: int = 512,
) -> np.ndarray:
    """For each relay, the log of the particle filter's unbiased estimate of p(pilots' samples | alpha, beta)."""
    _check_particles(particles, frame)
    rng, relays = seeded(seed), len(frame.received)
    hops = zip(
        frame.received, for_each_relay("alpha", alpha, relays), for_each_relay("beta", beta, relays), strict=True
    )
    return np.array(
        [
            ParticleFilter(make_link(frame.pilots, y, model), model, particles).run(a, b, new_key(rng))
            for y, a, b in hops
        ]
    )


def _check_particles(particles: int, frame: Frame) -> None:
    most = _MOST_PARTICLE_STEPS // max(frame.pilots.size, 20)
    check_count(f"For {frame.pilots.size:,} symbols, the number of particles", particles, 2, most)


def _check_effort(effort: Effort, frame: Frame, chains: int, workers: int | None) -> None:
    _check_particles(effort.particles, frame)
    check_count("The number of chains", chains, 1, 64)
    check_count("The number of workers", 1 if workers is None else workers, 1, 4096)
    most = _MOST_DRAWS // (chains * len(frame.received))
    check_count("For these relays and chains, the number of iterations", effort.iterations, 2 * _LEAST_KEPT, most)
    check_count("The burn-in", effort.burn_in, 0, effort.iterations - _LEAST_KEPT)


def _check_pilots(frame: Frame) -> None:
    count = np.count_nonzero(frame.pilots[frame.known])
    if count < 2:
        raise InputError("The frame has fewer than 2 pilots, so it says nothing of fading. Give the known symbols.")
    if count < _GOOD_PILOTS:
        warn(f"Only {count} symbols are pilots, which says little of alpha and beta. Use {_GOOD_PILOTS} or more.")


def _check_levels(links: list[Link], model: RelayModel) -> None:
    """Samples on another scale than the model's would pass for extreme fading."""
    known, noise = links[0].known > 0, model.destination_noise
    sizes = np.sqrt(abs(links[0].pilots[known]) ** 2 + model.relay_noise)
    heard = np.outer(thinned(sizes, 100), complex_normal(np.random.default_rng(0), (200,)))
    expected = np.mean(abs(model.forward(heard)) ** 2) + noise
    for relay, link in enumerate(links):
        power = np.mean(abs(link.received[known]) ** 2)
        # Each limit is passed by chance less than once in a million frames, however slow the fading.
        if power > 100 * expected or power < noise * 1e-6 ** (1 / known.sum()) / np.e:
            raise InputError(
                f"Relay {relay}'s samples have a mean power of {power:.3g}, but the model expects about "
                f"{expected:.3g}, of which {noise:.3g} is noise. Check the noise levels and the gain, and scale the "
                "samples to channels of unit power."
            )
        if power < expected / 100:
            warn(f"Relay {relay}'s samples have under 1% of the expected power: a deep fade, or a wrong scale or gain.")


def _check_convergence(table: pd.DataFrame) -> None:
    doubtful = table[(table.r_hat > _GOOD_R_HAT) | (table.ess < _GOOD_ESS)]
    if len(doubtful):
        warn(
            f"The chains of relay {', '.join(map(str, doubtful.relay.unique()))} have not settled (R-hat up to "
            f"{doubtful.r_hat.max():.2f}, effective sample size down to {doubtful.ess.min():.0f}). "
            "Use more iterations, and more particles if the acceptance rate is under 0.1."
        )


def _run_chains(
    tasks: list[partial[Chain]], iterations: int, workers: int | None, progress: Progress | None
) -> list[Chain]:
    """Threads suffice, since the compiled loops release the interpreter, and they can share any relay function."""
    stop, counts = threading.Event(), [0] * len(tasks)

    def tick(task: int) -> None:
        if stop.is_set():
            raise CancelledError
        counts[task] += 1

    pool = ThreadPoolExecutor(workers or available_cores())
    try:
        futures = [pool.submit(task, partial(tick, place)) for place, task in enumerate(tasks)]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            if progress is not None:
                progress(sum(counts), iterations * len(tasks))
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _summarise(method: str, links: list[Link], model: RelayModel, relays: list[list[Chain]]) -> Estimate:
    anchored = keeps_phase(model)
    rows = [row for relay, chains in enumerate(relays) for row in coefficient_rows(relay, chains)]
    table = pd.DataFrame(rows, columns=COLUMNS)
    means, deviations = zip(*(path_moments(chains, anchored=anchored) for chains in relays), strict=True)
    draws = np.array([[chain.coefficients for chain in chains] for chains in relays])
    starts = [thinned(np.concatenate([chain.paths for chain in chains]), _MAP_STARTS).copy() for chains in relays]
    find_map = partial(_map_channels, links, model, draws.mean(axis=(1, 2)), starts)
    return Estimate(method, table, anchored, stack(list(means)), stack(list(deviations)), draws, find_map)


def _map_channels(links: list[Link], model: RelayModel, pairs: np.ndarray, starts: list[np.ndarray]) -> Channels:
    each = zip(links, pairs, starts, strict=True)
    return _as_channels([most_probable_paths(link, model, pair, paths) for link, pair, paths in each], model)


def _as_channels(paths: list[np.ndarray], model: RelayModel) -> Channels:
    channels = Channels.of(*np.swapaxes(paths, 0, 1))
    return channels.anchored() if keeps_phase(model) else channels


def _by_ekf(links: list[Link], model: RelayModel) -> Estimate:
    pairs = [_ekf.maximum_likelihood(link, model) for link in links]
    rows = [(r, *named) for r, pair in enumerate(pairs) for named in zip(PARAMETERS, with_product(pair), strict=True)]
    table = pd.DataFrame(rows, columns=COLUMNS[:3]).reindex(columns=COLUMNS)
    channels = _as_channels([_ekf.smooth(link, model, pair) for link, pair in zip(links, pairs, strict=True)], model)
    unknown = Channels(*[np.full(channels.h.shape, np.nan)] * 5)
    return Estimate("ekf", table, keeps_phase(model), channels, unknown, np.empty((len(links), 0, 0, 2)), None)
