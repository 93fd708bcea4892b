"""A verdict for other programs: as JSON, and as an exit status."""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from wifiest._support.errors import SettingError

if TYPE_CHECKING:
    from wifiest.analysis.study import Study

LEVEL_REACHED = 3  # the exit status
_FAILING = {"busy": ("busy", "congested"), "congested": ("congested",)}


def failing_levels(fail_on: str | None) -> tuple[str, ...]:
    if fail_on is not None and fail_on not in _FAILING:
        raise SettingError(f"--fail-on must be busy or congested, not {fail_on!r}.")
    return _FAILING.get(fail_on or "", ())


def reaches(studies: list["Study"], levels: tuple[str, ...]) -> bool:
    """A single incident is enough."""
    from wifiest.analysis.levels import LEVELS

    return any(LEVELS[found.level] in levels for study in studies for found in study.survey.timeline.incidents())


def print_json(studies: list["Study"], warnings: list[str]) -> None:
    """Several channels are given in `channels`, and the worst of them at the top as well."""
    from wifiest.analysis.levels import LEVELS

    found = [_facts_of(study) for study in studies]
    ranks = {name: rank for rank, name in enumerate((LEVELS[-1], *LEVELS[:-1]))}
    worst = max(found, key=lambda facts: (ranks[facts["level"]], facts["utilisation"] or 0))
    whole = worst | ({"channels": found} if len(found) > 1 else {}) | {"warnings": warnings}
    print(json.dumps(_without_nan(whole), indent=2))


def _facts_of(study: "Study") -> dict[str, Any]:
    verdict, found = study.survey.verdict(), study.summary.inspection()
    return {
        "level": verdict.level,
        "causes": verdict.causes,
        "words": verdict.describe(),
        **{name: getattr(found, name) for name in ("start", "end", "frequency", "utilisation", "decoded")},
        "stations": study.mean,
        "incidents": [asdict(incident) for incident in verdict.incidents],
    }


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
