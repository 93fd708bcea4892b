"""What only the ns-3 plugin's log knows: who truly competed, each device's node, and the bytes delivered."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records
from wifiest._support.stream import ByteStream
from wifiest.dcf.categories import CATEGORIES
from wifiest.readers.detect import BLOCK_BYTES
from wifiest.readers.frames import ReadLog, address_text
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.plugin_devices import Origin
from wifiest.slots.tables.plugin_log import LogReader
from wifiest.slots.tables.plugin_rows import CHANGE


def with_nodes(senders: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """A table with the column `address` gains `node` and `delivered`, as far as the trace tells them."""
    for name, known in (("node", log.nodes), ("delivered", log.delivered)):
        if known:
            by_text = {address_text(address): value for address, value in known.items() if address != NONE}
            cells = [by_text.get(address, None if name == "node" else 0) for address in senders["address"]]
            senders = senders.assign(**{name: pd.array(cells, "Int64")})
    return senders


def logged_truth(stream: ByteStream, options: TraceOptions, origin: Origin, by: str | None) -> pd.DataFrame:
    log = ReadLog()
    reader = LogReader(stream.name, log, options, truth_at=origin)
    for _ in reader.read(stream, BLOCK_BYTES):
        pass
    if by and reader.version == 1:
        raise InputError(f"{stream.name} is a log of version 1, which has no truth by {by}. Repeat the run.")
    assert reader.observer
    at_first = np.array([(reader.observer.time, 0, NONE, 0)] if reader.version > 1 else [], CHANGE)
    changes = np.concatenate([at_first, *reader.truth])
    changes = changes[changes["time"].argsort(kind="stable")]
    if not len(changes) or changes["time"][0] >= reader.end:
        raise InputError(f"{stream.name} holds no true count. Let the simulation run for longer.")
    if by == "device":
        return _by_device(changes, log)
    counts = {"stations": changes["stations"]}
    if by == "category":
        counts |= dict(zip(CATEGORIES, _steps(changes).cumsum(axis=0).T, strict=True))
    return _levels(changes["time"], counts, reader.end)


def _steps(changes: Records) -> np.ndarray:
    """For each change and category: 1 if the device begins to compete in it, -1 if it ceases, or else 0."""
    now = changes["categories"]
    before = pd.Series(now).groupby(changes["address"]).shift(fill_value=0).to_numpy()
    bits = np.arange(len(CATEGORIES))
    return (now[:, None] >> bits & 1) - (before[:, None] >> bits & 1)


def _levels(times: np.ndarray, counts: dict[str, np.ndarray], end: int) -> pd.DataFrame:
    """Only the rows that last and that change something, and a row of zeros at the end."""
    rows = np.column_stack([times, *counts.values()])[np.diff(times, append=end) > 0]
    rows = np.vstack([rows[np.diff(rows[:, 1:], axis=0, prepend=-1).any(axis=1)], [end, *[0] * len(counts)]])
    return pd.DataFrame({"time": rows[:, 0] / 1e9} | dict(zip(counts, rows[:, 1:].T.astype(float), strict=True)))


def _by_device(changes: Records, log: ReadLog) -> pd.DataFrame:
    changes = changes[~pd.DataFrame(changes[["time", "address"]]).duplicated(keep="last").to_numpy()]
    steps = _steps(changes)
    rows, categories = np.nonzero(steps)
    addresses, which = np.unique(changes["address"][rows], return_inverse=True)
    columns = {
        "time": changes["time"][rows] / 1e9,
        "address": np.array([address_text(max(address, 0)) for address in addresses.tolist()], object)[which],
        "node": pd.array([log.nodes.get(address) for address in addresses.tolist()], "Int64")[which],
        "category": np.array(CATEGORIES, object)[categories],
        "competing": (steps[rows, categories] > 0).astype(int),
    }
    return pd.DataFrame(columns)
