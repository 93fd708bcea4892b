"""The measures that each device's own MAC wrote into a plugin log, which are exact."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.records import NONE, Records, join
from wifiest.analysis.measures.waits import WaitCounts
from wifiest.analysis.totals import Totals
from wifiest.slots.tables.plugin_rows import MAC_EVENTS, MAC_ROW

_ACCESS, _DELIVERED, _BROADCAST, _DROPPED, _EXPIRED, _OVERFLOWED = range(len(MAC_EVENTS))
_AMOUNTS = (
    *("accesses", "attempts", "collisions", "errors", "waited", "held", "bytes", "timed", "delay"),
    *("delivered", "dropped", "expired", "overflowed"),
)


class LoggedMeasures:
    """Give `read` to the log's reader. Only the kinds of row that are asked for are kept one by one."""

    def __init__(self, *, keep_waits: bool, keep_packets: bool) -> None:
        self.seconds = 0.0
        self.wait_counts = WaitCounts()
        self._sums = Totals("sender")
        self._wanted = np.array([keep_waits, *[keep_packets] * (_OVERFLOWED - _DELIVERED), False])  # by kind
        self._kept = [np.empty(0, MAC_ROW)]

    def read(self, rows: Records, seconds: float) -> None:
        self.seconds = seconds
        kind, count, delay = rows["kind"], rows["count"], rows["delay"]
        is_access, is_timed = kind == _ACCESS, np.isin(kind, (_DELIVERED, _BROADCAST)) & (delay != NONE)
        self._sums.add(
            sender=rows["sender"],
            accesses=is_access,
            attempts=count * is_access,
            collisions=rows["collisions"] * is_access,
            errors=rows["errors"] * is_access,
            waited=delay * is_access,
            held=rows["length"] * is_access,
            bytes=rows["bytes"] * (kind == _DELIVERED),
            timed=is_timed,
            delay=delay * is_timed,
            delivered=kind == _DELIVERED,
            dropped=kind == _DROPPED,
            expired=kind == _EXPIRED,
            overflowed=count * (kind == _OVERFLOWED),
        )
        self.wait_counts.add(rows["sender"][is_access], delay[is_access])
        if self._wanted.any():
            self._kept.append(rows[self._wanted[kind]])

    def sums(self) -> pd.DataFrame:
        """By sender. Times are in ns."""
        sums = self._sums.table(*_AMOUNTS).set_index("sender")
        return sums.assign(competed=sums["waited"] + sums["held"], delay=sums["delay"] / sums["timed"])

    def waits(self) -> pd.DataFrame:
        rows = self._rows(of_packets=False)
        return pd.DataFrame({name: rows[name] for name in ("time", "sender", "category")} | {"wait": rows["delay"]})

    def packets(self) -> pd.DataFrame:
        """In the order of their arrival, but for those that were queued before the log began. Times are in seconds."""
        rows = self._rows(of_packets=True)
        rows = rows.compress(rows["delay"] != NONE)
        rows = rows[np.argsort(rows["time"] - rows["delay"], kind="stable")]
        is_sent = np.isin(rows["kind"], (_DELIVERED, _BROADCAST))
        columns = {
            **{name: rows[name] for name in ("sender", "receiver", "category", "bytes")},
            "arrival": (rows["time"] - rows["delay"]) / 1e9,
            "delivery": np.where(is_sent, rows["time"] / 1e9, np.nan),
            "delay": np.where(is_sent, rows["delay"] / 1e9, np.nan),
            "attempts": rows["count"].astype(np.int64),
            "fate": pd.Categorical.from_codes(rows["kind"] - _DELIVERED, MAC_EVENTS[_DELIVERED:_OVERFLOWED]),
        }
        return pd.DataFrame(columns)

    def _rows(self, *, of_packets: bool) -> Records:
        rows = join(*self._kept)
        return rows.compress((rows["kind"] != _ACCESS) == of_packets)
