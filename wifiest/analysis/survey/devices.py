"""Who the devices on a channel are, and what each has sent."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wifiest._support.records import NONE, Records
from wifiest.analysis.loads import Loads
from wifiest.analysis.survey import waiting
from wifiest.analysis.totals import Totals
from wifiest.analysis.trace import TraceSummary
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.frames import address_from_text, address_text
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

MOST_LINKS = 20_000  # pairs of devices that are remembered

_ROLES = _ACCESS_POINT, _CLIENT, _PEER = "ap", "client", "peer"
_NO_ROLE = len(_ROLES)
_LOCAL = 1 << 41  # set in an address that its device made up, and that so names no vendor

_OF_LINKS = ("airtime", "beacons", "unicast", "bytes", "recorded", "missed", *waiting.AMOUNTS)
_OF_FRAMES = ("frames", "announcements", "data_frames", "data_retries", "signals", "signal", "rated", "rate")


@dataclass(frozen=True)
class Directory:
    """What a sentence needs to name devices and networks."""

    access_points: dict[int, str]  # the name of each BSSID's network, or ""
    radios: dict[int, int]  # the address that stands for each one's radio
    nodes: dict[int, int]

    def device(self, address: int) -> str:
        return f"node {self.nodes[address]}" if address in self.nodes else address_text(int(address))

    def network(self, bssid: int) -> str:
        name = self.access_points[bssid]
        return f"{name} ({self.device(bssid)})" if name else self.device(bssid)


class DeviceTable:
    def __init__(self, summary: TraceSummary) -> None:
        self._summary, self._observed = summary, 0.0
        self._links = Totals("sender", "receiver", "bssid", most=MOST_LINKS, weight="airtime")
        self._homes: dict[int, int] = {}  # the network in which each client last sent data
        self._frames = Totals("sender", "bssid", "role", most=MOST_LINKS, weight="frames")

    def take(self, counts: Counts) -> None:
        self._observed += counts.windows["duration"].sum()
        self._add_exchanges(counts.exchanges)
        self._add_frames(counts.sightings.take(np.flatnonzero(counts.sightings["kind"] != k.LOAD)))

    def describe(self, senders: pd.DataFrame, crowd: float) -> pd.DataFrame:
        """The estimator's table of senders, with all the further columns. `crowd` is that of `Timeline`."""
        addresses, senders = self._by_radio(senders)
        links = self._links.table(*_OF_LINKS)
        sent = links.groupby(self._radios(links["sender"].to_numpy())).sum().reindex(addresses)
        frames = self._frame_table()
        frames = frames.groupby("radio")[list(_OF_FRAMES)].sum().reindex(addresses, fill_value=0)
        members, ssids = self._members().reindex(addresses), self._summary.ssids
        bssids = members["bssid"].fillna(NONE).astype("int64").tolist()
        shows_retries = self._is_capture or frames["data_frames"].any()
        data_frames = frames["data_frames"] * (1 if shows_retries else np.nan)
        columns = {
            "role": _texts(members["role"]),
            "bssid": _texts([None if bssid == NONE else address_text(bssid) for bssid in bssids]),
            "ssid": _texts([ssids.get(bssid) for bssid in bssids]),
            "vendor": _texts([_vendor(address) for address in addresses.tolist()]),
            "signal": _mean(frames["signal"], frames["signals"]),
            "rate": _mean(frames["rate"], frames["rated"]),
            "bytes": pd.array(sent["bytes"].where(sent["bytes"] > 0), "Int64"),
            "wait": np.nan,
            "accesses": pd.array(sent["accesses"], "Int64"),
            "data_frames": pd.array(data_frames, "Int64"),
            "data_retry_rate": _mean(frames["data_retries"], frames["data_frames"]),
            "heard": _mean(sent["recorded"], (sent["recorded"] + sent["missed"]) * self._is_capture),
        }
        senders = senders.assign(**columns)
        return senders.assign(wait=waiting.mean_waits(senders, sent, self._observed, crowd, self._summary.phy))

    @property
    def _is_capture(self) -> bool:
        return self._summary.log.format.is_capture

    def _by_radio(self, senders: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
        """A radio's networks pass for separate senders until the trace shows that they share it."""
        radios = self._radios(np.array([address_from_text(text) for text in senders["address"]], np.int64))
        if len(set(radios)) < len(radios):
            sums = dict.fromkeys(("competing", "now", "airtime", "frames", "checked", "retry_rate"), "sum")
            rules = dict.fromkeys(senders, "first") | sums | {"first": "min", "last": "max"}
            merged = senders.assign(retry_rate=senders["retry_rate"] * senders["checked"]).groupby(radios).agg(rules)
            merged["retry_rate"] = _mean(merged["retry_rate"], merged["checked"])
            merged[["competing", "now", "airtime"]] = merged[["competing", "now", "airtime"]].clip(upper=1)
            senders = merged.sort_values("competing", ascending=False, kind="stable")
            radios = senders.index.to_numpy()
        return radios, senders.reset_index(drop=True).assign(address=[address_text(radio) for radio in radios.tolist()])

    def networks(self, loads: Loads) -> pd.DataFrame:
        frames, members, ssids = self._frame_table(), self._members(), self._summary.ssids
        own = frames.groupby("sender")[["signal", "signals"]].sum().reindex(_bssids_in(frames), fill_value=0)
        links, announced = self._links.table(*_OF_LINKS), loads.by_bssid()
        clients = members.loc[members["role"] == _CLIENT, "bssid"]
        network = links["bssid"].where(links["bssid"] != NONE, links["sender"].map(members["bssid"]))
        airtime = links["airtime"].groupby(network).sum().reindex(own.index, fill_value=0)
        load = np.array([announced.get(bssid, (np.nan, np.nan)) for bssid in own.index]).reshape(-1, 2)
        columns = {
            "bssid": [address_text(bssid) for bssid in own.index],
            "ssid": _texts([ssids.get(bssid) for bssid in own.index]),
            "signal": _mean(own["signal"], own["signals"]),
            "clients": clients.value_counts().reindex(own.index, fill_value=0).to_numpy(),
            "airtime": np.minimum(airtime.to_numpy() / max(self._observed, 1), 1),
            "announced_stations": load[:, 0],
            "announced_utilisation": load[:, 1],
        }
        return pd.DataFrame(columns).sort_values(["airtime", "bssid"], ascending=[False, True], ignore_index=True)

    def directory(self, ssid_text: Callable[[str], str]) -> Directory:
        members, frames, ssids = self._members(), self._frame_table(), self._summary.ssids
        bssids = np.union1d(_bssids_in(frames), members.index[members["role"] == _ACCESS_POINT]).astype(np.int64)
        names = {bssid: ssid_text(ssids[bssid]) if bssid in ssids else "" for bssid in bssids.tolist()}
        return Directory(names, dict(zip(names, self._radios(bssids).tolist(), strict=True)), self._summary.log.nodes)

    def _add_exchanges(self, exchanges: Records) -> None:
        exchanges = exchanges.take(np.flatnonzero(x.sends(exchanges["outcome"]) & (exchanges["sender"] != NONE)))
        flags, outcome = exchanges["flags"], exchanges["outcome"]
        own = x.shows_backlog(outcome, flags, exchanges["sender"])
        self._links.add(
            sender=exchanges["sender"],
            receiver=exchanges["receiver"],
            bssid=exchanges["bssid"],
            **{name: exchanges[name].astype(float) for name in ("airtime", "recorded", "missed")},
            beacons=flags & x.BEACON != 0,
            unicast=(flags & x.MANAGEMENT == 0) & (outcome != x.COLLIDED) & (exchanges["receiver"] != NONE),
            bytes=exchanges["bytes"].astype(float) * own,
            **{name: amount * own for name, amount in waiting.amounts_of(exchanges).items()},
        )

    def _add_frames(self, frames: Records) -> None:
        frames = frames.take(np.flatnonzero(frames["sender"] != NONE))
        flags, bssid, is_data = frames["flags"], frames["bssid"], frames["kind"] == k.DATA
        announces = (flags & f.ANNOUNCES != 0) | (frames["kind"] == k.BEACON)
        is_member = is_data | (frames["kind"] == k.REPORT)  # only an associated station sends these
        in_network = (is_member | announces) & (bssid != NONE) & ~f.is_group(bssid)
        signs = [frames["sender"] == bssid, is_member & (frames["receiver"] == bssid), is_data]
        role = np.select([in_network & sign for sign in signs], range(len(_ROLES)), _NO_ROLE)
        joined = frames[["sender", "bssid"]][role == _ROLES.index(_CLIENT)][::-1]
        clients, latest = np.unique(joined["sender"], return_index=True)
        self._homes |= zip(clients.tolist(), joined["bssid"][latest].tolist(), strict=True)
        self._homes = self._homes if len(self._homes) <= MOST_LINKS else {}
        size = frames["recorded"].astype(float)
        data = size * (is_data & (flags & f.HAS_RETRY != 0))
        rated = size * (is_data & (flags & f.EMPTY == 0) & np.isfinite(frames["rate"]))
        self._frames.add(
            sender=frames["sender"],
            bssid=np.where(role == _NO_ROLE, NONE, bssid),
            role=role,
            frames=size,
            announcements=announces,
            data_frames=data,
            data_retries=frames["retried"] * (data > 0).astype(float),
            signals=size * (frames["signal"] != 0),
            signal=size * frames["signal"],
            rated=rated,
            rate=rated * np.nan_to_num(frames["rate"]),
        )

    def _radios(self, addresses: np.ndarray) -> np.ndarray:
        return self._summary.counter.radios_of(addresses) if self._summary.counter else addresses

    def _frame_table(self) -> pd.DataFrame:
        frames = self._frames.table(*_OF_FRAMES)
        # ns-3's ad hoc stations name themselves as the BSSID too, so an access point needs beacons or clients.
        proven = frames.loc[(frames["announcements"] > 0) | (frames["role"] == _ROLES.index(_CLIENT)), "bssid"]
        is_doubtful = (frames["role"] == _ROLES.index(_ACCESS_POINT)) & ~frames["bssid"].isin(proven)
        return frames.assign(
            role=frames["role"].mask(is_doubtful, _NO_ROLE), radio=self._radios(frames["sender"].to_numpy())
        )

    def _members(self) -> pd.DataFrame:
        """`role` and `bssid` by radio: as its frames say, or else its exchanges. A client is where it was last."""
        frames, links = self._frame_table(), self._links.table(*_OF_LINKS)
        frames = frames[frames["role"] != _NO_ROLE].sort_values("frames", ascending=False, kind="stable")
        stated = pd.DataFrame({"role": np.array(_ROLES)[frames["role"]], "bssid": frames["bssid"].to_numpy()})
        stated.index = frames["radio"]
        homes = np.array([self._homes.get(radio, NONE) for radio in frames["radio"].tolist()], np.int64)
        stated["bssid"] = np.where((stated["role"] == _CLIENT) & (homes != NONE), homes, stated["bssid"])
        serving = self._radios(links.loc[links["beacons"] > 0, "sender"].to_numpy())
        serving = np.union1d(serving, self._radios(stated.loc[stated["role"] == _CLIENT, "bssid"].to_numpy()))
        known = _firsts(stated, pd.DataFrame({"role": _ACCESS_POINT, "bssid": serving}, serving))
        cells = known.loc[known["role"] == _ACCESS_POINT, "bssid"]
        links = links[links["unicast"] > 0].sort_values("unicast", ascending=False, kind="stable")
        guessed = []
        for near, far in (("sender", "receiver"), ("receiver", "sender")):
            served = links[links[far].isin(cells.index)]
            bssids = np.where(served["bssid"] != NONE, served["bssid"], cells[served[far]])
            guessed.append(pd.DataFrame({"role": _CLIENT, "bssid": bssids}, served[near].to_numpy()))
        return _firsts(known, *guessed)


def _bssids_in(frames: pd.DataFrame) -> np.ndarray:
    """Those of access points, even if only their clients are heard."""
    return np.unique(frames.loc[frames["role"].isin([_ROLES.index(_ACCESS_POINT), _ROLES.index(_CLIENT)]), "bssid"])


def _firsts(*tables: pd.DataFrame) -> pd.DataFrame:
    """The first row for each label."""
    table = pd.concat([table for table in tables if len(table)] or tables[:1])
    return table[~table.index.duplicated()]


def _mean(total: pd.Series, number: pd.Series) -> np.ndarray:
    return (total / number.where(number > 0)).to_numpy(float)


def _texts(cells: object) -> pd.api.extensions.ExtensionArray:
    return pd.array(np.asarray(cells, object), "string")


def _vendor(address: int) -> str | None:
    """ns-3 numbers its devices under vendor 0, which is Xerox's."""
    if address > f.BROADCAST or address & _LOCAL or not address >> 24:
        return None
    from scapy.data import MANUFDB

    text = address_text(address)
    name = MANUFDB.lookup(text)[1]
    return None if name.lower() == text else name
