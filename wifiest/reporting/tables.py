"""The tables of a report, as text."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from wifiest._support.times import clock_text, span_text
from wifiest.analysis.levels import BUSY_UTILISATION, LEAST_SECONDS
from wifiest.analysis.survey.display import cells, channel_texts, share_text, station_texts
from wifiest.analysis.survey.incidents import Incident
from wifiest.analysis.survey.verdict import use_text
from wifiest.reporting.charts import TimeAxis
from wifiest.reporting.names import Names


def stations(table: pd.DataFrame, names: Names, axis: TimeAxis) -> tuple[list[str], pd.DataFrame]:
    """Each station's short name, and the table."""
    nodes = table.get("node", [None] * len(table))
    labels = [
        names.station(address if pd.isna(node) else f"node {node}")
        for address, node in zip(table["address"], nodes, strict=True)
    ]
    shown = table.assign(bssid=cells(table["bssid"], names.station), ssid=cells(table["ssid"], names.network))
    if names.anonymise:
        shown = shown.assign(address=labels, node=None, vendor=None)
    times = {name: cells(table[name], partial(clock_text, decimals=axis.decimals)) for name in ("first", "last")}
    return labels, station_texts(shown).assign(**times)


def networks(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    columns = {
        "bssid": cells(table["bssid"], names.station),
        "network": cells(table["ssid"], names.network),
        "signal": cells(table["signal"], "{:.0f} dBm".format),
        "clients heard": cells(table["clients"], "{:,}".format),
        "airtime": cells(table["airtime"], share_text),
        "stations announced": cells(table["announced_stations"], "{:.0f}".format),
        "utilisation announced": cells(table["announced_utilisation"], "{:.0%}".format),
    }
    return pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)})


def incidents(found: Sequence[Incident], names: Names) -> pd.DataFrame:
    columns = {
        "time": [span_text(incident.start, incident.end) for incident in found],
        "verdict": [incident.level for incident in found],
        "competing": [f"{incident.stations:.1f}" for incident in found],
        "utilisation": [use_text(incident.utilisation, incident.decoded) for incident in found],
        "causes": [", ".join(incident.causes) for incident in found],
        "to blame": [names.sentence(", ".join(incident.blamed[:2])) for incident in found],
        "filter": [incident.filter or "" for incident in found],
    }
    return pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)})


def channels(table: pd.DataFrame) -> dict[str, Any]:
    """The table, the length of each one's bar in percent, and the channels left out for having been barely heard."""
    is_glimpsed = (table["observed"] < LEAST_SECONDS) & (table["observed"].max() >= LEAST_SECONDS)
    shown = table[~is_glimpsed]
    bars = 100 * shown["utilisation"].fillna(0) / max(BUSY_UTILISATION, shown["utilisation"].max())
    return {
        "texts": channel_texts(shown),
        "bars": bars.round(1).tolist(),
        "glimpsed": table["channel"][is_glimpsed].tolist(),
    }
