"""The charts of a report, made from its findings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wifiest.analysis.airtime import KINDS
from wifiest.analysis.bins import Floats
from wifiest.analysis.levels import BUSY_UTILISATION, STEP
from wifiest.analysis.survey.incidents import Incident
from wifiest.analysis.truth import closed
from wifiest.reporting.charts import Chart, Layer, TimeAxis, count_ticks, share_ticks
from wifiest.reporting.findings import Findings

TIMELINE_ROWS = 40
SHADES = (0.0, 0.02, 0.05, 0.1, 0.25)  # a station's share of the time, above which each shade starts

_MOST_STEPS, _MOST_BINS, _FEWEST_BINS = 1000, 200, 20
_BUSY_SLOTS_IN_A_BIN = 150  # fewer make a rate too noisy to read
_FEWEST_TRIALS = 5
_VISIBLE = 0.02  # of the slots; with fewer busy ones their chart is blank
_UNBOUNDED = 1e7  # stations; stands in for an interval without an upper end
_LOWEST_COUNT = 1  # at the top of the chart of stations
_STACKED_NETWORKS = 5
_ZOOM_MARGIN, _LEAST_MARGIN = 0.5, 3.0  # of an incident's length, and s, on either side of it
_LOWEST_TOP = 0.02  # of the chart of utilisation


@dataclass(frozen=True)
class Lane:
    name: str
    shades: list[str]  # a path for each of SHADES


def time_means(times: Floats, values: Floats, edges: Floats) -> Floats:
    """Means between `edges` of values that each hold from one of `times` to the next."""
    area, observed = (
        np.diff(np.interp(edges, times, np.append(0, np.cumsum(column * np.diff(times)))))
        for column in (np.nan_to_num(values), np.isfinite(values))
    )
    return area / np.where(observed > 0, observed, np.nan)


def estimate_chart(findings: Findings, axis: TimeAxis) -> Chart:
    estimates = findings.estimates
    first, last = np.searchsorted(estimates["time"], [axis.start, axis.end], "right")
    estimates = estimates.iloc[max(first - 1, 0) : max(last, 1)]
    times = np.append(estimates["time"], max(axis.end, estimates["time"].iloc[-1])).clip(axis.start)
    upper = estimates["high"].clip(upper=_UNBOUNDED)
    edges, (stations, low, high) = _few_steps(times, [estimates["stations"], estimates["low"], upper])
    has_band, bounded = not np.isnan(high).all(), np.where(high < _UNBOUNDED / _MOST_STEPS, high, 2 * stations)
    peaks = [_usual_peak(edges, stations, 0.995), _usual_peak(edges, bounded, 0.97) if has_band else 0, _LOWEST_COUNT]
    if findings.truth is not None:
        changes, levels = closed(findings.truth, axis.end)
        changes, (levels,) = _few_steps(changes.clip(axis.start, axis.end), [levels])
        peaks.append(_usual_peak(changes, levels, 1))
    top = 1.1 * max(peaks)
    layers = [Layer("band", "90% interval", axis.band(edges, low, high, top))] if has_band else []
    if findings.truth is not None:
        layers.append(Layer("truth", "Truth", axis.steps(changes, levels, top)))
    layers.append(Layer("estimate", "Estimate", axis.steps(edges, stations, top)))
    caption = "A station competes while it has a frame waiting. One that sends now and then counts for a fraction."
    if np.nanmax(stations) > top:
        caption += f" Brief peaks, up to {np.nanmax(stations):.0f}, run off the top."
    return Chart("Competing stations", caption, count_ticks(top), layers, axis)


def _few_steps(times: Floats, columns: list[pd.Series] | list[Floats]) -> tuple[Floats, list[Floats]]:
    values = [np.asarray(column, float) for column in columns]
    if len(times) <= _MOST_STEPS or times[0] == times[-1]:
        return times, values
    edges = np.linspace(times[0], times[-1], _MOST_STEPS + 1)
    return edges, [time_means(times, column, edges) for column in values]


def _usual_peak(edges: Floats, values: Floats, share: float) -> float:
    """What the values stay under for this share of the time, or their peak if that is not far above."""
    values = np.nan_to_num(values)
    order = np.argsort(values)
    elapsed = np.cumsum(np.diff(edges)[order])
    usual = values[order][np.searchsorted(elapsed, share * elapsed[-1])]
    return float(values.max() if values.max() < 1.25 * usual + 2 else usual)


def incident_charts(findings: Findings, incident: Incident, axis: TimeAxis) -> list[Chart]:
    """The utilisation and the count in the time around it."""
    margin = max(_ZOOM_MARGIN * (incident.end - incident.start), _LEAST_MARGIN)
    zoomed = TimeAxis(max(incident.start - margin, axis.start), min(incident.end + margin, axis.end))
    starts, *shares = findings.study.survey.timeline.use(zoomed.start, zoomed.end)
    edges, (used, decoded, reserved) = _few_steps(np.append(starts, starts[-1:] + STEP), shares)
    parts = {"use": ("Decoded", 0 * used, decoded), "inferred": ("Inferred", decoded, used)}
    parts |= {"management": ("Reserved", used, used + reserved)} if np.nansum(reserved) else {}
    layers = [Layer(style, label, zoomed.band(edges, low, high, 1)) for style, (label, low, high) in parts.items()]
    return [
        Chart("Utilisation", "", share_ticks(1), layers, zoomed),
        replace(estimate_chart(findings, zoomed), caption=""),
    ]


def airtime_charts(findings: Findings, networks: dict[int, str], axis: TimeAxis) -> list[Chart]:
    """The utilisation, stacked by kind and by network. `networks` has their names by BSSID, the busiest first."""
    study = findings.study
    bins = max(study.channel_bins.busy // _BUSY_SLOTS_IN_A_BIN, (axis.end - axis.start) / STEP)
    edges, use = study.channel_bins.utilisation(int(np.clip(bins, _FEWEST_BINS, _MOST_BINS)))
    if not (peak := np.nanmax(use, initial=0)):
        return []
    top = 1 if peak >= BUSY_UTILISATION else max(1.1 * peak, _LOWEST_TOP)

    def stacked(title: str, caption: str, parts: list[tuple[str, str]], airtime: Floats) -> Chart:
        tops = use * np.cumsum(airtime, axis=0) / np.maximum(airtime.sum(axis=0), 1e-12)
        bounds = zip(parts, airtime, [0 * use, *tops], tops, strict=False)
        layers = [Layer(*part, axis.band(edges, low, high, top)) for part, own, low, high in bounds if own.any()]
        if top >= BUSY_UTILISATION:
            line = axis.steps(edges[[0, -1]], np.array([BUSY_UTILISATION]), top)
            layers.append(Layer("threshold", "Busy from here", line))
        return Chart(title, caption, share_ticks(top), layers, axis)

    caption = "One station can fill the channel alone. It is congested only if others have to wait."
    caption += " Gaps are time that was not observed." if np.isnan(use).any() else ""
    kinds = study.kinds.airtime(list(range(len(KINDS))), edges)
    if not kinds.any():  # a table of slot counts
        return [stacked("Utilisation", caption, [("use", "Something on the air")], np.ones((1, len(use))))]
    caption += " Inferred airtime is that of collisions and of frames that the sniffer missed."
    charts = [stacked("Utilisation", caption, [(kind, kind.capitalize()) for kind in KINDS], kinds)]
    if len(chosen := list(networks)[:_STACKED_NETWORKS]) > 1:
        parts = [(f"network-{place}", networks[bssid]) for place, bssid in enumerate(chosen, 1)]
        airtime = study.networks.airtime(chosen, edges)
        charts.append(stacked("Utilisation by network", "", [*parts, ("inferred", "Others or unknown")], airtime))
    return charts


def channel_charts(findings: Findings, axis: TimeAxis) -> Iterator[Chart]:
    """Only what the trace can support: no slots without a fine clock, no collisions from a table that lacks them."""
    found = findings.inspection
    bins = int(np.clip(findings.study.channel_bins.busy // _BUSY_SLOTS_IN_A_BIN, _FEWEST_BINS, _MOST_BINS))
    edges, sums = findings.study.channel_bins.sums(bins)
    tells_collisions = found.evidence in ("slots", "collisions") and found.successes > 0
    rates = {
        ("collision", "Busy slots that are collisions"): _rate(sums["collisions"], sums["busy"] * tells_collisions),
        ("retry", "Frames that are retries"): _rate(sums["retries"], sums["checked"]),
    }
    if known := {key: rate for key, rate in rates.items() if not np.isnan(rate).all()}:
        top = min(max(1.1 * max(np.nanmax(rate) for rate in known.values()), 0.1), 1)
        layers = [Layer(*key, axis.steps(edges, rate, top)) for key, rate in known.items()]
        caption = "Collisions rise with the number of stations. Retries also follow from noise and hidden stations."
        yield Chart("Collision rate" if tells_collisions else "Retry rate", caption, share_ticks(top), layers, axis)
    if found.evidence == "slots" and sums["busy_slots"].sum() > _VISIBLE * sums["slots"].sum():
        yield _slot_shares(edges, sums, axis, tells_collisions)


def _slot_shares(edges: Floats, sums: dict[str, Floats], axis: TimeAxis, tells_collisions: bool) -> Chart:
    collided = _ratio(sums["collision_slots"] * tells_collisions, sums["slots"])
    busy = _ratio(sums["busy_slots"], sums["slots"])
    layers = [
        Layer("idle", "Idle", axis.band(edges, busy, 0 * busy + 1, 1)),
        Layer("success", "Success" if tells_collisions else "Busy", axis.band(edges, collided, busy, 1)),
    ]
    if tells_collisions:
        layers.append(Layer("collided", "Collision", axis.band(edges, 0 * busy, collided, 1)))
    caption = "A whole exchange or collision counts as one slot, however long it lasts. More stations leave fewer idle."
    return Chart("Slot shares", caption, share_ticks(1), layers, axis)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 1e-3, whole, np.nan)


def _rate(events: Floats, trials: Floats) -> Floats:
    return _ratio(events, np.where(trials >= _FEWEST_TRIALS, trials, 0))


def timeline(findings: Findings, names: list[str], axis: TimeAxis) -> list[Lane]:
    """The stations that compete most, in order of appearance, and a lane for all the rest."""
    if not names:
        return []
    chosen = (
        findings.stations.head(min(TIMELINE_ROWS, findings.notable)).sort_values("first", kind="stable").index.tolist()
    )
    listed = findings.listed
    bins = int(np.clip(findings.study.channel_bins.busy // (4 * len(chosen)), 5 * _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(axis.start, axis.end, bins + 1)
    airtime = findings.study.senders.airtime([listed[index] for index in chosen], edges)
    shares = airtime / np.maximum(np.diff(edges), 1e-9)
    shades = np.searchsorted(SHADES, shares) - 1
    lanes = [
        Lane(name, [axis.bars(edges, row == shade) for shade in range(len(SHADES))])
        for name, row in zip([*(names[index] for index in chosen), "All others"], shades, strict=True)
    ]
    return lanes if airtime[-1].any() else lanes[:-1]
