"""Why a channel was busy or congested, from who had the air in those seconds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from wifiest._support.records import NONE
from wifiest.analysis.levels import CONGESTED
from wifiest.analysis.survey.devices import Directory
from wifiest.analysis.survey.timeline import Interval
from wifiest.analysis.survey.waiting import collision_chance
from wifiest.analysis.trace import TraceSummary

_LARGE_SHARE = 0.2  # of the airtime, from which one kind of traffic is a cause
_SLOW_SHARE = 0.1  # likewise, for slow devices, which carry next to nothing in it
_HEAVY_SHARE = 0.65  # likewise, for one device that is not slow
_SLOW = 0.25  # of the fastest device's speed
_LOST_TIME = 0.1  # of all the time, from which that reserved or unexplained is a cause
_CHIEF = 0.2  # of a cause's airtime, from which a device is blamed for it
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
    blamed: tuple[int, ...] = ()  # addresses


@dataclass(frozen=True)
class Usage:
    """Who used the air in some seconds. `links` has the columns of `Timeline.links`."""

    links: pd.DataFrame
    total: Interval
    names: Directory
    summary: TraceSummary

    @cached_property
    def _airtime(self) -> float:
        return max(self.links["airtime"].sum() + self.links["unexplained"].sum(), 1)

    def share(self, airtime: Any) -> Any:
        return airtime / self._airtime

    def of_time(self, length: float) -> float:
        return min(length / 1e9 / self.total.seconds, 1.0)

    @cached_property
    def devices(self) -> pd.DataFrame:
        """The sums by device, by falling airtime.

        What an access point sends to a client, or passes on for a device, is that one's. The rest is its network's.
        """
        links = self.links
        behind = links["receiver"].where(links["receiver"] != NONE, links["bssid"])
        is_passed_on = links["sender"].isin(self.names.access_points) & (behind != NONE)
        sums = links.groupby(behind.where(is_passed_on, links["sender"]).to_numpy()).sum()
        return sums[(sums.index != NONE) & (sums["airtime"] > 0)].sort_values("airtime", ascending=False, kind="stable")

    @property
    def clients(self) -> pd.DataFrame:
        return self.devices[~self.devices.index.isin(self.names.access_points)]

    def by_network(self, amounts: pd.Series) -> pd.Series:
        sums = amounts.groupby(self.links["bssid"].to_numpy()).sum()
        return sums[sums.index.isin(self.names.access_points) & (sums > 0)]

    def listed(self, airtime: pd.Series, name: Callable[[int], str]) -> str:
        largest = airtime[self.share(airtime) >= _NOTABLE].nlargest(_NAMED)
        return ", ".join(f"{name(key)} {self.share(time):.0%}" for key, time in largest.items())


def causes_of(usage: Usage) -> dict[str, Cause]:
    """By name: the faults, of which the easiest to mend comes first, and then plain demand."""
    checks = {
        "reservations": _reservations,
        "slow": _slow,
        "management": _management,
        "broadcast": _broadcast,
        "neighbours": _neighbours,
        "siblings": _siblings,
        "retries": _retries,
        "unexplained": _unexplained,
    }
    found = {name: cause for name, check in checks.items() if (cause := check(usage))}
    demand = {"heavy": None if found else _heavy(usage), "contenders": _contenders(usage)}
    return found | {name: cause for name, cause in demand.items() if cause}


def _chief(amounts: pd.Series) -> tuple[int, ...]:
    return tuple(amounts[amounts >= max(_CHIEF * amounts.sum(), 1)].nlargest(_NAMED).index)


def _reservations(usage: Usage) -> Cause | None:
    reserved = usage.links.groupby("sender")["reserved"].sum().drop(NONE, errors="ignore")
    if usage.of_time(reserved.sum()) < _LOST_TIME:
        return None
    name, share = usage.names.device(reserved.idxmax()), usage.of_time(reserved.max())
    return Cause(
        f"{name} reserves the channel for {share:.0%} of the time with CTS frames to itself, and sends nothing in it.",
        f"Switch off Bluetooth on {name} or update its driver, or move it to another channel.",
        _chief(reserved),
    )


def _slow(usage: Usage) -> Cause | None:
    devices = usage.devices
    devices = devices[devices["paced"] >= _FEWEST_EXCHANGES]
    speeds = 8000 * devices["paced_bytes"] / devices["paced_airtime"]
    phy = usage.summary.phy
    best = max([*speeds, _USUAL_SPEED if phy and phy.name not in _SLOW_PHYS else 0])
    slow = devices[(speeds < _SLOW * best) & (devices["paced_airtime"] > _LONG_EXCHANGE * devices["paced"])]
    if (share := usage.share((slow["airtime"] - slow["management"] - slow["broadcast"]).sum())) < _SLOW_SHARE:
        return None
    first, speed = usage.names.device(slow.index[0]), 8000 * slow["paced_bytes"].sum() / slow["paced_airtime"].sum()
    who = f"A slow device, {first}, takes" if len(slow) == 1 else f"{len(slow)} slow devices, led by {first}, take"
    others = f", against {best:.0f} Mb/s for the fastest device" if best == speeds.max() else ""
    return Cause(
        f"{who} {share:.0%} of the airtime at only {speed:.1f} Mb/s{others}.",
        f"Move {first} nearer to its access point or replace it, or turn on airtime fairness.",
        tuple(slow.index[:_NAMED]),
    )


def _management(usage: Usage) -> Cause | None:
    if (share := usage.share(usage.links["management"].sum())) < _LARGE_SHARE:
        return None
    return Cause(
        f"Beacons, probes and other management frames take {share:.0%} of the airtime.",
        "Announce fewer networks, and raise the lowest basic rate.",
        _chief(usage.devices["management"]),
    )


def _broadcast(usage: Usage) -> Cause | None:
    if (share := usage.share(usage.links["broadcast"].sum())) < _LARGE_SHARE:
        return None
    sources = usage.devices["broadcast"]
    blamed, networks = _chief(sources), usage.by_network(usage.links["broadcast"])
    where = "".join(f" in {usage.names.network(bssid)}" for bssid in _chief(networks)[:1])
    where = where if len(_chief(networks)) == 1 else ""
    whose = (
        f" The largest part, {usage.share(sources.max()):.0%}, comes from {usage.names.device(blamed[0])}."
        if blamed
        else ""
    )
    step = f"Stop the broadcasts of {usage.names.device(blamed[0])}. Or filter" if blamed else "Filter"
    return Cause(
        f"Broadcast and multicast data{where} take {share:.0%} of the airtime.{whose}",
        f"{step} multicast or have the access point turn it into unicast, and raise the lowest basic rate.",
        blamed,
    )


def _other_networks(usage: Usage, *, on_own_radio: bool) -> tuple[pd.Series, float]:
    """The traffic of each network that is not the user's, and the sum. Beacons are management overhead instead."""
    links, radios = usage.links, usage.names.radios
    own = usage.by_network(links["airtime"] - links["foreign"]).index.map(radios)
    is_sibling = links["bssid"].map(radios).isin(own)
    traffic = (links["foreign"] - links["management"]).clip(lower=0) * (is_sibling == on_own_radio)
    return usage.by_network(traffic), traffic.sum()


def _neighbours(usage: Usage) -> Cause | None:
    """Unless the user names a network, the busiest radio is taken for theirs."""
    if usage.summary.options.network:
        networks, others = _other_networks(usage, on_own_radio=False)
        lead, blamed = f"Other networks take {usage.share(others):.0%} of the airtime", _chief(networks)
    else:
        networks = usage.by_network(usage.links["airtime"] - usage.links["management"])
        radios = networks.index.map(usage.names.radios)
        cells = networks.groupby(radios).sum()
        foreign = networks[radios != cells.idxmax()] if len(cells) else networks
        lead, blamed, others = f"{len(cells)} cells share the channel's airtime", _chief(foreign), foreign.sum()
    if usage.share(others) < _LARGE_SHARE:
        return None
    listed = usage.listed(networks, usage.names.network)
    return Cause(
        f"{lead}: {listed}." if listed else f"{lead}.",
        "Give the neighbouring cells different channels, or narrower ones.",
        blamed,
    )


def _siblings(usage: Usage) -> Cause | None:
    networks, others = _other_networks(usage, on_own_radio=True)
    if (share := usage.share(others)) < _LARGE_SHARE:
        return None
    listed = usage.listed(networks, usage.names.network)
    return Cause(
        f"Other networks of the same access point take {share:.0%} of the airtime: {listed}.",
        "Limit the traffic of those networks, or serve them from another radio.",
        _chief(networks),
    )


def _unexplained(usage: Usage) -> Cause | None:
    if (share := usage.of_time(usage.links["unexplained"].sum())) < _LOST_TIME:
        return None
    return Cause(
        f"For about {share:.0%} of the time the channel seems busy, though no frame or collision explains it.",
        "Look for interference or a network out of range with a spectrum analyser, or try another channel.",
    )


def _retries(usage: Usage) -> Cause | None:
    by_frames = usage.links["data_frames"].sum() >= _FEWEST_FRAMES
    part, whole, what = (
        ("data_retries", "data_frames", "data frames") if by_frames else ("retries", "checked", "data exchanges")
    )
    unicast = (usage.links["airtime"] - usage.links["management"] - usage.links["broadcast"]).sum()
    if (trials := usage.links[whole].sum()) < _FEWEST_FRAMES or usage.share(unicast) < _LARGE_SHARE:
        return None
    share, expected = usage.links[part].sum() / trials, collision_chance(usage.total.stations, usage.summary.phy)
    if share < max(_MANY_RETRIES, expected + _EXCESS_RETRIES):
        return None
    worst = "".join(f", most of all with {usage.names.device(key)}" for key in usage.devices[part].nlargest(1).index)
    return Cause(
        f"{share:.0%} of the {what} are retries{worst}. Collisions explain about {expected:.0%}.",
        "Look for weak signals, interference or stations that cannot hear each other; RTS/CTS helps with the last.",
        _chief(usage.devices[part]),
    )


def _contenders(usage: Usage) -> Cause | None:
    if usage.total.level != CONGESTED:
        return None
    amount = "Many" if usage.total.stations >= _MANY_CONTENDERS else "Several"
    return Cause(
        f"{amount} stations want to send at once: {usage.total.stations:.1f} on average.",
        "Spread the stations over more channels, with another radio or access point.",
        _chief(usage.clients["airtime"]),
    )


def _heavy(usage: Usage) -> Cause | None:
    """An access point's own sum is what cannot be laid to one client, such as multi-user frames."""
    devices = usage.clients
    if devices.empty or (share := usage.share(devices["airtime"].iloc[0])) < _HEAVY_SHARE:
        return None
    name = usage.names.device(devices.index[0])
    return Cause(
        f"The traffic of one device, {name}, takes {share:.0%} of the airtime.",
        f"If others suffer, limit the traffic of {name} or move it to a cable.",
        (devices.index[0],),
    )
