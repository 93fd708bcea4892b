"""Fig. 3: the number of stations against the collision probability, in the model and in simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import wifiest
from wifiest._support.drawing import COLOURS
from wifiest.figures._item import Claim, Item, Job, spread
from wifiest.figures._published import backoff_label, measured_p
from wifiest.figures.bianchi_tinnirello._tracks import network

_RULES: dict[str, dict[str, Any]] = {"model": {}, "rts": {"rts_threshold": 0}, "frozen": {"countdown": "standard"}}
_WINDOWS = (16, 32)
_WARM_UP = 10.0
_STATED_PERCENT = 3
_FOOTNOTE_COUNTS = (5, 25)


@dataclass(frozen=True)
class Settings:
    repeats: int = 20  # one run of 1000 s gives n only to about 2%
    seconds: float = 1000.0
    counts: tuple[int, ...] = (2, 5, 10, 15, 25, 35, 50)


def _measure(*, seed: int, rules: str, cw_min: int, counts: tuple[int, ...], seconds: float) -> pd.DataFrame:
    rows = []
    for count in counts:
        scenario = network(count, cw_min=cw_min, duration=_WARM_UP + seconds, **_RULES[rules])
        run = wifiest.simulate(scenario, seed=seed, observer=1)
        slots = run.slots[run.slots["time"] > _WARM_UP]
        if slots.empty:
            raise wifiest.SettingError("The run ends before its first window. Raise seconds.")
        slot_ms = 1000 * (slots["time"].diff() / slots["slots"]).mean()
        rows.append((count, measured_p(slots).mean(), run.collision_probability, slot_ms))
    table = pd.DataFrame(rows, columns=["stations", "p", "failed_attempts", "slot_ms"])
    return table.assign(
        model_p=wifiest.bianchi_contention(counts, cw_min=cw_min).failures,
        model_stations=wifiest.bianchi_stations(table["p"], cw_min=cw_min),
    )


def _jobs(settings: Settings) -> list[Job]:
    return [
        Job(_measure, repeat=repeat, rules=rules, cw_min=cw_min, counts=settings.counts, seconds=settings.seconds)
        for repeat in range(settings.repeats)
        for rules in _RULES
        for cw_min in _WINDOWS
    ]


def _draw(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    axes, means = figure.subplots(), data.groupby(["cw_min", "rules", "stations"])["p"].mean()
    counts = np.linspace(1, 1.04 * max(settings.counts), 300)
    for cw_min, colour in zip(_WINDOWS, COLOURS, strict=False):
        model, frozen = means[cw_min, "model"], means[cw_min, "frozen"]
        chances = wifiest.bianchi_contention(counts, cw_min=cw_min).failures
        axes.plot(chances, counts, color=colour, label=f"{backoff_label(cw_min)}: equation (3)")
        axes.plot(model, model.index, "o", color=colour, label="simulated")
        axes.plot(frozen, frozen.index, "s:", color=colour, fillstyle="none", label="simulated, frozen counters")
    axes.set(xlabel="conditional collision probability p, measured by (4)", ylabel="competing stations n")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper left")


def _claims(data: pd.DataFrame, settings: Settings) -> list[Claim]:
    table = data.set_index(["rules", "cw_min", "stations", "repeat"]).sort_index()
    model, rts, frozen = (table.loc[rules] for rules in _RULES)

    def gap(measured: pd.Series, expected: Any) -> tuple[str, bool]:
        """The point whose mean over the seeds is furthest off, and whether it is within the stated bound."""
        percent = (100 * (measured / expected - 1)).unstack("repeat")
        cw_min, count = worst = percent.mean(axis=1).abs().idxmax()
        text = f"{spread(percent.loc[worst], digits=2)}% (W = {cw_min}, n = {count})"
        return text, abs(percent.loc[worst].mean()) <= _STATED_PERCENT

    in_p, p_holds = gap(model["p"], model["model_p"])
    in_n, n_holds = gap(model["model_stations"], model.index.get_level_values("stations"))
    with_rts, rts_holds = gap(rts["p"], model["p"])
    when_frozen, frozen_holds = gap(frozen["p"], frozen["model_p"])
    most = max(settings.counts)
    return [
        Claim.check(
            "Simulation and analysis never differ by more than 3% (read as a difference in p).",
            f"The largest difference is {in_p}.",
            p_holds,
            otherwise="The model takes the stations' attempts as independent, which fits worst when they are few.",
        ),
        Claim.check(
            "The same, read as a difference in n.",
            f"The largest difference between f(p) and n is {in_n}.",
            n_holds,
            otherwise="f is steep, so it magnifies small differences in p, the noise of these runs among them.",
        ),
        Claim.check(
            "RTS/CTS gives the same curve.",
            f"The largest difference from basic access, in p, is {with_rts}.",
            rts_holds,
            rule="within 3%.",
            otherwise="The runs may be too short.",
        ),
        Claim.check(
            "This agreement holds for DCF in all its details, in which counters freeze while the channel is busy.",
            f"With frozen counters p differs by up to {when_frozen}, and (3) reads {most} stations as "
            f"{spread(frozen.loc[(_WINDOWS[0], most), 'model_stations'])} (W = {_WINDOWS[0]}). The share of attempts "
            f"that fail differs from the model by at most {gap(frozen['failed_attempts'], frozen['model_p'])[0]}.",
            frozen_holds,
            otherwise="Frozen counters put an idle slot after nearly every busy one, so (4) no longer measures the "
            "collision probability. wifiest's default model, `dcf`, allows for this.",
        ),
        *_slot_claims(model["slot_ms"], settings),
    ]


def _slot_claims(slot_ms: pd.Series, settings: Settings) -> list[Claim]:
    if not set(_FOOTNOTE_COUNTS) <= set(settings.counts):
        return []
    lengths = {w: " and ".join(spread(slot_ms[w, count]) for count in _FOOTNOTE_COUNTS) for w in _WINDOWS}
    return [
        Claim.not_comparable(
            "The mean slot lasts 1.6 ms with 5 stations and 3.8 ms with 25 (footnote 3).",
            "; ".join(f"{text} ms with W = {cw_min}" for cw_min, text in lengths.items()) + ".",
            because="The paper does not say for which W or access mode.",
        )
    ]


FIG3 = Item(
    name="fig3",
    title="Number of stations against the conditional collision probability",
    default=Settings(),
    full=Settings(repeats=50, counts=(2, 3, *range(5, 51, 5))),
    jobs=_jobs,
    draw=_draw,
    claims=_claims,
    notes="Each point is the mean over the seeds of runs with 10 s of warm-up. The counts are ours.",
)
