"""The measures as far as the exchanges of a trace show them."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd
from wifiest.analysis.measures.waits import ShownWaits, WaitCounts, has_failed
from wifiest.analysis.survey import waiting
from wifiest.analysis.survey.devices import MOST_LINKS
from wifiest.analysis.totals import Totals
from wifiest.analysis.trace import TraceSummary
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

_HEADER, _QOS_FIELD = 28, 2  # bytes of a data frame besides its body, with the FCS
_AMOUNTS = (*waiting.AMOUNTS, "failed", "unanswered", "frames", "recorded", "bytes")


class TracedMeasures:
    def __init__(self, summary: TraceSummary, *, keep_waits: bool) -> None:
        self._summary, self._keeps_waits = summary, keep_waits
        self.wait_counts = WaitCounts()
        self._sums = Totals("sender", most=MOST_LINKS, weight="accesses")
        self._shown = ShownWaits()
        self._waits = [pd.DataFrame(columns=["time", "sender", "category", "wait"], dtype=np.int64)]
        self._shows_collisions = False

    @property
    def seconds(self) -> float:
        return self._summary.duration / 1e9

    def take(self, counts: Counts) -> None:
        if not len(counts.exchanges):
            return
        waits = self._shown.take(counts.exchanges)
        self.wait_counts.add(waits["sender"].to_numpy(), waits["wait"].to_numpy())
        if self._keeps_waits:
            self._waits.append(waits)
        exchanges = counts.exchanges
        exchanges = exchanges.compress(x.shows_backlog(exchanges["outcome"], exchanges["flags"], exchanges["sender"]))
        flags, failed = exchanges["flags"], has_failed(exchanges)
        self._shows_collisions |= bool((flags & x.COMPLETE).any())
        frames = exchanges["mpdus"] * (~failed & (flags & (x.ONE_WAY | x.MANAGEMENT) == 0))
        recorded = frames * (exchanges["bytes"] > 0)
        headers = recorded * np.where(flags & x.EDCA, _HEADER + _QOS_FIELD, _HEADER)
        self._sums.add(
            sender=exchanges["sender"],
            failed=failed,
            unanswered=exchanges["outcome"] == x.UNANSWERED,
            frames=frames,
            recorded=recorded,
            bytes=np.maximum(exchanges["bytes"] - headers, 0) * (recorded > 0),
            **waiting.amounts_of(exchanges),
        )

    def sums(self, competing: pd.Series, crowd: float) -> pd.DataFrame:
        """By sender, with times in ns. `competing` is each one's share of the time, and `crowd` the usual count."""
        sums, summary = self._sums.table(*_AMOUNTS).set_index("sender"), self._summary
        # Frames that were not recorded are in `frames` too.
        heard = (sums["recorded"] / sums["frames"]).where(sums["recorded"] > 0)
        senders = pd.DataFrame({"competing": competing, "data_retry_rate": np.nan, "heard": heard}, sums.index)
        attempts = sums["accesses"] + waiting.hidden_attempts(sums, np.full(len(sums), np.nan), crowd, summary.phy)
        errors = sums["unanswered"] if self._shows_collisions else np.nan
        # Frames that only their acknowledgement showed are taken to be as large as the sender's others.
        delivered = (sums["bytes"] / sums["recorded"] * sums["frames"]).where(sums["frames"] > 0, 0)
        if summary.log.delivered:
            delivered = pd.Series(summary.log.delivered).reindex(sums.index, fill_value=0)
        columns = {
            "accesses": attempts,
            "attempts": attempts,
            "collisions": attempts - sums["accesses"] + sums["failed"] - np.nan_to_num(errors),
            "errors": errors,
            "delivered": sums["frames"],
            "bytes": delivered,
            "competed": senders["competing"] * summary.duration,
            "waited": 1e9 * attempts * waiting.mean_waits(senders, sums, summary.duration, crowd, summary.phy),
        }
        return pd.DataFrame(columns, sums.index)

    def waits(self) -> pd.DataFrame:
        return pd.concat(self._waits, ignore_index=True)
