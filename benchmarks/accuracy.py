"""The methods on random networks as people run them, which no training has seen.

python -m benchmarks.accuracy [FOLDER]    FOLDER keeps ns-3's runs for another time
"""

import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wifiest
from benchmarks.comparison import print_table
from benchmarks.sizes import scaled
from scenes.families import Recording, recorded
from scenes.truth import binned_error, changes_of, count_steps, step_means
from wifiest.readers.frames import address_from_text

SEED = 7  # training uses 1
SCENES = scaled({"ns-3": 30, "builtin": 150, "faulty": 100, "home": 80, "adapted": 40}, {"faulty": 3})
LEAST_MEAN = 0.1  # stations; below it a relative error says little
METHODS = {
    "auto": {},
    "auto --smooth": {"smooth": True},
    "ekf": {"method": "ekf"},
    "deterministic": {"method": "deterministic"},
    "addresses": {"method": "addresses"},
}
FAULTS = {"lossy", "no-data", "host-clock", "hopping", "far-sniffer", "bare"}
GROUPS = {
    "ns-3": lambda kinds: "ns-3" in kinds,
    "built-in, a good sniffer": lambda kinds: "builtin" in kinds and FAULTS.isdisjoint(kinds),
    "built-in, a faulty sniffer": lambda kinds: "faulty" in kinds,
    "quiet, with far neighbours": lambda kinds: "home" in kinds and "neighbours" in kinds,
    "contention windows up to 1023": lambda kinds: "adapted" in kinds,
    "any with several categories": lambda kinds: "categories" in kinds and "home" not in kinds,
    "any with hidden stations": lambda kinds: "hidden" in kinds and "home" not in kinds,
}


def measured(recording: Recording, settings: dict) -> dict:
    """A method that refuses the capture has said nothing, which is an error of 100%."""
    changes, start, end = changes_of(recording.devices), recording.start, recording.end
    try:
        analysis = wifiest.analyse(io.BytesIO(recording.capture), **settings)
    except wifiest.InputError:
        return {"error": 1.0, "mean": 0.0}
    table = analysis.estimates
    error, bias, mean = binned_error(table["time"], table["stations"], changes, start, end)
    grid, (times, counts) = np.linspace(start, end, 4000), count_steps(changes)
    held = table.iloc[np.maximum(np.searchsorted(table["time"], grid, "right") - 1, 0)].assign(
        truth=counts[np.searchsorted(times, grid, "right") - 1]
    )
    held = held.dropna(subset="stations")
    coverage = held["truth"].between(held["low"], held["high"]).mean()
    shares = [] if analysis.stations is None or analysis.inspection.unobserved else _shares(analysis, changes)
    return {"error": error, "bias": bias, "mean": mean, "coverage": coverage, "shares": shares}


def _shares(analysis: wifiest.Analysis, changes: np.ndarray) -> list[tuple[float, float]]:
    """Each sender's `competing`, and the truth of it."""
    span = np.array([analysis.inspection.start]), np.array([analysis.inspection.end])
    return [
        (competing, step_means(*count_steps(changes[changes["address"] == address_from_text(address)]), *span)[0])
        for address, competing in analysis.stations[["address", "competing"]].itertuples(index=False)
    ]


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", wifiest.WifiestWarning)
    results = []
    recordings = (recorded(family, SEED, number, folder) for family, count in SCENES.items() for number in range(count))
    for recording in filter(None, recordings):
        scores = {name: measured(recording, settings) for name, settings in METHODS.items()}
        if scores["auto"]["mean"] >= LEAST_MEAN or "home" in recording.kinds:
            results.append((recording.kinds, scores))
    errors, intervals = [], []
    for group, holds in GROUPS.items():
        tables = {name: pd.DataFrame(scores[name] for kinds, scores in results if holds(kinds)) for name in METHODS}
        if tables["auto"].empty:
            continue
        auto, row = tables["auto"], {"networks": group, "number": str(len(tables["auto"]))}
        errors.append(row | {name: f"{table['error'].median():.0%}" for name, table in tables.items()})
        intervals.append(
            {
                "networks": group,
                "mean error": f"{auto['error'].mean():.0%}",
                "90th percentile": f"{auto['error'].quantile(0.9):.0%}",
                "median bias": f"{auto['bias'].median():+.0%}",
                "coverage": f"{auto['coverage'].mean():.0%}",
                "mean count": f"{auto['mean'].mean():.1f}",
            }
        )
    print_table(errors)
    print_table(intervals)
    shares = pd.DataFrame(
        [pair for _, scores in results for pair in scores["auto"]["shares"]], columns=["said", "true"]
    )
    means = shares.groupby(pd.cut(shares["said"], [0, 0.05, 0.2, 0.4, 0.6, 0.8, 1]), observed=True).mean()
    print_table(
        [{"a sender's `competing`": "its true share"} | {f"{said:.2f}": true for said, true in means.to_numpy()}]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
