"""What a paper's module declares: its items, their jobs and their claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import product
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

Settings = TypeVar("Settings")


class Verdict(StrEnum):
    """Whether a paper's claim is reproduced, depends on a setting that it leaves open, differs or is not comparable."""

    REPRODUCED = "reproduced"
    DEPENDS = "depends"
    DIFFERS = "differs"
    NOT_COMPARABLE = "not comparable"


@dataclass(frozen=True)
class Control:
    """A case in which the claim is false, so that a fair test fails. `holds` is what the claim's own test says of it.

    `case` is a noun phrase, such as "a constant estimate of 1", and `measured` is a value, such as "12 ± 3%".
    """

    case: str
    measured: str
    holds: bool | np.bool_


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, and whether it held here.

    Attributes:
        stated: What the paper says.
        measured: What wifiest found.
        verdict: Whether the two agree.
        reason: Why they do not, or by what test they do.
    """

    stated: str
    measured: str
    verdict: Verdict
    reason: str = ""

    @classmethod
    def check(
        cls,
        stated: str,
        measured: str,
        holds: bool | np.bool_,
        *,
        otherwise: str,
        rule: str = "",
        control: Control | None = None,
    ) -> "Claim":
        """Judge what was `stated` by what was `measured`. It is reproduced if it `holds`.

        If it does not, it differs for the reason `otherwise`. `rule` says what counts as holding. A test that its
        `control` passes too shows nothing, so the claim is then not comparable.
        """
        test = f"Test: {rule}" if rule else ""
        if not holds:
            return cls(stated, measured, Verdict.DIFFERS, f"{otherwise} {test}".strip())
        if control is None:
            return cls(stated, measured, Verdict.REPRODUCED, test)
        verdict = Verdict.NOT_COMPARABLE if control.holds else Verdict.REPRODUCED
        outcome = "passes too, so the test shows nothing" if control.holds else "fails"
        return cls(stated, measured, verdict, f"{test} Control: {control.case} {outcome} ({control.measured}).".strip())

    @classmethod
    def check_over(
        cls,
        stated: str,
        measured: str,
        holds: Mapping[str, bool | np.bool_],
        *,
        otherwise: str,
        rule: str = "",
        control: Control | None = None,
    ) -> "Claim":
        """Like `check`, for each choice of a setting that the paper leaves open. `holds` is like {"B = 10": True}.

        The claim is reproduced if it holds with every choice. If it holds with only some, it depends, and `otherwise`
        says why. `stated`, `measured`, `rule` and `control` are as for `check`.
        """
        claim = cls.check(stated, measured, any(holds.values()), otherwise=otherwise, rule=rule, control=control)
        good, bad = ([choice for choice in holds if holds[choice] == wanted] for wanted in (True, False))
        if not (good and bad):
            return claim
        choices = f"It holds with {'; '.join(good)}. It fails with {'; '.join(bad)}."
        verdict = Verdict.DEPENDS if claim.verdict == Verdict.REPRODUCED else claim.verdict
        return replace(claim, verdict=verdict, reason=" ".join(filter(None, (choices, otherwise, claim.reason))))

    @classmethod
    def not_comparable(cls, stated: str, measured: str, *, because: str) -> "Claim":
        """Record that what was `stated` cannot be judged by what was `measured`. `because` gives the reason."""
        return cls(stated, measured, Verdict.NOT_COMPARABLE, because)


def spread(values: ArrayLike, *, digits: int = 3, unit: str = "") -> str:
    """The mean ± the standard deviation of one value for each seed."""
    sample = np.asarray(values, dtype=float).ravel()
    deviation = f" ± {_rounded(sample.std(ddof=1), 2)}" if sample.size > 1 else ""
    return f"{_rounded(sample.mean(), digits)}{deviation}{unit if unit == '%' else f' {unit}'}".strip()


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


class Job:
    """The call `function(seed=..., **arguments)`, which returns a DataFrame.

    Arguments are numbers, text, booleans, None, or tuples and frozen dataclasses of these.
    """

    def __init__(self, function: Callable[..., pd.DataFrame], /, *, repeat: int = 0, **arguments: Any) -> None:
        self.function = function
        self.repeat = repeat
        self.arguments = arguments


def repeated(function: Callable[..., pd.DataFrame], **varied: Iterable[Any]) -> Callable[[Any], list[Job]]:
    """A job for each of the settings' `repeats` and each combination of `varied`. The other settings are passed on."""
    variants = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]

    def jobs(settings: Any) -> list[Job]:
        fixed = {name: value for name, value in vars(settings).items() if name != "repeats"}
        return [
            Job(function, repeat=repeat, **variant, **fixed)
            for repeat in range(settings.repeats)
            for variant in variants
        ]

    return jobs


@dataclass(frozen=True, kw_only=True)
class Item(Generic[Settings]):
    """One figure or table. `name` is like "fig3" or "table1", `notes` is Markdown, and `size` is in inches."""

    name: str
    title: str
    default: Settings
    full: Settings
    jobs: Callable[[Settings], Iterable[Job]]
    draw: Callable[[Figure, pd.DataFrame, Settings], None]
    claims: Callable[[pd.DataFrame, Settings], Iterable[Claim]]
    tabulate: Callable[[pd.DataFrame, Settings], pd.DataFrame] | None = None
    notes: str = ""
    size: tuple[float, float] = (8.0, 4.2)


@dataclass(frozen=True)
class Paper:
    """`name` is like "bianchi-tinnirello". `notes` is Markdown that applies to all the items.

    `full_warning` is given before a run at the full size, if that takes hours.
    """

    name: str
    citation: str
    items: Sequence[Item[Any]]
    notes: str = ""
    full_warning: str = ""
