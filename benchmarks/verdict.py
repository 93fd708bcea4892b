"""The verdict on simulated networks that each have one cause, and the stations' waits against the simulator's."""

import io
import warnings

import numpy as np
import pandas as pd

import wifiest
from wifiest.analysis.survey.levels import BUSY_UTILISATION, CROWD, LEAST_SECONDS
from wifiest.analysis.survey.verdict import LASTING
from wifiest.dcf.simulator import (
    AccessPoint,
    Periodic,
    Poisson,
    Probes,
    Saturated,
    Scenario,
    Tcp,
    Voice,
    Web,
    random_scenario,
    simulate,
)

SEEDS, RANDOM_NETWORKS = 10, 150
_ONE_CELL = {"access_points": 1, "duration": 3}
_MODERN = {"phy": "ac", "width": 40, "aggregate": 32, **_ONE_CELL}

# name: the network, the levels that are right for it, and its one fault or plain cause
CASES = {
    "light load": (Scenario(stations=Poisson(10, rates=20), **_ONE_CELL), {"quiet"}, None),
    "calls and browsing": (Scenario(stations=[Voice(3), Web(3)], **_MODERN), {"quiet"}, None),
    "steady load": (Scenario(stations=Poisson(8, rates=250), **_ONE_CELL), {"busy"}, None),
    "one download": (Scenario(stations=[Tcp(1, direction="down"), Voice(2)], **_MODERN), {"busy"}, "heavy"),
    "saturated crowd": (Scenario(stations=20, **_ONE_CELL), {"congested"}, "contenders"),
    "many uploads": (Scenario(stations=Tcp(15), **_MODERN), {"congested"}, "contenders"),
    "slow sender": (Scenario(stations=[Saturated(3), Saturated(1, rate=6)], **_ONE_CELL), {"congested"}, "slow"),
    "slow receiver": (
        Scenario(stations=[Tcp(2, direction="down"), Tcp(1, direction="down", mcs=0)], **_MODERN),
        {"busy", "congested"},
        "slow",
    ),
    "noise": (Scenario(stations=3, frame_error=0.35, **_ONE_CELL), {"congested"}, "retries"),
    "hidden stations": (
        Scenario(stations=[Saturated(1), Saturated(1, zone=1)], rate=18, **_ONE_CELL),
        {"busy", "congested"},
        "retries",
    ),
    "beacons and probes": (
        Scenario(phy="b", stations=Probes(10, interval=1), access_points=[AccessPoint()] * 16, duration=3),
        {"busy", "congested"},
        "management",
    ),
    "multicast": (
        Scenario(stations=[Periodic(1, interval=0.003, broadcast=True, direction="down"), Voice(2)], **_MODERN),
        {"busy"},
        "broadcast",
    ),
    "neighbouring cell": (
        Scenario(stations=[Saturated(2), Saturated(2, cell=2)], access_points=2, duration=3),
        {"congested"},
        "neighbours",
    ),
}
_FAULTS = {"slow", "retries", "management", "broadcast", "neighbours"}
_SATURATED = (2, 10, 30)
_MUCH, _SOME = 0.2, 0.02  # shares of the time for which a station competes


def analysed(scenario: Scenario, seed: int) -> tuple[wifiest.Simulation, wifiest.Analysis]:
    run = simulate(scenario, seed=seed, capture=(capture := io.BytesIO()), window=None)
    with warnings.catch_warnings(action="ignore", category=wifiest.WifiestWarning):
        return run, wifiest.analyse(io.BytesIO(capture.getvalue()))


def judged(name: str, seed: int) -> dict[str, bool]:
    scenario, levels, cause = CASES[name]
    verdict = analysed(scenario, seed)[1].verdict
    found, false = cause in verdict.causes or not (cause or verdict.causes), verdict.causes.keys() & _FAULTS - {cause}
    return {"level right": verdict.level in levels, "cause found": found, "no false fault": not false}


def waits(run: wifiest.Simulation, analysis: wifiest.Analysis) -> pd.DataFrame:
    """For each station that has a wait: its ratio to the true one, and the share of the time that it competed."""
    both = analysis.stations.merge(run.stations, on="address", suffixes=("", "_true")).dropna(subset="wait")
    return pd.DataFrame({"ratio": both["wait"] / both["wait_true"], "competing": both["competing"]})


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
    rows = {name: pd.DataFrame([judged(name, seed) for seed in range(SEEDS)]).sum() for name in CASES}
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
    kinds = pd.cut(table["competing"], [0, _SOME, _MUCH, 1], include_lowest=True)
    errors = table.assign(error=(table["ratio"] - 1).abs(), doubled=~table["ratio"].between(0.5, 2))
    summary = {"stations": ("ratio", "size"), "median ratio": ("ratio", "median"), "median error": ("error", "median")}
    print(errors.groupby(kinds, observed=True).agg(**summary, **{"off by 2": ("doubled", "mean")}).round(2))


if __name__ == "__main__":
    main()
