"""The verdict on simulated networks that each have one cause, and the stations' waits against the simulator's."""

import numpy as np
import pandas as pd

import wifiest
from benchmarks.sizes import scaled
from scenes.causes import CASES, analysed, judged, waits
from wifiest.analysis.levels import BUSY_UTILISATION, CROWD, LEAST_SECONDS
from wifiest.analysis.survey.verdict import LASTING
from wifiest.dcf.simulator import (
    Scenario,
    random_scenario,
)

SEEDS, RANDOM_NETWORKS = scaled((10, 150), (1, 3))
_SATURATED = scaled((2, 10, 30), (2,))
_BUSY = 0.2  # of the time for which a station competes


def true_level(run: wifiest.Simulation, start: float, end: float) -> str:
    """By the same thresholds, from the simulator's own count and busy share."""
    times = np.arange(start, end, 1e-3)
    count = run.truth.get("with_background", run.truth["stations"]).to_numpy()
    held = pd.DataFrame(
        {
            "stations": count[np.searchsorted(run.truth["time"], times, "right") - 1],
            "busy": run.busy["busy"].to_numpy()[np.searchsorted(run.busy["time"], times, "right") - 1],
        }
    )
    seconds = held.groupby(times // 1).transform("mean")
    is_busy, least = seconds["busy"] >= BUSY_UTILISATION, max(LASTING, LEAST_SECONDS / (end - start))
    is_congested = is_busy & (seconds["stations"] >= CROWD)
    return "congested" if is_congested.mean() >= least else "busy" if is_busy.mean() >= least else "quiet"


def main() -> None:
    rows = {
        name: pd.DataFrame([judged(name, seed) for seed in range(SEEDS)]).sum()
        for name in list(CASES)[: scaled(None, 1)]
    }
    print(f"Of {SEEDS} seeds:", pd.DataFrame(rows).T, sep="\n", end="\n\n")
    for count in _SATURATED:
        ratios = pd.concat(waits(*analysed(Scenario(stations=count, duration=5), seed)) for seed in range(3))["ratio"]
        print(f"The waits of {count} saturated stations are off by {(ratios - 1).abs().median():.0%} in the median.")
    levels, ratios = [], []
    for seed in range(RANDOM_NETWORKS):
        scenario = random_scenario(seed, duration=5)
        try:
            run, analysis = analysed(scenario, seed)
        except wifiest.InputError:  # nothing was sent
            continue
        if scenario.sniffer.channels == 1:
            levels.append((true_level(run, analysis.inspection.start, analysis.inspection.end), analysis.verdict.level))
            ratios.append(waits(run, analysis))
    truth, found = zip(*levels, strict=True)
    print(pd.crosstab(pd.Series(truth, name="true level"), pd.Series(found, name="verdict")), end="\n\n")
    table = pd.concat(ratios)
    kinds = pd.cut(table["competing"], [0, _BUSY, 1], include_lowest=True)
    is_doubled = (~table["ratio"].between(0.5, 2)).astype(float).where(table["ratio"].notna())
    errors = table.assign(error=(table["ratio"] - 1).abs(), doubled=is_doubled)
    summary = {"stations": ("ratio", "size"), "with a wait": ("ratio", "count"), "median error": ("error", "median")}
    print(errors.groupby(kinds, observed=True).agg(**summary, **{"off by 2": ("doubled", "mean")}).round(2))


if __name__ == "__main__":
    main()
