"""The statements of the paper's section VI, judged on tables with a row for each seed and a column for each SNR."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wifiest.figures._item import Claim, spread
from wifiest.figures.nevat._experiment import METHODS, Settings
from wifiest.relay import jakes_coefficients

_CLEAR = "by over two standard errors"
_SPLIT = "The samples show only how h g moves, and hardly which hop moved it."
_SAME_POSTERIOR = (
    "Both sample the same posterior, and a Gibbs sampler that draws whole paths mixes well enough for h g."
)


def _table(data: pd.DataFrame, method: str, quantity: str, relays: int = 1) -> pd.DataFrame:
    rows = data[(data.method == method) & (data.quantity == quantity) & (data.relays == relays)]
    return rows.pivot_table(index="repeat", columns="snr_db", values="value", dropna=False)


def _ends(table: pd.DataFrame) -> str:
    return ", ".join(f"{spread(table[snr], digits=2)} at {snr:g} dB" for snr in table.columns[[0, -1]])


def _ratio(above: pd.DataFrame, below: pd.DataFrame) -> pd.Series:
    """For each seed, the geometric mean over the SNRs."""
    return np.exp(np.log(above / below).mean(axis=1))


def _clearly_positive(values: pd.Series) -> bool:
    return bool(values.mean() > 2 * values.sem())


def _near_bound(data: pd.DataFrame, names: tuple[str, str], stated: str, otherwise: str) -> Claim:
    ratios = {name: _ratio(_table(data, "pmcmc", name), _table(data, "bound", name)) for name in names}
    return Claim.check(
        stated,
        "Error over bound: " + ", ".join(f"{name} {spread(ratio, digits=2)}" for name, ratio in ratios.items()),
        all(ratio.mean() < 2 for ratio in ratios.values()),
        rule="within a factor of 2, on average over the SNRs.",
        otherwise=otherwise,
    )


def _more_accurate(data: pd.DataFrame, better: str, worse: str, otherwise: str) -> Claim:
    ratio, gibbs = (_ratio(_table(data, method, better), _table(data, method, worse)) for method in ("pmcmc", "gibbs"))
    return Claim.check(
        f"{better} is estimated better than {worse}. (It credits Rao-Blackwellisation, which the Gibbs sampler lacks.)",
        f"Error of {better} over that of {worse}: {spread(ratio, digits=2)}; "
        f"by the Gibbs sampler: {spread(gibbs, digits=2)}",
        _clearly_positive(1 - ratio),
        rule=f"below 1 {_CLEAR}.",
        otherwise=otherwise,
    )


def _ekf_is_worse(data: pd.DataFrame, quantity: str, what: str, otherwise: str) -> Claim:
    ekf, pmcmc = _table(data, "ekf", quantity), _table(data, "pmcmc", quantity)
    return Claim.check(
        f"The EKF's estimates of {what} are poorer than PMCMC's.",
        f"EKF over PMCMC, {quantity}: {_ends(ekf / pmcmc)}",
        _clearly_positive(np.log(_ratio(ekf, pmcmc))),
        rule=f"above 1 {_CLEAR}, on average over the SNRs.",
        otherwise=otherwise,
    )


def channels(data: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    h, g, cascade = (_table(data, "pmcmc", name) for name in ("h", "g", "cascade"))
    yield Claim.check(
        "The error falls as the SNR rises (for the cascade).",
        _ends(cascade),
        (cascade.mean().diff().iloc[1:] < 0).all(),
        rule="at every step.",
        otherwise="It does not.",
    )
    yield Claim.check(
        "The error falls as the SNR rises (for h and g).",
        f"h: {_ends(h)}; g: {_ends(g)}",
        all(table.mean().iloc[-1] < table.mean().iloc[0] / 2 for table in (h, g)),
        rule="to half, over the whole range.",
        otherwise=_SPLIT,
    )
    loose = "The bound averages away the coupling of h and g, as if each were known when the other is estimated."
    yield _near_bound(data, ("h", "g"), "PMCMC is very close to the bound for both channels.", loose)
    yield _more_accurate(data, "g", "h", "Rao-Blackwellisation cuts the sampling noise, not the posterior's width.")
    lead = _table(data, "gibbs", "h") + _table(data, "gibbs", "g") - h - g
    yield Claim.check(
        "PMCMC has a lower error than the Gibbs sampler at every SNR.",
        "Gibbs over PMCMC: "
        + ", ".join(
            f"{name} {spread(_ratio(_table(data, 'gibbs', name), _table(data, 'pmcmc', name)))}"
            for name in ("h", "g", "cascade")
        ),
        all(_clearly_positive(lead[snr]) for snr in lead),
        rule=f"for the errors of h and g summed, {_CLEAR}.",
        otherwise="Both sample the same posterior, so PMCMC leads only where the Gibbs sampler mixes slowly.",
    )
    yield _ekf_is_worse(data, "cascade", "the channels", "The difference is not clear.")
    ekf = _table(data, "ekf", "cascade")
    yield Claim.check(
        "The EKF is unable to track the channels.",
        f"Its error for the cascade: {_ends(ekf)}",
        ekf.mean().iloc[-1] > 0.5,
        rule="an error above half the power at the highest SNR.",
        otherwise="It tracks the cascade, provided that it does not start at h = g = 0, where it would stay.",
    )


def coefficients(data: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    alpha, beta = jakes_coefficients(80 / 3.6, 100 / 3.6, carrier=6e9, symbol_rate=1e4, as_printed=True)
    yield Claim.check(
        "80 and 100 km/h at 6 GHz and 10 kHz give alpha = 0.98 and beta = 0.95.",
        f"Its equation (1) gives alpha = {alpha:.3f} and beta = {beta:.3f}",
        (round(alpha, 2), round(beta, 2)) == (0.98, 0.95),
        otherwise="The two are swapped.",
    )
    errors = {name: _table(data, "pmcmc", name) for name in ("alpha", "beta")}
    yield Claim.check(
        "The estimates improve as the SNR rises.",
        "; ".join(f"{name}: {_ends(table)}" for name, table in errors.items()),
        all(table.mean().iloc[-1] < table.mean().iloc[0] / 2 for table in errors.values()),
        rule="both errors halve over the whole range.",
        otherwise="They do not.",
    )
    last_steps = {name: table.iloc[:, -1] / table.iloc[:, -2:].iloc[:, 0] for name, table in errors.items()}
    yield Claim.check(
        "They converge to the true values.",
        "Error at the highest SNR over that at the next: "
        + ", ".join(f"{name} {spread(step, digits=2)}" for name, step in last_steps.items()),
        all(step.mean() < 0.7 for step in last_steps.values()),
        rule="both are below 0.7.",
        otherwise="The error levels off: even without noise, one frame holds few fades, and alpha can pass for beta.",
    )
    yield _more_accurate(data, "beta", "alpha", _SPLIT)
    wide = "The posterior has a long tail, and a ridge along which alpha and beta trade; its peak shows neither."
    yield _near_bound(data, ("alpha", "beta"), "PMCMC is close to the bound.", wide)
    ours, gibbs = (_table(data, method, "alpha") + _table(data, method, "beta") for method in ("pmcmc", "gibbs"))
    yield Claim.check(
        "PMCMC outperforms the Gibbs sampler.",
        f"Gibbs over PMCMC, the two errors summed: {_ends(gibbs / ours)}",
        _clearly_positive(np.log(gibbs / ours).iloc[:, -1]),
        rule=f"above 1 {_CLEAR} at the highest SNR, where the Gibbs sampler mixes worst.",
        otherwise="The difference is within the spread over seeds.",
    )
    prior = "At a low SNR, the prior (mean 2/3) pulls PMCMC away from coefficients near 1; the EKF has no prior."
    yield _ekf_is_worse(data, "product", "the coefficients", prior)


def error_rates(data: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    sizes = sorted(settings.relays)
    for quantity, scheme in (("coherent", "2 pilots, then data"), ("alongside", "data alongside pilots")):
        pmcmc, gibbs, ekf = (
            pd.concat({size: _table(data, method, quantity, size) for size in sizes}, axis=1) for method in METHODS
        )
        overall = pd.DataFrame({size: pmcmc[size].mean(axis=1) for size in sizes})
        yield Claim.check(
            f"More relays give spatial diversity ({scheme}).",
            "PMCMC, mean over the SNRs: " + ", ".join(f"{spread(overall[n], digits=2)} (L = {n})" for n in sizes),
            len(sizes) > 1 and (overall.mean().diff().iloc[1:] < 0).all(),
            rule="the rate falls with each increase of L.",
            otherwise="It does not.",
        )
        yield _much_lower(pmcmc, gibbs, f"the Gibbs sampler ({scheme})", _SAME_POSTERIOR)
        yield _much_lower(pmcmc, ekf, f"the EKF ({scheme})", "Noise and fades cause most errors, not the estimate.")


def _much_lower(ours: pd.DataFrame, theirs: pd.DataFrame, name: str, otherwise: str) -> Claim:
    """The tables have a column for each number of relays and SNR."""
    stated = f"PMCMC's bit error rate is much lower than that of {name}."
    ratios = (theirs.mean() / ours.mean()).dropna()
    if ratios.empty:
        return Claim.not_comparable(stated, "No errors", because="The run is too small to show any.")
    relays, snr = point = ratios.idxmax()
    return Claim.check(
        stated,
        f"At best, with L = {relays} at {snr:g} dB: {spread(ours[point], digits=2)} against "
        f"{spread(theirs[point], digits=2)}",
        any(_clearly_positive(theirs[column] - 2 * ours[column]) for column in ours),
        rule=f"under half at some point, {_CLEAR}.",
        otherwise=otherwise,
    )
