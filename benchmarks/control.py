"""The throughput of saturated stations whose window follows the estimate, beside plain DCF and the true count."""

import sys
import warnings

import pandas as pd

import wifiest
from benchmarks.sizes import scaled
from wifiest._support.drawing import save_figure, styled_figure
from wifiest.dcf.simulator import Saturated, Scenario

_COUNTS, _COMING_AND_GOING = (5, 10, 20, 30, 40, 50), (5, 50, 20, 40, 10, 30)
_RULES = {"plain DCF": None, "from `auto`": "auto", "from `ekf`": "ekf", "from the true count": "truth"}


def throughput(stations: int | Saturated, method: str | None, seconds: float) -> float:
    scenario = Scenario(stations=stations, duration=seconds, recovery="ns-3")
    run = wifiest.control(scenario, seed=1, method=method).simulation if method else wifiest.simulate(scenario, seed=1)
    return run.throughput


def main(picture: str | None = None) -> None:
    warnings.simplefilter("ignore", wifiest.WifiestWarning)
    seconds = scaled(12.0, 0.6)
    loads = {count: count for count in _COUNTS[: scaled(len(_COUNTS), 1)]}
    loads |= {"coming and going": Saturated(_COMING_AND_GOING, step=seconds / len(_COMING_AND_GOING))}
    rows = {
        rule: {name: throughput(load, method, seconds) for name, load in loads.items()}
        for rule, method in _RULES.items()
    }
    table = pd.DataFrame(rows)
    print(table.T.round(1).to_string())
    if picture:
        with styled_figure(6, 3.4) as figure:
            axes = figure.subplots()
            for rule, marker in zip(table, "osD^", strict=True):
                axes.plot(table.index[:-1].astype(int), table[rule][:-1], marker=marker, label=rule.replace("`", ""))
            axes.set(xlabel="Stations", ylabel="Throughput (Mb/s)")
            axes.legend()
        save_figure(figure, picture)


if __name__ == "__main__":
    main(*sys.argv[1:2])
