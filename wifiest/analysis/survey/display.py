"""The tables of stations and channels as text for people, the same in the summary, the report and `watch`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from wifiest._support.wording import counted, plural
from wifiest.analysis.channels import channel_number
from wifiest.analysis.levels import BUSY, CONGESTED, LEAST_SECONDS, LEVELS, QUIET, UNKNOWN
from wifiest.analysis.survey.verdict import stretch_text, use_text, wait_text

if TYPE_CHECKING:
    from wifiest.analysis.study import Study
    from wifiest.analysis.survey.incidents import Incident

WORD_COLUMNS = (
    "station",
    "role",
    "network",
    "vendor",
    "bssid",
    "verdict",
    "causes",
    "to blame",
    "filter",
)  # the others hold numbers
# What a narrow terminal keeps, most needed first.
STATION_PRIORITIES = (
    *("station", "competing", "airtime", "wait", "retried frames", "rate", "role", "signal", "heard", "network"),
    *("vendor", "bytes", "retried turns", "frames"),
)
_NAMED_CHANNELS = 5
_WELL_HEARD = 0.995  # of its frames; if all stations are, that needs no column


def station_texts(stations: pd.DataFrame) -> pd.DataFrame:
    """Without the columns of which the trace tells nothing."""
    nodes = stations.get("node", pd.Series(index=stations.index, dtype=float))
    ssids, bssids = cells(stations["ssid"], str), cells(stations["bssid"], str)
    columns = {
        "station": [
            address if pd.isna(node) else f"node {node}, {address}"
            for address, node in zip(stations["address"], nodes, strict=True)
        ],
        "role": cells(stations["role"], str),
        "network": [name or bssid for name, bssid in zip(ssids, bssids, strict=True)],
        "vendor": cells(stations["vendor"], str),
        "competing": cells(stations["competing"], share_text),
        "wait": cells(stations["wait"], wait_text),
        "airtime": cells(stations["airtime"], share_text),
        "signal": cells(stations["signal"], "{:.0f} dBm".format),
        "heard": cells(stations["heard"] * (1 if stations["heard"].min() < _WELL_HEARD else math.nan), "{:.0%}".format),
        "rate": cells(stations["rate"], lambda rate: f"{rate:.{int(rate < 10)}f} Mb/s"),
        "frames": cells(stations["frames"], "{:,}".format),
        "bytes": cells(stations["bytes"], _size_text),
        "retried frames": _rates(stations["data_retry_rate"], stations["data_frames"]),
        "retried turns": _rates(stations["retry_rate"], stations["checked"]),
    }
    return pd.DataFrame({name: texts for name, texts in columns.items() if any(texts) or name == "station"})


def channel_table(studies: Sequence[Study]) -> pd.DataFrame:
    """A row for each channel. docs/formats.md explains the columns."""
    rows = []
    for study in studies:
        found, verdict, stations = study.summary.inspection(), study.survey.verdict(), study.survey.stations()
        rows.append(
            {
                "channel": channel_number(study.frequency),
                "frequency": study.frequency,
                "verdict": verdict.level,
                "utilisation": found.utilisation,
                "stations": study.mean,
                "senders": len(stations),
                "networks": len(study.survey.networks()),
                "observed": study.summary.duration / 1e9,
                "causes": " ".join(verdict.causes),
                "decoded": found.decoded,
            }
        )
    return pd.DataFrame(rows).astype({"utilisation": float, "decoded": float})


def channel_texts(channels: pd.DataFrame) -> pd.DataFrame:
    """A channel that was barely observed has no figures."""
    known = channels["observed"] >= LEAST_SECONDS
    columns = {
        "channel": cells(channels["channel"], str),
        "MHz": cells(channels["frequency"], str),
        "verdict": cells(channels["verdict"].replace(LEVELS[UNKNOWN], "cannot tell"), str),
        "utilisation": cells(channels["utilisation"].where(known), share_text),
        "inferred": cells((channels["utilisation"] - channels["decoded"]).clip(lower=0).where(known), share_text),
        "competing": cells(channels["stations"].where(known), "{:.2f}".format),
        "senders": cells(channels["senders"], "{:,}".format),
        "networks": cells(channels["networks"], "{:,}".format),
        "observed": cells(channels["observed"], "{:,.1f} s".format),
        "causes": cells(channels["causes"], lambda names: names.replace(" ", ", ")),
    }
    return pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)})


def compare_channels(channels: pd.DataFrame, *, has_flags: bool = True) -> dict[str, str]:
    """A verdict on all of them, by topic. The advice uses command-line flags if it `has_flags`."""
    level = worst_level(channels)
    if level == LEVELS[UNKNOWN]:
        reason = f"The capture has {len(channels)} channels, and shows too little of each."
        return {"Verdict": f"Cannot tell. {reason}", "Next": "Stay on one channel, beside the access point."}
    ranked = channels[channels["observed"] >= LEAST_SECONDS].sort_values("utilisation", kind="stable")
    ranked = ranked if len(ranked) else channels
    worst, least, most = channels[channels["verdict"] == level], ranked.iloc[0], ranked.iloc[-1]
    where = f"{plural('channel', len(worst))} {', '.join(map(str, worst['channel']))}"
    text = f"{level.capitalize()} on {where if len(worst) <= _NAMED_CHANNELS else f'{len(worst)} channels'}."
    if len(ranked) > 1:
        text += f" Channel {most['channel']} is the most used, with a utilisation of {_use_of(most)},"
        text += f" and channel {least['channel']} the least, with {_use_of(least)}."
    if untold := int((channels["verdict"] == LEVELS[UNKNOWN]).sum()):
        text += f" The trace cannot tell of {counted(untold, 'channel')}."
    if level != LEVELS[QUIET]:
        top = worst.sort_values("utilisation", kind="stable").iloc[-1]
        shares_number = (channels["channel"] == top["channel"]).sum() > 1
        step = f"Add --channel {top['frequency' if shares_number else 'channel']} to see when and why."
        step = step if has_flags else f"Look at channel {top['channel']} first."
        if least["verdict"] == LEVELS[QUIET]:
            step += f" Channel {least['channel']} has room."
    elif most["verdict"] == LEVELS[UNKNOWN]:
        step = f"To judge channel {most['channel']}, stay on it and capture beside its access point."
    else:
        step = "There is room. If users complain, stay on their access point's channel, and capture while it happens."
    return {"Verdict": text, "Next": step}


def _use_of(channel: pd.Series) -> str:
    return use_text(channel["utilisation"], channel["decoded"])


def incident_facts(incident: Incident) -> dict[str, str]:
    """By topic, of which the first is its level."""
    figures = incident.start, incident.end, incident.stations, incident.utilisation, incident.decoded
    facts = {
        incident.level.capitalize(): stretch_text(*figures),
        "Causes": "\n".join(incident.causes.values()),
        "To blame": ", ".join(incident.blamed),
        "Suffering": ", ".join(incident.suffering),
        "Filter": incident.filter,
        "Blamed only": incident.blamed_filter,
    }
    return {topic: text for topic, text in facts.items() if text}


def worst_level(channels: pd.DataFrame) -> str:
    found = set(channels["verdict"])
    return LEVELS[next((level for level in (CONGESTED, BUSY, QUIET) if LEVELS[level] in found), UNKNOWN)]


def cells(column: pd.Series, text: Callable[[Any], str]) -> list[str]:
    return ["" if pd.isna(value) else text(value) for value in column]


def share_text(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _rates(shares: pd.Series, trials: pd.Series) -> list[str]:
    return ["" if pd.isna(share) else f"{share:.0%} of {count:,}" for share, count in zip(shares, trials, strict=True)]


def _size_text(size: int) -> str:
    power = min((len(str(size)) - 1) // 3, 4)
    return (
        f"{size / 1000**power:.{int(size >= 1000 and size / 1000**power < 10)}f} {['B', 'kB', 'MB', 'GB', 'TB'][power]}"
    )
