"""A campaign's runs summed up over their seeds, as a table and as a picture."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.checks import check_range
from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike
from wifiest.campaign.table import MEASURES

_REPEATS = ("seed", "run", "rngrun", "trial")  # names of settings that only repeat a run
_IN_NAME = re.compile(r"([A-Za-z]\w*?)=(-?\d+(?:\.\d+)?(?![A-Za-z\d])|[A-Za-z\d]+)")
_LABELS = {
    "estimate": "Competing stations",
    "throughput": "Throughput (Mb/s)",
    "fairness": "Jain's fairness index",
    "mse": "Mean squared error",
    "wait": "Mean access delay (s)",
    "wait_p50": "Median access delay (s)",
    "wait_p95": "95th percentile of the access delay (s)",
}


def summarise(table: pd.DataFrame, *, by: str | Sequence[str] | None = None, confidence: float = 0.95) -> pd.DataFrame:
    """The mean of each measure over the runs that differ only in their seed, with Student's confidence interval.

    Each measure has the columns NAME, NAME_low and NAME_high, and `runs` counts the runs that did not fail.

    Args:
        table: From `batch` or `sweep`. Pairs such as stations=10 in the name of a trace count as columns.
        by: The columns that tell the groups apart. By default they are all that vary, except for seeds.
        confidence: The chance that an interval holds the true mean.
    """
    from scipy.stats import t

    check_range("confidence", confidence, 0.5, 0.9999)
    if not isinstance(table, pd.DataFrame) or not {"run", "estimate"} <= set(table):
        raise SettingError("table must be one from batch or sweep.")
    table = _with_named_settings(table[table["error"].isna()] if "error" in table else table)
    settings = [name for name in table.loc[:, :"estimate"].columns[:-1] if name.lower() not in _REPEATS]
    keys = [name for name in settings if table[name].nunique(dropna=False) > 1] if by is None else by
    for name in (keys := [keys] if isinstance(keys, str) else list(keys)):
        if name not in table:
            raise SettingError(f"The table has no column {name}. Its settings are {', '.join(settings) or 'none'}.")
    measures = table[[name for name in MEASURES if name in table and table[name].notna().any()]].astype(float)
    groups = measures.groupby([table[key] for key in keys] or np.zeros(len(table)), dropna=False)
    means, counts = groups.mean(), groups.count()
    reach = groups.std() / np.sqrt(counts) * t.ppf((1 + confidence) / 2, counts - 1)
    columns = {"runs": groups.size()}
    for name in measures:
        columns |= {name: means[name], f"{name}_low": (means - reach)[name], f"{name}_high": (means + reach)[name]}
    return pd.DataFrame(columns).reset_index(drop=not keys)


def _with_named_settings(table: pd.DataFrame) -> pd.DataFrame:
    named = pd.DataFrame([dict(_IN_NAME.findall(run)) for run in table["run"]], table.index)
    named = named.drop(columns=[name for name in named if name in table and name != "run"]).rename(
        columns={"run": "seed"}
    )
    named = named if "scenario" not in table else named[[]]
    for name, column in named.items():
        numbers = pd.to_numeric(column, errors="coerce")
        named[name] = numbers if numbers.notna().equals(column.notna()) else column
    return pd.concat([named, table], axis=1)


def plot_sweep(
    table: pd.DataFrame, path: PathLike | None = None, *, x: str | None = None, y: str = "throughput", ax: Any = None
) -> Any:
    """Draw a measure against a setting, with 95% confidence intervals, and return the matplotlib figure.

    Args:
        table: From `batch`, `sweep` or `summarise`. Each combination of its other settings gets a line.
        path: Also save the figure here, as .png, .pdf or .svg.
        x: The setting. By default it is the first that varies.
        y: The measure.
        ax: Draw into these matplotlib axes.
    """
    from wifiest._support.drawing import axes_to_draw_in, save_figure
    from wifiest._support.escaping import visible

    summary = table if "runs" in getattr(table, "columns", ()) else summarise(table)
    settings, measures = list(summary.loc[:, :"runs"])[:-1], [name for name in MEASURES if name in summary]
    if (x := x or next(iter(settings), None)) not in settings:
        raise SettingError(f"x must be a setting that varies. There are {', '.join(settings) or 'none'}.")
    if y not in measures:
        raise SettingError(f"y must be one of {', '.join(measures)}, not {y!r}.")
    others = [name for name in settings if name != x]
    with axes_to_draw_in(ax, 5.5, 3.6) as axes:
        lines = summary.groupby(others, dropna=False) if others else [((), summary)]
        for number, (values, line) in enumerate(lines):
            label = ", ".join(f"{name} = {value}" for name, value in zip(others, values, strict=True))
            errors = (line[f"{y}_high"] - line[y]).to_numpy()
            places = line[x] if pd.api.types.is_numeric_dtype(line[x]) else [visible(str(v)) for v in line[x]]
            axes.errorbar(
                places, line[y], errors, marker="osD^v<>"[number % 7], markersize=4, capsize=3, label=visible(label)
            )
        axes.set_xlabel(visible(str(x)).replace("_", " ").capitalize(), parse_math=False)
        if pd.api.types.is_integer_dtype(line[x]):
            axes.locator_params(axis="x", integer=True)
        axes.set_ylabel(_LABELS.get(y, y.replace("_", " ").capitalize()))
        for text in axes.legend().get_texts() if others else ():
            text.set_parse_math(False)
    if path is not None:
        save_figure(axes.figure, path)
    return axes.figure
