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

_OF_LINKS = ("airtime", "beacons", "unicast", "bytes", *waiting.AMOUNTS)
_OF_FRAMES = ("frames", "announcements", "data_frames", "data_retries", "signals", "signal", "rated", "rate")


@dataclass(frozen=True)
class Directory:
    """What a sentence needs to name devices and cells."""

    access_points: dict[int, str]  # each one's network, or ""
    nodes: dict[int, int]

    def device(self, address: int) -> str:
        return f"node {self.nodes[address]}" if address in self.nodes else address_text(int(address))

    def cell(self, address: int) -> str:
        name = self.access_points[address]
        return f"{name} ({self.device(address)})" if name else self.device(address)


class DeviceTable:
    def __init__(self, summary: TraceSummary) -> None:
        self._summary, self._observed = summary, 0.0
        self._links = Totals("sender", "receiver", most=MOST_LINKS, weight="airtime")
        self._frames = Totals("sender", "bssid", "role", most=MOST_LINKS, weight="frames")

    def take(self, counts: Counts) -> None:
        self._observed += counts.windows["duration"].sum()
        self._add_exchanges(counts.exchanges)
        self._add_frames(counts.sightings.take(np.flatnonzero(counts.sightings["kind"] != k.LOAD)))

    def describe(self, senders: pd.DataFrame, crowd: float) -> pd.DataFrame:
        """The estimator's table of senders, with all the further columns. `crowd` is that of `Timeline`."""
        addresses = np.array([address_from_text(text) for text in senders["address"]], np.int64)
        sent = self._links.table(*_OF_LINKS).groupby("sender").sum().reindex(addresses)
        frames = self._frame_table()
        frames = frames.groupby("radio")[list(_OF_FRAMES)].sum().reindex(addresses, fill_value=0)
        members, ssids = self._members().reindex(self._radios(addresses)), self._summary.ssids
        bssids = members["bssid"].fillna(NONE).astype("int64").tolist()
        shows_retries = self._summary.log.format.is_capture or frames["data_frames"].any()
        data_frames = frames["data_frames"] * (1 if shows_retries else np.nan)
        retried = _mean(frames["data_retries"], frames["data_frames"])
        competed = senders["competing"].to_numpy() * self._observed
        columns = {
            "role": _texts(members["role"]),
            "bssid": _texts([None if bssid == NONE else address_text(bssid) for bssid in bssids]),
            "ssid": _texts([ssids.get(bssid) for bssid in bssids]),
            "vendor": _texts([_vendor(address) for address in addresses.tolist()]),
            "signal": _mean(frames["signal"], frames["signals"]),
            "rate": _mean(frames["rate"], frames["rated"]),
            "bytes": pd.array(sent["bytes"].where(sent["bytes"] > 0), "Int64"),
            "wait": waiting.mean_waits(competed, sent, retried, crowd, self._summary.phy),
            "accesses": pd.array(sent["accesses"], "Int64"),
            "data_frames": pd.array(data_frames, "Int64"),
            "data_retry_rate": retried,
        }
        return senders.assign(**columns)

    def networks(self, loads: Loads) -> pd.DataFrame:
        frames, members, ssids = self._frame_table(), self._members(), self._summary.ssids
        own = frames[frames["role"] == _ROLES.index(_ACCESS_POINT)].groupby("bssid")[["signal", "signals"]].sum()
        links, announced = self._links.table(*_OF_LINKS), loads.by_bssid()
        # An access point's exchange with a client belongs to the client's network, since a radio may serve several.
        clients = members.loc[members["role"] == _CLIENT, "bssid"]
        network = links["receiver"].map(clients).fillna(links["sender"].map(members["bssid"]))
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
        members, ssids = self._members(), self._summary.ssids
        bssids = members.loc[members["role"] == _ACCESS_POINT, "bssid"].to_dict()
        names = {radio: ssid_text(ssids[bssid]) if bssid in ssids else "" for radio, bssid in bssids.items()}
        return Directory(names, self._summary.log.nodes)

    def _add_exchanges(self, exchanges: Records) -> None:
        exchanges = exchanges.take(np.flatnonzero(x.sends(exchanges["outcome"]) & (exchanges["sender"] != NONE)))
        flags, outcome = exchanges["flags"], exchanges["outcome"]
        own = x.shows_backlog(outcome, flags, exchanges["sender"])
        self._links.add(
            sender=exchanges["sender"],
            receiver=exchanges["receiver"],
            airtime=exchanges["airtime"].astype(float),
            beacons=flags & x.BEACON != 0,
            unicast=(flags & x.MANAGEMENT == 0) & (outcome != x.COLLIDED) & (exchanges["receiver"] != NONE),
            bytes=exchanges["bytes"].astype(float) * own,
            **{name: amount * own for name, amount in waiting.amounts_of(exchanges).items()},
        )

    def _add_frames(self, frames: Records) -> None:
        frames = frames.take(np.flatnonzero(frames["sender"] != NONE))
        flags, bssid, is_data = frames["flags"], frames["bssid"], frames["kind"] == k.DATA
        announces = (flags & f.ANNOUNCES != 0) | (frames["kind"] == k.BEACON)
        in_network = (is_data | announces) & (bssid != NONE) & ~f.is_group(bssid)
        signs = [frames["sender"] == bssid, is_data & (frames["receiver"] == bssid), is_data]
        role = np.select([in_network & sign for sign in signs], range(len(_ROLES)), _NO_ROLE)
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
        """`role` and `bssid` by radio: as most of its frames say, or else as its exchanges suggest."""
        frames, links = self._frame_table(), self._links.table(*_OF_LINKS)
        frames = frames[frames["role"] != _NO_ROLE].sort_values("frames", ascending=False, kind="stable")
        stated = pd.DataFrame({"role": np.array(_ROLES)[frames["role"]], "bssid": frames["bssid"].to_numpy()})
        stated.index = frames["radio"]
        beaconing = self._radios(links.loc[links["beacons"] > 0, "sender"].to_numpy())
        known = _firsts(stated, pd.DataFrame({"role": _ACCESS_POINT, "bssid": beaconing}, beaconing))
        cells = known.loc[known["role"] == _ACCESS_POINT, "bssid"]
        links = links[links["unicast"] > 0].sort_values("unicast", ascending=False, kind="stable")
        guessed = []
        for near, far in (("sender", "receiver"), ("receiver", "sender")):
            served = links[links[far].isin(cells.index)]
            bssids = cells[served[far]].to_numpy()
            guessed.append(pd.DataFrame({"role": _CLIENT, "bssid": bssids}, served[near].to_numpy()))
        return _firsts(known, *guessed)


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
