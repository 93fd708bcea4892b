"""The delayed-packet filter on the paper's example of 1728 states, in CPU time."""

import numpy as np

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from benchmarks.timing import cpu_seconds, peak_megabytes
from wifiest import sensor

PACKETS = scaled(500_000, 5000)
WANTED_RATE = 100_000


def _window_levels(model: sensor.SensorModel) -> np.ndarray:
    """[oldest, middle, newest pair of states]: the signal state that the middle arrival shows."""
    pairs = len(model.levels) * len(model.delays.means)
    signal, delay = np.divmod(np.indices((pairs,) * 3), len(model.delays.means))
    arrivals = model.delays.means[delay] + model.interval * np.arange(3).reshape(3, 1, 1, 1)
    return np.take_along_axis(signal, arrivals.argsort(axis=0)[1:2], axis=0)[0]


def numpy_filter(readings: np.ndarray, model: sensor.SensorModel, *, dense: bool) -> np.ndarray:
    """Theorem 1 for H = 1, with the full transition matrix of (13) or the shift of (16)."""
    moves, shown = np.kron(model.transitions, model.delays.transitions), _window_levels(model)
    same = np.eye(len(moves))
    matrix = np.einsum("a,bd,ce,ef->abcdef", np.ones(len(moves)), same, same, moves) if dense else None
    chances = np.linalg.matrix_power(moves, 1000)[0, :, None, None] * moves[:, :, None] * moves
    filtered = np.empty((len(readings), len(moves)))
    for step, densities in enumerate(np.exp(model.noise.logpdf(readings[:, None] - model.levels))):
        if matrix is None:
            chances = chances.sum(axis=0)[:, :, None] * moves
        else:
            chances = (chances.ravel() @ matrix.reshape(chances.size, -1)).reshape(chances.shape)
        chances *= densities[shown]
        chances /= chances.sum()
        filtered[step] = chances.sum(axis=(0, 2))
    return filtered.reshape(len(readings), len(model.levels), -1).sum(axis=2)


def measure() -> list[Comparison]:
    model = sensor.example_model()
    readings = sensor.simulate(model, PACKETS, seed=0)["value"].to_numpy()
    sensor.smooth_readings(readings[:10], model)  # compiles

    def peer_seconds(count: int, *, dense: bool) -> float:
        part, results = readings[:count], []
        spent = cpu_seconds(lambda: results.append(numpy_filter(part, model, dense=dense)))
        np.testing.assert_allclose(sensor.filter_readings(part, model).signal, results[0], rtol=0, atol=1e-10)
        return spent * PACKETS / count

    def filtering() -> object:
        return sensor.filter_readings(readings, model)

    def smoothing() -> object:
        return sensor.smooth_readings(readings, model)

    seconds, work = cpu_seconds(filtering), f"filter {PACKETS:,} delayed readings, 1728 states"
    smoother = f"smoother {PACKETS / cpu_seconds(smoothing):,.0f} a second in {peak_megabytes(smoothing):.0f} MB"
    wanted, rates = f"{WANTED_RATE:,} readings a second", f"{PACKETS / seconds:,.0f} a second; {smoother}"
    return [
        Comparison(work, wanted, seconds, PACKETS / WANTED_RATE, 1, peak_megabytes(filtering), rates),
        Comparison(
            work, "NumPy, shift (16)", seconds, peer_seconds(PACKETS // 10, dense=False), 1, note="peer run on 50,000"
        ),
        Comparison(
            work, "NumPy, dense (13)", seconds, peer_seconds(PACKETS // 250, dense=True), 1, note="peer run on 2,000"
        ),
    ]


if __name__ == "__main__":
    report(measure())
