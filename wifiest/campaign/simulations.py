"""A campaign of simulations over parameters and seeds."""

import tempfile
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wifiest._support.checks import check_count
from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike, check_outputs
from wifiest.analysis.measures.fairness import fairness
from wifiest.analysis.measures.waits import PERCENTILES
from wifiest.analysis.trace import Progress, open_trace
from wifiest.campaign.grid import Variations, as_json, combinations, label
from wifiest.campaign.journal import Row
from wifiest.campaign.measuring import measure, prepare, with_own_method
from wifiest.campaign.running import Task, labels_of, run_campaign
from wifiest.dcf.simulator import Scenario, Simulation, read_scenario, simulate
from wifiest.estimators.methods import METHODS, Method, settings_of
from wifiest.slots.options import SETTINGS

_SCENARIO_FIELDS = [field.name for field in fields(Scenario)]


def sweep(
    scenario: Scenario | PathLike | None = None,
    *,
    seeds: Iterable[int],
    vary: Variations | None = None,
    output: PathLike | None = None,
    series: PathLike | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    method: Method = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Simulate many runs, estimate each from its capture, and return a row for each with its scores.

    `output`, `series`, `fresh`, `workers`, `scheduler`, `progress` and `method` are as for `batch`.

    Args:
        scenario: The network to start from, or the path of its TOML file. By default it is `Scenario()`.
        seeds: Every combination is run with each of these seeds.
        vary: Lists of values, by name. A name is a field of the scenario, or "sniffer.FIELD", or "stations.GROUP.FIELD"
            with the groups counted from 1, or else a setting of `estimate`.
        **settings: Values that all runs share, by the same names.
    """
    if "seed" in settings or "seed" in (vary or {}):
        raise SettingError("A sweep takes its seeds from seeds. Remove seed.")
    if scenario is not None and not isinstance(scenario, Scenario):
        check_outputs([output], [scenario])
        scenario = read_scenario(scenario)
    grid = combinations({**(vary or {}), "seed": seeds}, each=1)
    tasks = [_task(scenario or Scenario(), varied, {"method": method} | settings | varied) for varied in grid]
    return run_campaign(
        tasks, output=output, series=series, fresh=fresh, workers=workers, scheduler=scheduler, progress=progress
    )


def _task(base: Scenario, varied: dict[str, Any], chosen: dict[str, Any]) -> Task:
    check_count("A seed", chosen["seed"], 0, 2**63 - 1)
    of_scenario = {name: value for name, value in chosen.items() if name.split(".")[0] in _SCENARIO_FIELDS}
    settings = {name: value for name, value in chosen.items() if name not in of_scenario}
    _check_names(settings)
    try:
        scenario = _changed(base, of_scenario)
        # A capture shows the window only under a backlog, so the estimator is told, as a user would tell it.
        settings |= {name: value for name in ("cw_min", "cw_max") if (value := getattr(scenario, name))}
        prepare(settings)
    except SettingError as error:
        raise SettingError(f"With {label(varied)}: {error}") from None
    labels = labels_of(label(varied), varied, settings, scenario=as_json(scenario))
    settings = with_own_method(settings)
    return Task(label(varied), partial(_measure_simulation, scenario, settings), labels, [settings, scenario])


def _check_names(settings: dict[str, Any]) -> None:
    known = {"method", "seed", "smooth", "every", *SETTINGS}
    for name in settings.keys() - known - settings_of(settings["method"]).keys():
        if not any(name in settings_of(method) for method in METHODS):
            raise SettingError(
                f"There is no setting {name}. Use one of estimate's, sniffer.FIELD, stations.GROUP.FIELD, "
                f"or a field of the scenario: {', '.join(_SCENARIO_FIELDS)}."
            )


def _changed(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """Each part gets all its changes at once, since one may be valid only with another."""
    parts: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        part, _, field = name.rpartition(".")
        parts.setdefault(part, {})[field] = value
    scenario = replace(scenario, **parts.pop("", {}))
    groups = {f"stations.{number}": group for number, group in enumerate(scenario.groups, start=1)}
    pieces: dict[str, Any] = {"sniffer": scenario.sniffer, **groups}
    for part, values in parts.items():
        if part not in pieces:
            raise SettingError(f"the scenario has no part {part}. Its parts are {', '.join(pieces)}.")
        names = [field.name for field in fields(pieces[part])]
        for name in values.keys() - names:
            raise SettingError(f"{part} has no field {name}. Its fields are {', '.join(names)}.")
        pieces[part] = replace(pieces[part], **values)
    return replace(scenario, sniffer=pieces.pop("sniffer"), stations=list(pieces.values()))


def _measure_simulation(scenario: Scenario, settings: dict[str, Any], series: Path | None) -> Row:
    options = (request := prepare(settings)).options
    with tempfile.TemporaryFile() as capture:
        run = simulate(scenario, seed=settings["seed"], capture=capture, window=None, waits=True)
        if not run.records:
            raise SettingError("No frame was sent or captured. Add stations or traffic, or raise duration.")
        capture.seek(0)
        with open_trace(capture, options) as (summary, counts):
            summary.name = "The simulated capture"
            row = measure(summary, counts, request, run.truth, series)
    return row | _true_measures(run)


def _true_measures(run: Simulation) -> Row:
    stations = run.stations[~run.stations["far"]]
    waits = run.waits.loc[run.waits["address"].isin(stations["address"]), "wait"]
    return {
        "throughput": run.throughput,
        "collision_probability": run.collision_probability,
        **{name: int(stations[name].sum()) for name in ("attempts", "dropped")},
        "wait": float(waits.mean()),
        **{name: float(waits.quantile(share)) for name, share in PERCENTILES.items()},
        "fairness": fairness(stations, (stations["kind"] == "access-point").to_numpy()),
    }
