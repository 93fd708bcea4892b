"""The tables and the picture that the command makes of an estimate."""

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.output import PathLike
from wifiest.relay._modes import thinned
from wifiest.relay.bounds import channel_bound, doppler_bound
from wifiest.relay.frame import Frame
from wifiest.relay.model import RelayModel
from wifiest.relay.results import Estimate

_MOST_PLOTTED = 8


def check_wishes(method: str, *, plot: PathLike | None, bounds: bool) -> None:
    if bounds and method == "ekf":
        raise SettingError("The bounds need a posterior, which ekf does not give. Use --method pmcmc or gibbs.")
    if plot is not None:
        from wifiest._support.drawing import check_picture_name

        check_picture_name(plot)


def coefficients(estimate: Estimate, *, bounds: bool) -> pd.DataFrame:
    if not bounds:
        return estimate.coefficients
    return estimate.coefficients.assign(bound=np.concatenate([_doppler_bounds(draws) for draws in estimate.draws]))


def _doppler_bounds(draws: np.ndarray) -> np.ndarray:
    """For alpha, beta and, to first order, their product."""
    try:
        covariance = doppler_bound(draws)
    except InputError as error:
        warn(str(error))
        return np.full(3, np.nan)
    slope = draws.mean(axis=(0, 1))[::-1]
    return np.append(np.diag(covariance), slope @ covariance @ slope)


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Narrow enough for a terminal, with the decimals that values near 1 need."""
    shown = table.dropna(axis="columns", how="all")
    forms = dict.fromkeys(["estimate", "low", "high", "map"], "{:.4f}") | {"r_hat": "{:.2f}"}
    shown = shown.assign(**{name: shown[name].map(form.format) for name, form in forms.items() if name in shown})
    return shown.rename(columns={"parameter": "", "acceptance": "accepted"})


def channels(estimate: Estimate, frame: Frame, model: RelayModel, *, bounds: bool) -> pd.DataFrame:
    table = estimate.channel_table()
    if not bounds:
        return table
    each = pd.concat(channel_bound(frame.pilots, model, alpha=d[..., 0], beta=d[..., 1]) for d in estimate.draws)
    return table.assign(h_bound=each.h.to_numpy(), g_bound=each.g.to_numpy())


def save_plot(estimate: Estimate, path: PathLike) -> None:
    """For each relay, its cascade over time and the draws of its coefficients."""
    from wifiest._support.drawing import COLOURS, save_figure, styled_figure

    relays = min(len(estimate.alpha), _MOST_PLOTTED)
    if relays < len(estimate.alpha):
        warn(f"The plot shows the first {relays} relays only.")
    with styled_figure(9, 0.5 + 2.7 * relays) as figure:
        for relay, (left, right) in enumerate(figure.subplots(relays, 2, squeeze=False, width_ratios=(2, 1))):
            cascade, reach = estimate.channels.cascade[relay], estimate.deviations.cascade[relay] * 1.645 / 2**0.5
            symbols = np.arange(cascade.size)
            for label, part, colour in zip(("real", "imaginary"), (cascade.real, cascade.imag), COLOURS, strict=False):
                left.plot(symbols, part, color=colour, label=label)
                left.fill_between(symbols, part - reach, part + reach, color=colour, alpha=0.2, linewidth=0)
            band = ", with about 90% bands" if estimate.draws.size else ""
            left.set(title=f"Relay {relay}: both hops together{band}", xlabel="Symbol", ylabel="h g")
            left.legend(ncols=2)
            if estimate.draws.size:
                right.plot(*thinned(estimate.draws[relay].reshape(-1, 2), 2000).T, ".", ms=3, alpha=0.3, label="draws")
            right.plot(estimate.alpha[relay], estimate.beta[relay], "X", ms=8, color=COLOURS[1], label="estimate")
            right.set(title="Fading coefficients", xlabel="alpha (source to relay)", ylabel="beta (relay onwards)")
            right.legend()
    save_figure(figure, path)
