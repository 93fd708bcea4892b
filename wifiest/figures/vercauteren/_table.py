"""Table 1: the mean squared errors of five estimators."""

import warnings
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import wifiest
from wifiest.figures._item import Claim, Item, Job, spread
from wifiest.figures._published import KALMAN, backoff_label
from wifiest.figures.vercauteren._sources import MODEL, MODEL_BASED, NS2, Network, Settings, observe


class _Method(NamedTuple):
    name: str
    settings: dict[str, Any]
    published: tuple[float, ...]  # model-based, then ns-2 at each of _WINDOWS


_METHODS = {
    "gibbs": _Method("Gibbs sampler", {}, (0.50, 2.2621, 1.7616, 2.1621)),
    "smc": _Method("SMC", {"particles": 1000}, (0.63, 2.8542, 3.0417, 2.5929)),
    "deterministic": _Method(
        "deterministic", {"particles": 50, "keep_every_state": False}, (0.53, 2.4434, 2.903, 2.2015)
    ),
    "ekf": _Method("EKF with CUSUM", KALMAN, (3.2, 3.4396, 3.2909, 2.8487)),
    "map": _Method("approximate MAP", {}, (0.55, 2.8822, 2.8033, 2.0066)),
}
_ONLINE = ["smc", "deterministic", "map"]
_WINDOWS = (16, 32, 64)
_COLUMNS = [(MODEL_BASED, 32), *((rules, cw_min) for rules in (MODEL, NS2) for cw_min in _WINDOWS)]
_CONVERGED = 1.1
_NEAR = 1.75  # the paper's own table has ratios up to 1.73


def _measure(*, seed: int, network: Network, rules: str, cw_min: int) -> pd.DataFrame:
    slots, truth = observe(network, rules, cw_min=cw_min, seed=seed)
    rows = []
    for model in ("bianchi", "dcf") if rules == NS2 else ("bianchi",):
        for method, (_, settings, _) in _METHODS.items():
            states: dict[str, Any] = {} if method == "ekf" else {"max_stations": network.stations}
            estimator = wifiest.make_estimator(method, model=model, cw_min=cw_min, seed=seed, **settings, **states)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The Gibbs chains disagree")  # r_hat is reported instead
                score = wifiest.accuracy(estimator.run(slots), truth)
            rows.append((model, method, score.mse, score.bias, getattr(estimator, "r_hat", None)))
    return pd.DataFrame(rows, columns=["model", "method", "mse", "bias", "r_hat"])


def _errors(data: pd.DataFrame, rules: str, model: str = "bianchi") -> pd.DataFrame:
    """The MSE of each W and repeat (rows) and method (columns)."""
    own = data[(data["rules"] == rules) & (data["model"] == model)]
    return own.pivot(index=["cw_min", "repeat"], columns="method", values="mse")


def _draw(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    def cells(rules: str, model: str = "bianchi") -> list[list[str]]:
        by_window = [errors for _, errors in _errors(data, rules, model).groupby("cw_min")]
        return [[spread(errors[method], digits=2) for method in _METHODS] for errors in by_window]

    published = [[f"{method.published[column]:.2f}" for method in _METHODS.values()] for column in range(4)]
    ns2 = "real ns-2" if settings.simulator == "ns-2" else NS2
    blocks = {
        "the paper": published,
        "wifiest: the model's rules": cells(MODEL_BASED) + cells(MODEL),
        f"wifiest: {ns2}, with the paper's h": cells(NS2),
        f"wifiest: {ns2}, with the dcf model's h": cells(NS2, "dcf"),
    }
    for axes, (title, columns) in zip(figure.subplots(len(blocks)), blocks.items(), strict=True):
        _draw_block(axes, title, columns)
    figure.suptitle("mean squared error (stations²)", x=0.99, ha="right", fontsize=10)


def _draw_block(axes: Axes, title: str, columns: list[list[str]]) -> None:
    headings = [MODEL_BASED, *map(backoff_label, _WINDOWS)][-len(columns) :]
    axes.set(xlim=(0, 5), ylim=(len(_METHODS) + 0.6, -0.6))
    axes.set_axis_off()
    axes.set_title(title, fontweight="bold", fontsize=10)
    axes.axhline(0.5, color="#7F7F7F", linewidth=0.8)
    for row, method in enumerate(_METHODS.values(), start=1):
        axes.text(0, row, method.name, va="center")
    for place, (heading, column) in enumerate(zip(headings, columns, strict=True), start=5 - len(columns)):
        for row, text in enumerate([heading, *column]):
            axes.text(place + 0.5, row, text, ha="center", va="center")


def _listed(errors: pd.DataFrame, methods: list[str]) -> str:
    """Each seed's mean over the columns."""
    seeds = errors.groupby("repeat").mean()
    return ", ".join(f"{_METHODS[method].name} {spread(seeds[method], digits=2)}" for method in methods)


def _beats_kalman(where: str, errors: pd.DataFrame, *, otherwise: str) -> Claim:
    means = errors.groupby("cw_min").mean()
    wins = means[_ONLINE].lt(means["ekf"], axis=0).to_numpy()
    return Claim.check(
        f"The three online estimators outperform the EKF ({where}).",
        f"They do in {wins.sum()} of {wins.size} cells. MSE: {_listed(errors, [*_ONLINE, 'ekf'])}.",
        wins.all(),
        otherwise=otherwise,
    )


def _beats_smc(where: str, errors: pd.DataFrame) -> Claim:
    gains = (errors["smc"] - errors["deterministic"]).groupby("repeat").mean()
    return Claim.check(
        f"The deterministic estimator is better than SMC ({where}).",
        f"MSE: {_listed(errors, ['deterministic', 'smc'])}.",
        gains.mean() > 2 * gains.sem(),
        rule="by over two standard errors.",
        otherwise="It is no better. Keeping only the likeliest paths cuts off the tails of the posterior.",
    )


def _range(errors: pd.DataFrame) -> str:
    means = errors.groupby("cw_min").mean().to_numpy()
    return f"{means.min():.2g} to {means.max():.2g}"


def _claims(data: pd.DataFrame, settings: Settings) -> list[Claim]:
    based, simulated = _errors(data, MODEL_BASED), _errors(data, MODEL)
    biases = 100 * data[(data["rules"] == NS2) & (data["model"] == "bianchi")].groupby("repeat")["bias"].mean()
    r_hats = data["r_hat"].dropna()
    return [
        Claim.not_comparable(
            "The errors are 0.50 to 3.2 on model-based data, and 1.8 to 3.4 in ns-2.",
            f"They are {_range(based)} on model-based data, and {_range(simulated)} under the model's rules.",
            because="The paper gives neither its traffic nor its priors.",
        ),
        _beats_kalman("model-based data", based, otherwise="The EKF follows steps of one station about as well."),
        _beats_kalman(
            "the model's rules",
            simulated,
            otherwise="They take the windows as independent and binomial (see Fig. 1), so they mistake bursts for "
            "changes of the count. The bursts are strongest at a small W.",
        ),
        _beats_kalman(
            "ns-2's rules, with the dcf model", _errors(data, NS2, "dcf"), otherwise="The cause is the same."
        ),
        Claim.check(
            "They approach the Gibbs sampler.",
            f"MSE under the model's rules: {_listed(simulated, ['gibbs'])}. The sampler's R-hat is at most "
            f"{_CONVERGED} in {(r_hats <= _CONVERGED).sum()} of all {len(r_hats)} runs.",
            simulated.mean()[_ONLINE].max() <= _NEAR * simulated.mean()["gibbs"],
            rule=f"their mean errors are within {_NEAR} times the sampler's, as in the paper's table.",
            otherwise="The sampler also uses the observations after each time, which no online method can.",
        ),
        _beats_smc("model-based data", based),
        _beats_smc("the model's rules", simulated),
        Claim.check(
            "The estimators work in ns-2 with the h of Bianchi's model.",
            f"Under ns-2's rules their bias is {spread(biases, digits=2, unit='%')}.",
            abs(biases.mean()) <= 10,
            rule="the bias is within 10%.",
            otherwise="The cause is the one under Fig. 1.",
        ),
    ]


TABLE1 = Item(
    name="table1",
    title="Mean squared errors of five estimators",
    default=Settings(),
    full=Settings(repeats=50),
    jobs=lambda settings: [
        Job(_measure, repeat=repeat, network=Network.of(settings, rules), rules=rules, cw_min=cw_min)
        for repeat in range(settings.repeats)
        for rules, cw_min in _COLUMNS
    ],
    draw=_draw,
    claims=_claims,
    notes="Model-based data is the same on-off count every 0.3 s, with binomial observations for W = 32. The states "
    "are the counts up to `stations`, and the prior is wifiest's default, sticky one. SMC has 1000 "
    "particles and the deterministic estimator 50; the EKF has Bianchi and Tinnirello's settings. Errors are averages "
    "over time.",
    size=(8.0, 6.8),
)
