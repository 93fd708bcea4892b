"""Why a channel was busy or congested, from who had the air in those seconds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wifiest._support.records import NONE
from wifiest.analysis.survey.devices import Directory
from wifiest.analysis.survey.levels import CONGESTED, Interval
from wifiest.analysis.survey.waiting import collision_chance
from wifiest.dcf.phy import Phy

_LARGE_SHARE = 0.2  # of the airtime, from which one kind of traffic is a cause
_SLOW_SHARE = 0.1  # likewise, for slow devices, which carry next to nothing in it
_HEAVY_SHARE = 0.65  # likewise, for one device that is not slow
_SLOW = 0.25  # of the fastest device's speed
_MANY_RETRIES, _EXCESS_RETRIES = 0.2, 0.12  # of the frames: in all, and above what collisions explain

_MANY_CONTENDERS = 5  # with so many, a quarter of the attempts collide
_USUAL_SPEED = 24.0  # Mb/s that any link of an OFDM network should reach, even where none does
_SLOW_PHYS = ("fhss", "b", "p")
_LONG_EXCHANGE = 400_000  # ns; shorter ones move little because their frames are small, not because they are slow
_FEWEST_EXCHANGES, _FEWEST_FRAMES = 10, 50  # on which a speed or a share may rest
_NAMED, _NOTABLE = 3, 0.01  # devices or cells in a sentence, and the least share that is worth it


@dataclass(frozen=True)
class Cause:
    finding: str
    remedy: str


@dataclass(frozen=True)
class Usage:
    """Who used the air in the seconds of one level. `links` has the columns of `Timeline.links`."""

    links: pd.DataFrame
    total: Interval
    names: Directory
    phy: Phy | None
    has_own_network: bool

    def share(self, airtime: Any) -> Any:
        return airtime / max(self.links["airtime"].sum(), 1)

    @property
    def devices(self) -> pd.DataFrame:
        """The sums by device, by falling airtime. What an access point sends to a client is the client's."""
        links = self.links
        to_client = links["sender"].isin(self.names.access_points) & (links["receiver"] != NONE)
        sums = links.groupby(links["receiver"].where(to_client, links["sender"]).to_numpy()).sum()
        return sums[(sums.index != NONE) & (sums["airtime"] > 0)].sort_values("airtime", ascending=False, kind="stable")

    def listed(self, airtime: pd.Series, name: Callable[[int], str]) -> str:
        largest = airtime[self.share(airtime) >= _NOTABLE].nlargest(_NAMED)
        return ", ".join(f"{name(key)} {self.share(time):.0%}" for key, time in largest.items())


def causes_of(usage: Usage) -> dict[str, Cause]:
    """By name: the faults, of which the easiest to mend comes first, and then plain demand."""
    checks = {
        "slow": _slow,
        "management": _management,
        "broadcast": _broadcast,
        "neighbours": _neighbours,
        "retries": _retries,
    }
    found = {name: cause for name, check in checks.items() if (cause := check(usage))}
    demand = {"heavy": None if found else _heavy(usage), "contenders": _contenders(usage)}
    return found | {name: cause for name, cause in demand.items() if cause}


def _slow(usage: Usage) -> Cause | None:
    devices = usage.devices
    devices = devices[devices["paced"] >= _FEWEST_EXCHANGES]
    speeds = 8000 * devices["paced_bytes"] / devices["paced_airtime"]
    best = max([*speeds, _USUAL_SPEED if usage.phy and usage.phy.name not in _SLOW_PHYS else 0])
    slow = devices[(speeds < _SLOW * best) & (devices["paced_airtime"] > _LONG_EXCHANGE * devices["paced"])]
    if (share := usage.share((slow["airtime"] - slow["management"] - slow["broadcast"]).sum())) < _SLOW_SHARE:
        return None
    first, speed = usage.names.device(slow.index[0]), 8000 * slow["paced_bytes"].sum() / slow["paced_airtime"].sum()
    who = f"A slow device, {first}, takes" if len(slow) == 1 else f"{len(slow)} slow devices, led by {first}, take"
    others = f", against {best:.0f} Mb/s for the fastest device" if best == speeds.max() else ""
    return Cause(
        f"{who} {share:.0%} of the airtime at only {speed:.1f} Mb/s{others}.",
        f"Move {first} nearer to its access point or replace it, or turn on airtime fairness.",
    )


def _management(usage: Usage) -> Cause | None:
    if (share := usage.share(usage.links["management"].sum())) < _LARGE_SHARE:
        return None
    return Cause(
        f"Beacons, probes and other management frames take {share:.0%} of the airtime.",
        "Announce fewer networks, and raise the lowest basic rate.",
    )


def _broadcast(usage: Usage) -> Cause | None:
    if (share := usage.share(usage.links["broadcast"].sum())) < _LARGE_SHARE:
        return None
    return Cause(
        f"Broadcast and multicast data take {share:.0%} of the airtime.",
        "Filter multicast or have the access point turn it into unicast, and raise the lowest basic rate.",
    )


def _neighbours(usage: Usage) -> Cause | None:
    """Their beacons are management overhead. Unless the user names a network, the busiest cell is taken for theirs."""
    links, names = usage.links, usage.names
    if usage.has_own_network:
        links = links[links["foreign"] > 0]
    cell = links["sender"].where(links["sender"].isin(names.access_points), links["receiver"])
    traffic = (links["foreign" if usage.has_own_network else "airtime"] - links["management"]).clip(lower=0)
    cells = traffic.groupby(cell.to_numpy()).sum()
    cells = cells[cells.index.isin(names.access_points) & (cells > 0)]
    others = traffic.sum() if usage.has_own_network else cells.sum() - max(cells, default=0)
    if usage.share(others) < _LARGE_SHARE:
        return None
    listed = usage.listed(cells, names.cell)
    lead = f"Other networks take {usage.share(others):.0%} of the airtime"
    lead = lead if usage.has_own_network else f"{len(cells)} cells share the channel's airtime"
    return Cause(
        f"{lead}: {listed}." if listed else f"{lead}.",
        "Give the neighbouring cells different channels, or narrower ones.",
    )


def _retries(usage: Usage) -> Cause | None:
    by_frames = usage.links["data_frames"].sum() >= _FEWEST_FRAMES
    part, whole, what = (
        ("data_retries", "data_frames", "data frames") if by_frames else ("retries", "checked", "data exchanges")
    )
    if (trials := usage.links[whole].sum()) < _FEWEST_FRAMES:
        return None
    share, expected = usage.links[part].sum() / trials, collision_chance(usage.total.stations, usage.phy)
    if share < max(_MANY_RETRIES, expected + _EXCESS_RETRIES):
        return None
    worst = "".join(f", most of all with {usage.names.device(key)}" for key in usage.devices[part].nlargest(1).index)
    return Cause(
        f"{share:.0%} of the {what} are retries{worst}. Collisions explain about {expected:.0%}.",
        "Look for weak signals, interference or stations that cannot hear each other; RTS/CTS helps with the last.",
    )


def _contenders(usage: Usage) -> Cause | None:
    if usage.total.level != CONGESTED:
        return None
    amount = "Many" if usage.total.stations >= _MANY_CONTENDERS else "Several"
    return Cause(
        f"{amount} stations want to send at once: {usage.total.stations:.1f} on average.",
        "Spread the stations over more channels, with another radio or access point.",
    )


def _heavy(usage: Usage) -> Cause | None:
    """An access point's own sum is what cannot be laid to one client, such as multi-user frames."""
    devices = usage.devices.drop(list(usage.names.access_points), errors="ignore")
    if devices.empty or (share := usage.share(devices["airtime"].iloc[0])) < _HEAVY_SHARE:
        return None
    name = usage.names.device(devices.index[0])
    return Cause(
        f"The traffic of one device, {name}, takes {share:.0%} of the airtime.",
        f"If others suffer, limit the traffic of {name} or move it to a cable.",
    )
