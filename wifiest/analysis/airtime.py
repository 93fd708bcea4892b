"""Where the airtime goes: by network, sender, kind of frame and rate."""

from __future__ import annotations

import math

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.records import NONE, Records
from wifiest.analysis.grid import retries_of, spread, stretches
from wifiest.analysis.totals import Totals
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.frames import address_text
from wifiest.slots.exchanges import record as x

KINDS = ("data", "retries", "multicast", "management", "control", "inferred")
DATA, RETRIES, MULTICAST, MANAGEMENT, CONTROL, INFERRED = range(len(KINDS))

_RATE_STEP = 0.1  # Mb/s


def kinds_of(exchanges: Records) -> np.ndarray:
    """That of the frames which each exchange carried. Its control frames and inferred airtime are of their own."""
    flags = exchanges["flags"]
    is_multicast = (flags & x.ONE_WAY != 0) & (exchanges["receiver"] == NONE)
    signs = [flags & (x.MANAGEMENT | x.BEACON) != 0, is_multicast, retries_of(exchanges, foreign=True)["retries"]]
    return np.select(signs, [MANAGEMENT, MULTICAST, RETRIES], DATA)


def parts_of(exchanges: Records) -> tuple[np.ndarray, ...]:
    """The ns in each record's own kind, in control frames, inferred in its exchange, and inferred in its gap."""
    unseen = exchanges["unseen_airtime"] * ~x.follows(exchanges["outcome"])  # negative if a guess was too long
    control, inferred = exchanges["control_airtime"], exchanges["inferred_airtime"]
    return exchanges["airtime"] - control - inferred, control, inferred + np.minimum(unseen, 0), np.maximum(unseen, 0)


class AirtimeTable:
    """`take` and `finish` return the rows of the steps that are over. docs/formats.md explains the columns."""

    def __init__(self, step: float, summary: TraceSummary) -> None:
        self._step, self._summary = round(step * 1e9), summary
        self._airtime, self._observed = Totals("step", "bssid", "sender", "kind", "rate"), Totals("step")
        self._counted: int | None = None

    def take(self, exchanges: Records) -> pd.DataFrame | None:
        if not len(exchanges):
            return None
        starts, opens, ends = stretches(exchanges, self._counted)
        self._counted = int(ends[-1])
        which, steps, shares = spread(starts, ends, self._step)
        observed = (ends - starts) * (exchanges["outcome"] != x.UNOBSERVED)
        self._observed.add(step=steps, observed=observed[which] * shares)
        own, control, inferred, unseen = parts_of(exchanges)
        named = {"bssid": exchanges["bssid"], "sender": exchanges["sender"]}
        rates = np.nan_to_num(exchanges["rate"] / _RATE_STEP).round()
        self._add(opens, ends, own, **named, kind=kinds_of(exchanges), rate=rates)
        self._add(opens, ends, control, **named, kind=CONTROL, rate=0)
        self._add(opens, ends, inferred, **named, kind=INFERRED, rate=0)
        self._add(starts, opens, unseen, bssid=NONE, sender=NONE, kind=INFERRED, rate=0)
        return self._give(self._counted // self._step)

    def finish(self) -> pd.DataFrame:
        return self._give(math.inf)

    def _add(self, starts: np.ndarray, ends: np.ndarray, airtime: np.ndarray, **keys: np.ndarray | int) -> None:
        some = np.flatnonzero(airtime)
        which, steps, shares = spread(starts[some], ends[some], self._step)
        columns = {name: np.broadcast_to(key, len(airtime))[some[which]].astype(np.int64) for name, key in keys.items()}
        self._airtime.add(step=steps, **columns, airtime=airtime[some[which]] * shares)

    def _give(self, before: float) -> pd.DataFrame:
        sums, observed, ssids = self._airtime.pop(before), self._observed.pop(before), self._summary.ssids
        lengths = pd.Series(observed["observed"], observed["step"]).reindex(sums["step"]).to_numpy()
        bssids, senders = (pd.Series(sums[name]) for name in ("bssid", "sender"))
        texts = {address: address_text(address) for address in {*bssids.unique(), *senders.unique()} - {NONE}}
        columns = {
            "time": sums["step"] * self._step / 1e9,
            "bssid": bssids.map(texts).astype("string"),
            "ssid": bssids.map(ssids).astype("string"),
            "address": senders.map(texts).astype("string"),
            "kind": pd.array(np.array(KINDS)[sums["kind"]], "string"),
            "rate": np.where(sums["rate"] > 0, (sums["rate"] * _RATE_STEP).round(1), np.nan),
            "airtime": sums["airtime"] / np.where(lengths > 0, lengths, np.nan),
        }
        return pd.DataFrame(columns).dropna(subset="airtime", ignore_index=True)
