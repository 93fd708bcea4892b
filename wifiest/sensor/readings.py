"""A sensor's readings, from a CSV file or a capture."""

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.tables import Source, read_table
from wifiest.readers.pcap import container_name
from wifiest.readers.stream import ByteStream, open_stream
from wifiest.sensor._capture import capture_readings
from wifiest.sensor.model import SensorModel

_PACE_TOLERANCE = 0.1


def read_readings(
    source: Source,
    *,
    column: str = "value",
    port: int | None = None,
    offset: int = 0,
    value_type: str | None = None,
    sender: str | None = None,
) -> pd.DataFrame:
    """The column `value` in arrival order, NaN where a packet has none, and `time` if the source has it.

    A CSV file has its readings in `column`. In a capture, they are `offset` bytes into the UDP payloads for `port`,
    as a `value_type` such as "float32be", "int16le" or "text"; `sender` picks one IP address.
    """
    with open_stream(source) as stream:
        if container_name(stream.peek(4)):
            table = capture_readings(stream, port=port, offset=offset, value_type=value_type, sender=sender)
        elif offset or (port, value_type, sender) != (None, None, None):
            raise SettingError(
                f"{stream.name} is not a pcap or pcapng capture. Drop --port, --offset, --type and --sender."
            )
        else:
            table = _csv_readings(stream, column)
    if (missing := np.flatnonzero(table["value"].isna())).size:
        warn(
            f"{missing.size:,} of {len(table):,} readings have no value, first reading {missing[0] + 1}. "
            "They count as packets that arrived empty."
        )
    return table


def mean_interval(readings: pd.DataFrame) -> float | None:
    """The mean time between arrivals, to four digits, if there are times."""
    span = np.ptp(readings["time"]) if "time" in readings else 0
    return float(f"{span / (len(readings) - 1):.4g}") if span else None


def warn_of_other_pace(readings: pd.DataFrame, model: SensorModel) -> None:
    """The reordering depends on the interval, so say when the arrival times tell of another."""
    pace = mean_interval(readings)
    if pace is None or not model.spread or len(readings) * _PACE_TOLERANCE < 2 * (model.spread + 1):
        return
    if abs(pace / model.interval - 1) > _PACE_TOLERANCE:
        warn(
            f"A reading arrives every {pace:.3g} on average, but the model's interval is {model.interval:g}. "
            "Unless their units differ, packets are lost or the model belongs to another sensor."
        )


def _csv_readings(stream: ByteStream, column: str) -> pd.DataFrame:
    stamps = [] if column.strip().lower() == "time" else ["time"]
    table = read_table(stream.as_file(), [column], stamps, gaps=[column, *stamps], dates=stamps, name=stream.name)
    table = table.rename(columns={column: "value"})
    if stream.broken:
        raise InputError(f"The compressed data of {stream.name} is cut off or corrupt. Copy the file again.")
    if table["value"].isna().all():
        raise InputError(
            f"{stream.name}: the column {column} is empty. Export it again, or name another with --column."
        )
    if "time" in table and table["time"].isna().all():
        warn(f"{stream.name}: the times are neither numbers nor ISO 8601, so the rows' order is taken on trust.")
        del table["time"]
    if "time" in table:
        _check_order(table["time"], stream.name)
    return table[[name for name in ("time", "value") if name in table]].reset_index(drop=True)


def _check_order(times: pd.Series, name: str) -> None:
    steps, lines = np.diff(times), times.index
    if times.hasnans:
        raise InputError(
            f"{name}, line {lines[times.isna()][0]}: the time is not a number or an ISO 8601 time, as on other lines. "
            "Correct it, or delete the row (also a row of units or totals)."
        )
    if (back := np.flatnonzero(steps < 0)).size:
        before, after = times.iloc[back[0] : back[0] + 2]
        raise InputError(
            f"{name}, line {lines[back[0] + 1]}: the time goes back from {before:.15g} to {after:.15g}. Sort the rows "
            "by arrival. If these are the times of sending, sort by them and use a model without delays."
        )
    if (tied := np.flatnonzero(steps == 0)).size:
        pairs = ", ".join(f"{lines[tie]} and {lines[tie + 1]} (at {times.iloc[tie]:.15g})" for tie in tied[:3])
        more = f" and {tied.size - 3:,} more pairs" if tied.size > 3 else ""
        warn(f"{name}: arrival times are tied on lines {pairs}{more}. The order of the rows is taken as true.")
