"""The tables of a report, as text."""

from typing import Any

import pandas as pd

from wifiest.analysis.survey.display import cells, channel_texts, share_text, station_texts
from wifiest.analysis.survey.levels import BUSY_UTILISATION, LEAST_SECONDS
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
    return labels, station_texts(shown).assign(**{name: cells(table[name], axis.text) for name in ("first", "last")})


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
