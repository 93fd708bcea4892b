"""The measures of one channel as tables, from whichever evidence the trace has."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError
from wifiest.analysis.measures.fairness import fairness
from wifiest.analysis.measures.logged import LoggedMeasures
from wifiest.analysis.measures.traced import TracedMeasures
from wifiest.analysis.measures.waits import PERCENTILES
from wifiest.analysis.trace import TraceSummary
from wifiest.dcf.categories import CATEGORIES
from wifiest.readers.frames import address_from_text, address_text
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

TOTALS = ("throughput", "collision_probability", "attempts", "dropped", "wait", *PERCENTILES, "fairness")

_COUNTERS = ("attempts", "collisions", "errors", "delivered", "dropped", "overflowed", "expired")
_NEARLY_ALL = 0.97  # of the waits must show; those that do not are the long ones, and would move the 95th percentile


class Meter:
    """Make it before the trace is read, and give it all the counts."""

    def __init__(self, summary: TraceSummary, *, waits: bool = False, packets: bool = False) -> None:
        self._summary = summary
        self._logged = LoggedMeasures(keep_waits=waits, keep_packets=packets)
        self._traced = TracedMeasures(summary, keep_waits=waits)
        self._beaconing: set[int] = set()
        summary.log.mac_readers.append(self._logged.read)

    @property
    def is_exact(self) -> bool:
        return self._logged.seconds > 0

    def take(self, counts: Counts) -> None:
        exchanges = counts.exchanges
        is_beacon = (exchanges["flags"] & x.BEACON != 0) & (exchanges["outcome"] == x.DELIVERED)
        self._beaconing.update(exchanges["sender"][is_beacon].tolist())
        if not self.is_exact:
            self._traced.take(counts)

    def measures(self, senders: pd.DataFrame | None, crowd: float) -> tuple[pd.DataFrame, dict[str, float]]:
        """The table of stations, and the `TOTALS`. `senders` is the method auto's, and `crowd` the usual count."""
        source = self._logged if self.is_exact else self._traced
        sums = self._logged.sums() if self.is_exact else self._traced.sums(_competing(senders), crowd)
        sums = sums.reindex(columns=[*_COUNTERS, "accesses", "bytes", "competed", "waited", "delay"])
        waits = source.wait_counts.by_sender().reindex(sums.index)
        columns = {
            "address": pd.array([address_text(address) for address in sums.index], "string"),
            "node": pd.array([self._summary.log.nodes.get(address) for address in sums.index], "Int64"),
            **{name: sums[name].round().astype("Int64") for name in _COUNTERS},
            "collision_probability": sums["collisions"] / sums["attempts"],
            "throughput": 8e-6 * sums["bytes"] / source.seconds,
            "backlogged": (sums["competed"] / 1e9 / source.seconds).clip(upper=1),
            "delay": sums["delay"] / 1e9,
            "wait": sums["waited"] / sums["accesses"] / 1e9,
            **{name: waits[name].where(waits["count"] >= _NEARLY_ALL * sums["accesses"]) for name in PERCENTILES},
        }
        table = pd.DataFrame(columns, sums.index).reset_index(drop=True)
        if table.empty:
            return table, dict.fromkeys(TOTALS, np.nan)
        shows_waits = waits["count"].sum() >= _NEARLY_ALL * sums["accesses"].sum()
        totals = {
            "throughput": float(table["throughput"].sum(min_count=1)),
            **{name: float(sums[name].round().sum(min_count=1)) for name in ("attempts", "dropped")},
            "collision_probability": _ratio(sums["collisions"], sums["attempts"]),
            "wait": _ratio(sums["waited"], sums["accesses"]) / 1e9,
            **(source.wait_counts.in_all() if shows_waits else dict.fromkeys(PERCENTILES, np.nan)),
            "fairness": fairness(table, sums.index.isin(self._beaconing)),
        }
        return table, totals

    def waits(self) -> pd.DataFrame:
        waits = (self._logged if self.is_exact else self._traced).waits().sort_values("time", kind="stable")
        columns = {
            "time": waits["time"] / 1e9,
            "address": _addresses(waits["sender"]),
            "category": pd.Categorical.from_codes(waits["category"], CATEGORIES),
            "wait": waits["wait"] / 1e9,
        }
        return pd.DataFrame(columns).reset_index(drop=True)

    def packets(self) -> pd.DataFrame:
        if not self.is_exact:
            raise InputError(
                f"{self._summary.name} does not tell when packets were queued. Give a log from this release's plugin."
            )
        packets = self._logged.packets()
        named = {
            "address": _addresses(packets["sender"]),
            "node": packets["sender"].map(self._summary.log.nodes).astype("Int64"),
            "receiver": _addresses(packets["receiver"]),
            "category": pd.Categorical.from_codes(packets["category"], CATEGORIES),
        }
        return pd.DataFrame(named).join(packets.drop(columns=["sender", "receiver", "category"]))


def _competing(senders: pd.DataFrame | None) -> pd.Series:
    if senders is None:
        return pd.Series(dtype=float)
    return pd.Series(senders["competing"].to_numpy(), [address_from_text(text) for text in senders["address"]], float)


def _ratio(amounts: pd.Series, numbers: pd.Series) -> float:
    """Over the stations that have the amount."""
    number = numbers[amounts.notna()].sum()
    return float(amounts.sum() / number) if number else np.nan


def _addresses(column: pd.Series) -> pd.Categorical:
    codes, addresses = pd.factorize(column, sort=True)
    return pd.Categorical.from_codes(codes, [address_text(address) for address in addresses])
