"""The default estimator's outer face: rows from the sender filter, or from slot counts where nobody is named."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.records import NONE, Records, join
from wifiest.estimators.auto.silence import tables_for
from wifiest.estimators.auto.state import ACCESS, ROW, fresh_memory
from wifiest.estimators.auto.tracking import ROWS_PER_EXCHANGE, track
from wifiest.estimators.base import Z_90, Estimator, Rows, join_rows, make_rows
from wifiest.readers.frames import address_text
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

if TYPE_CHECKING:
    from wifiest.estimators.auto.nameless import NamelessFilter

_ROW_BLOCK = 4096


class Auto(Estimator):
    """With `smooth`, every row uses the whole trace, which is then held in memory."""

    def __init__(self, *, smooth: bool = False) -> None:
        self._smooth = bool(smooth)
        self._memory = fresh_memory()
        self._tables: Records | None = None
        self._held_rows, self._held_accesses = [np.empty(0, ROW)], [np.empty(0, ACCESS)]
        self._nameless: NamelessFilter | None = None
        self._first_time: int | None = None

    @property
    def stations(self) -> pd.DataFrame:
        """Each sender so far, the most competing first. docs/formats.md explains the columns."""
        known = self._memory["stations"][self._memory["stations"]["address"] != NONE]
        span = max(int(self._memory["channel"]["now"][0, 0]) - (self._first_time or 0), 1)
        columns = {
            "address": [address_text(address) for address in known["address"].tolist()],
            "competing": np.minimum(known["backlog_time"] / span, 1),
            "now": known["chance"],
            "airtime": np.minimum(known["airtime"] / span, 1),
            "frames": known["frames"],
            "retry_rate": known["retries"] / np.where(known["with_retry_bit"], known["with_retry_bit"], np.nan),
            "first": known["first_time"] / 1e9,
            "last": known["last_heard"] / 1e9,
        }
        return pd.DataFrame(columns).sort_values(["competing", "address"], ascending=[False, True], ignore_index=True)

    def _take(self, counts: Counts) -> Rows:
        exchanges, parts = counts.exchanges, []
        if len(exchanges) and self._first_time is None:
            self._first_time = int(exchanges["time"][0] - exchanges["busy"][0])
        for run in _runs_of_equal_rules(exchanges):
            self._tables = tables_for(int(run["cw_min"][0]), int(run["cw_max"][0]), bool(run["flags"][0] & x.EDCA))
            parts += self._track(run, self._tables, final=False)
        if (anonymous := counts.windows["anonymous"] != 0).any():
            parts += self._nameless_filter().take(counts.windows[anonymous])
        return _merged(parts)

    def _finish(self) -> Rows:
        parts = self._nameless.finish() if self._nameless else []
        if self._tables is not None:
            parts += self._track(np.empty(0, x.EXCHANGE), self._tables, final=True)
            rows, accesses = join(*self._held_rows), join(*self._held_accesses)
            del self._held_rows[1:], self._held_accesses[1:]
            if len(rows):
                from wifiest.estimators.auto.hindsight import smooth

                parts.append(_with_interval(smooth(rows, accesses, self._memory[0], self._tables[0])))
        return _merged(parts)

    def _track(self, exchanges: Records, tables: Records, *, final: bool) -> list[Rows]:
        parts, channel = [], self._memory["channel"][0, 0]
        while len(exchanges) or final:
            rows = np.empty(min(len(exchanges), _ROW_BLOCK) + 2 * ROWS_PER_EXCHANGE, ROW)
            accesses = np.empty(len(exchanges) * self._smooth + 1, ACCESS)
            exchanges, final = exchanges[track(exchanges, self._memory, tables, rows, accesses, final) :], False
            if self._smooth:
                self._held_rows.append(rows[: channel["rows"]].copy())
                self._held_accesses.append(accesses[: channel["logged"]].copy())
            else:
                parts.append(_with_interval(rows[: channel["rows"]]))
        return parts

    def _nameless_filter(self) -> NamelessFilter:
        from wifiest.estimators.auto.nameless import NamelessFilter

        self._nameless = self._nameless or NamelessFilter(smooth=self._smooth)
        return self._nameless


def compile_now() -> None:
    """Fill the cache of compiled code, so that another process finds it there."""
    Auto()._track(np.empty(0, x.EXCHANGE), tables_for(15, 1023, False), final=True)


def _runs_of_equal_rules(exchanges: Records) -> list[Records]:
    rules = exchanges["cw_min"], exchanges["cw_max"], exchanges["flags"] & x.EDCA
    changes = np.flatnonzero(np.any([rule[1:] != rule[:-1] for rule in rules], axis=0)) + 1
    return np.split(exchanges, changes) if len(exchanges) else []


def _with_interval(rows: Records) -> Rows:
    """Stations are whole, so the interval's ends are too, unless that would leave out the estimate."""
    stations, reach = rows["stations"], Z_90 * np.sqrt(np.maximum(rows["variance"], 0))
    low, high = np.round(np.maximum(stations - reach, 0)), np.round(stations + reach)
    return make_rows(rows["time"], stations, np.minimum(low, stations), np.maximum(high, stations))


def _merged(parts: list[Rows]) -> Rows:
    if len(parts) < 2:
        return parts[0] if parts else {}
    rows = join_rows(parts)
    order = np.argsort(rows["time"], kind="stable")
    return {name: column[order] for name, column in rows.items()}
