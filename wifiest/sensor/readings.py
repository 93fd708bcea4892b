"""A sensor's readings, from a CSV file or a capture."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.stream import ByteStream, Source, open_stream, source_name
from wifiest._support.tables import read_table_chunks, whole_table
from wifiest.hmm.checks import CLOCK_SAMPLES, refuse_clock
from wifiest.readers.pcap import is_capture
from wifiest.sensor.capture import capture_readings
from wifiest.sensor.model import SensorModel

_PACE_TOLERANCE = 0.1
_NAMED_TIES = 3


def read_readings(
    source: Source,
    *,
    column: str = "value",
    port: int | None = None,
    offset: int = 0,
    value_type: str | None = None,
    sender: str | None = None,
) -> pd.DataFrame:
    """Read a sensor's readings from a CSV file or a capture, in the order of arrival.

    The result has the column `value`, which is NaN for an empty packet, and `time` if the source has it.

    Args:
        source: A path, "-" or a binary stream.
        column: For a CSV file, the column of the readings.
        port: For a capture, the UDP port to which the sensor sends.
        offset: The number of bytes before the value in each UDP payload.
        value_type: How the value is written, such as "float32be", "int16le" or "text".
        sender: Read only the packets from this IP address.
    """
    chunks = reading_chunks(source, column, port=port, offset=offset, value_type=value_type, sender=sender)
    return whole_table(chunks, source_name(source)).reset_index(drop=True)


def reading_chunks(source: Source, column: str, **capture: Any) -> Iterator[pd.DataFrame]:
    """`read_readings`, with the rows of a CSV file handed on as they arrive."""
    count = missing = first_missing = 0
    with open_stream(source) as stream:
        if is_capture(stream.peek(4)):
            chunks = iter([capture_readings(stream, **capture)])
        elif capture["offset"] or (capture["port"], capture["value_type"], capture["sender"]) != (None, None, None):
            raise SettingError(
                f"{stream.name} is not a pcap or pcapng capture. Drop --port, --offset, --type and --sender."
            )
        else:
            chunks = _csv_readings(stream, column)
        for chunk in chunks:
            if (empty := np.flatnonzero(chunk["value"].isna())).size:
                missing, first_missing = missing + empty.size, first_missing or count + int(empty[0]) + 1
            count += len(chunk)
            yield chunk
    if missing:
        warn(
            f"{missing:,} of {count:,} readings have no value, first reading {first_missing}. "
            "They count as packets that arrived empty."
        )


class Pace:
    """The mean time between arrivals, from the readings that it has been shown."""

    def __init__(self) -> None:
        self._count, self._earliest, self._latest = 0, np.inf, -np.inf

    def add(self, readings: pd.DataFrame) -> "Pace":
        if "time" in readings:
            self._count += len(readings)
            self._earliest = min(self._earliest, readings["time"].min())
            self._latest = max(self._latest, readings["time"].max())
        return self

    @property
    def interval(self) -> float | None:
        """To four digits, if there are times."""
        span = self._latest - self._earliest
        return float(f"{span / (self._count - 1):.4g}") if span > 0 else None

    def compare_with(self, model: SensorModel) -> None:
        """The reordering depends on the interval, so say when the arrival times tell of another."""
        if self.interval is None or not model.spread or self._count * _PACE_TOLERANCE < 2 * (model.spread + 1):
            return
        if abs(self.interval / model.interval - 1) > _PACE_TOLERANCE:
            warn(
                f"A reading arrives every {self.interval:.3g} on average, but the model's interval is "
                f"{model.interval:g}. Unless their units differ, packets are lost or the model belongs to "
                "another sensor."
            )


def _csv_readings(stream: ByteStream, column: str) -> Iterator[pd.DataFrame]:
    stamps = [] if column.strip().lower() == "time" else ["time"]
    order, head, has_values = _Order(stream.name), np.empty(0), False
    for rows in read_table_chunks(stream, [column], stamps, gaps=[column, *stamps], dates=stamps):
        chunk = rows.rename(columns={column: "value"})
        if len(head) < CLOCK_SAMPLES:
            refuse_clock(head := np.append(head, chunk["value"].dropna()), stream.name)
        has_values = has_values or bool(chunk["value"].notna().any())
        timed = "time" in chunk and order.take(chunk["time"])
        yield chunk[["time", "value"] if timed else ["value"]].reset_index(drop=True)
    if not has_values:
        raise InputError(
            f"{stream.name}: the column {column} is empty. Export it again, or name another with --column."
        )
    order.warn()


class _Order:
    """Checks a column of arrival times, which is indexed by line, a chunk at a time."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._last: pd.Series | None = None
        self._ties, self._named = 0, list[str]()

    def take(self, chunk: pd.Series) -> bool:
        """Whether the times can be read."""
        times = pd.concat([self._last, chunk])
        steps, lines, self._last = np.diff(times), times.index, times.iloc[-1:]
        if times.isna().all():
            return False
        if times.hasnans:
            raise InputError(
                f"{self._name}, line {lines[times.isna()][0]}: the time is not a number or an ISO 8601 time, as on "
                "other lines. Correct it, or delete the row (also a row of units or totals)."
            )
        if (back := np.flatnonzero(steps < 0)).size:
            before, after = times.iloc[back[0] : back[0] + 2]
            raise InputError(
                f"{self._name}, line {lines[back[0] + 1]}: the time goes back from {before:.15g} to {after:.15g}. Sort "
                "the rows by arrival. If these are the times of sending, sort by them and use a model without delays."
            )
        tied = np.flatnonzero(steps == 0)
        self._ties += tied.size
        unnamed = tied[: _NAMED_TIES - len(self._named)]
        self._named += [f"{lines[tie]} and {lines[tie + 1]} (at {times.iloc[tie]:.15g})" for tie in unnamed]
        return True

    def warn(self) -> None:
        if self._last is not None and self._last.hasnans:
            warn(f"{self._name}: the times are neither numbers nor ISO 8601, so the rows' order is taken on trust.")
        if self._ties:
            more = f" and {self._ties - _NAMED_TIES:,} more pairs" if self._ties > _NAMED_TIES else ""
            warn(
                f"{self._name}: arrival times are tied on lines {', '.join(self._named)}{more}. "
                "The order of the rows is taken as true."
            )
