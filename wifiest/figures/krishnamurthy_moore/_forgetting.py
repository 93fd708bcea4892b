"""Figs. 5 and 6: forgetting, and the effect of the initial estimates."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from wifiest.figures._item import Claim, Item, repeated, spread
from wifiest.figures.krishnamurthy_moore._tracks import LEVELS, STAYS, at, draw_tracks, error, track
from wifiest.hmm import GaussianHmm

_FORGETTING = 0.9979
_STAY = 0.9
_SHOWN = 400_000
_STARTS = {
    "a": (0.9, (0.5, 1, 1.5, 2)),
    "b": (0.9, (0, 0.5, 1, 1.5)),
    "c": (0.9, (-2, -1.5, -1, -0.5)),
    "d": (0.9, (0, 0.05, 0.1, 0.15)),
    "e": (0.1, (-2, -1.5, -1, -0.5)),
}


@dataclass(frozen=True)
class Settings:
    samples: int
    repeats: int = 5


def _forget(*, seed: int, samples: int) -> pd.DataFrame:
    values = GaussianHmm([0, 1, 2], 1.0, _STAY).simulate(samples, seed=seed)[1]
    start = GaussianHmm([0.5, 0.6, 0.7], 1.0, 0.1)
    forgetful = track(start, values[:_SHOWN], 1000, lag=0, forgetting=_FORGETTING).assign(forgetting=_FORGETTING)
    plain = track(start, values, 1000, lag=0).assign(forgetting=1.0)
    return pd.concat([plain[(plain.k <= _SHOWN) | (plain.k % 100_000 == 0) | (plain.k == samples)], forgetful])


def _draw_forgetting(figure: Figure, data: pd.DataFrame, _: Settings) -> None:
    panels = figure.subplots(2, 2, sharey="col")
    for (left, right), forgetting in zip(panels, (1.0, _FORGETTING), strict=True):
        runs = data[(data.forgetting == forgetting) & (data.k <= _SHOWN)]
        draw_tracks(left, runs[runs.k <= 50_000], LEVELS, (0, 1, 2), "level")
        draw_tracks(right, runs, STAYS, (_STAY,), "probability of staying")
        left.set_title(rf"(a) $\rho$ = {forgetting:g}")
        right.set_title(rf"(b) $\rho$ = {forgetting:g}")
    for axes in panels[0]:
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, columnspacing=0.7, handlelength=1, handletextpad=0.4
        )


def _forgetting_claims(data: pd.DataFrame, settings: Settings) -> list[Claim]:
    plain, forgetful = data[data.forgetting == 1], data[data.forgetting < 1]
    early, late = error(at(forgetful, 10_000), LEVELS, [0, 1, 2]), error(at(plain, 50_000), LEVELS, [0, 1, 2])
    quick, slow, last = (
        error(rows, STAYS, _STAY) for rows in (at(forgetful, 250_000), at(plain, _SHOWN), at(plain, 3_000_000))
    )
    return [
        Claim.check(
            "With forgetting the levels are very close within 10,000 samples, as after 50,000 without.",
            f"mean error {spread(early, digits=2)}, against {spread(late, digits=2)}",
            early.mean() < 0.1,
            rule="within 0.1.",
            otherwise="The factor keeps only about 480 samples, so the levels keep wandering by more than that.",
        ),
        Claim.check(
            "With forgetting the transition probabilities are very close after 250,000 samples.",
            f"mean error {spread(quick, digits=2)}",
            quick.mean() < 0.05,
            rule="within 0.05.",
            otherwise="The factor keeps only about 480 samples, so they keep wandering by more than that.",
        ),
        Claim.check(
            "Without forgetting they are still not close after 400,000 samples.",
            f"mean error {spread(slow, digits=2)}",
            slow.mean() > 0.05,
            rule="beyond 0.05.",
            otherwise="They converge sooner here.",
        ),
        Claim.check(
            "Without forgetting they approach the true value after 3 million samples.",
            f"mean error {spread(last, digits=2)} after {min(settings.samples, 3_000_000):,}",
            last.mean() < 0.05,
            rule="within 0.05.",
            otherwise="With a step of 1/k the progress grows only as log k. The paper's safeguard for (3.33) and the "
            "start of its sums, which set the early steps, are not given.",
        ),
    ]


def _start_from(*, seed: int, start: str, samples: int) -> pd.DataFrame:
    values = GaussianHmm([0, 1, 2, 3], 1.0, _STAY).simulate(samples, seed=seed)[1]
    stay, levels = _STARTS[start]
    return track(GaussianHmm(levels, 1.0, stay), values, 5000, lag=0, forgetting=_FORGETTING)


def _draw_starts(figure: Figure, data: pd.DataFrame, _: Settings) -> None:
    for axes, panel, start in zip(figure.subplots(3, 2).flat, "abcdef", "abcdee", strict=True):
        stay, levels = _STARTS[start]
        if panel == "e":
            draw_tracks(axes, data[data.start == start], STAYS, (_STAY,), "probability of staying")
        else:
            draw_tracks(axes, data[data.start == start], LEVELS, range(4), "level")
        axes.set_title(f"({panel}) $a_{{ii}}(0)$ = {stay}, $q(0)$ = {', '.join(map(str, levels))}", fontsize=10)
    names = [*(f"state {n}" for n in range(1, 5)), "true"]
    figure.legend(figure.axes[0].lines[:5], names, loc="outside lower center", ncols=5)


def _start_claims(data: pd.DataFrame, settings: Settings) -> list[Claim]:
    means = data[data.k > 0.75 * settings.samples].groupby(["start", "repeat"]).mean(numeric_only=True)
    claims = []
    for name, kind, truth, limit in (("levels", LEVELS, [0, 1, 2, 3], 0.1), ("transitions", STAYS, [_STAY] * 4, 0.05)):
        errors = error(means, kind, truth).unstack("start")
        claims.append(
            Claim.check(
                f"The {name} converge to the true values from all five initial estimates.",
                "mean error " + "; ".join(f"({start}) {spread(errors[start], digits=2)}" for start in errors),
                errors.mean().max() < limit,
                rule=f"averaged over the last quarter of the run, within {limit}.",
                otherwise="With a memory of only about 480 samples the two middle states keep wandering, "
                "and in some runs two estimates share one level to the end.",
            )
        )
    return claims


FIG5 = Item(
    name="fig5",
    title="Exponential forgetting",
    notes="The upper row has no forgetting, and the lower row has the paper's forgetting factor.",
    default=Settings(3_000_000),
    full=Settings(3_000_000, repeats=20),
    jobs=repeated(_forget),
    draw=_draw_forgetting,
    claims=_forgetting_claims,
    size=(8.0, 5.6),
)
FIG6 = Item(
    name="fig6",
    title="Effect of the initial estimates",
    default=Settings(1_000_000),
    full=Settings(1_000_000, repeats=20),
    jobs=repeated(_start_from, start=_STARTS),
    draw=_draw_starts,
    claims=_start_claims,
    notes="The text gives four initial levels, but refers to the three-state data of Fig. 5. Ours are that model with "
    "a fourth level, 3, and a million samples, with the same filter and forgetting.",
    size=(8.0, 7.6),
)
