"""Describes a network with access points and IP traffic, for `run_network`.

stations = [Station(x=3), Station(y=5)]
flows = [Flow("tcp", 0, "down"), Flow("voice", 1, "up", category="voice", start=1)]
run = run_network(folder, Network(stations, flows, standard="ac", width=40, duration=4))
"""

from dataclasses import dataclass, field

CATEGORIES = ("background", "best_effort", "video", "voice")
LEGACY_STANDARDS = ("a", "b", "g")


@dataclass(frozen=True)
class Cell:
    """Where an access point stands. In an ad hoc network a plain station stands there."""

    x: float = 0  # m
    y: float = 0


@dataclass(frozen=True)
class Station:
    """Path loss is constant within 1 m, and grows with the third power of the distance beyond."""

    x: float = 0.4  # m
    y: float = 0
    cell: int = 0
    group: int = 0  # stations of different groups cannot hear each other; group 0 hears, and is heard by, all
    legacy: bool = False  # 802.11a or g without QoS, in a newer network of 20 MHz
    rate: float | None = None  # in place of the network's


@dataclass(frozen=True)
class Flow:
    """Traffic between a station and its access point.

    kind       what it sends                                                   usual rate, Mb/s
    tcp        as much as it can, or at most `rate`                            no limit
    web        over TCP, objects of log-normal size with a mean of `burst`     2
    udp        datagrams of `payload` bytes, evenly or as a Poisson process    4
    on-off     as udp while on; exponential periods with means `on` and `off`  4
    voice      160 bytes at even intervals                                     0.064
    video      30 pictures a second, of log-normal size, over UDP              3
    broadcast  as udp, to everyone; an access point repeats a station's        0.1
    """

    kind: str
    station: int  # index into the network's stations
    direction: str = "up"  # or "down"
    category: str = "best_effort"
    start: float = 0  # s after the run's `start`
    stop: float | None = None
    rate: float | None = None  # Mb/s of payload
    payload: int = 1400  # bytes in a datagram
    poisson: bool = False
    burst: int = 100_000  # bytes
    on: float = 0.5  # s
    off: float = 0.5


@dataclass(frozen=True)
class Network:
    """Cells on one channel. The nodes are numbered: access points, then stations, then the monitor."""

    stations: list[Station]
    flows: list[Flow]
    cells: list[Cell] = field(default_factory=lambda: [Cell()])
    duration: float = 5  # s of traffic, after the stations have associated
    seed: int = 1
    standard: str = "n"  # a, b, g, n, ac, ax or be
    band: float | None = None  # 2.4, 5 or 6 GHz; unless given, 2.4 for b and g and 5 for the others
    width: int = 20  # MHz
    streams: int = 1
    guard: int = 800  # ns
    manager: str = "constant"  # or ideal, minstrel, thompson; for a, b and g also arf, aarf, cara
    rate: float | None = None  # of the constant manager: Mb/s for a, b and g (the highest), else the MCS (7)
    qos: bool = False  # EDCA on a, b and g; the newer standards always have it
    rts_threshold: int | None = None  # bytes above which RTS/CTS is used
    ampdu: int = 65535  # most bytes in an A-MPDU, 0 for none; ns-3 does not aggregate voice or background
    amsdu: int = 0  # most bytes in an A-MSDU
    queue: int = 500  # frames in each MAC queue
    lifetime: float = 0.5  # s that a frame may wait there
    queue_disc: bool = True  # FQ-CoDel above the MAC queues, as ns-3 installs it
    tcp: str = "Cubic"  # or NewReno, Bbr and ns-3's others
    tcp_window: int = 131072  # bytes in the send and receive buffers
    ad_hoc: bool = False
    downlink_ofdma: bool = False
    uplink_ofdma: bool = False  # implies the downlink: ns-3 triggers stations after a multi-user frame
    trigger_interval: float = 0  # s; if given, the access point also asks for the channel so often, just to trigger
    second_band: float | None = None  # makes every 802.11be device multi-link, with a link of 20 MHz there
    spatial_reuse: float | None = None  # OBSS/PD level, -82 to -62 dBm: 802.11ax sends over fainter cells' frames
    sniffer: str = "monitor"  # silent and beside the first access point, or "ap" for that access point itself
    sniffed_link: int = 0  # the link that the capture and the truth are about
    defaults: dict[str, str] = field(default_factory=dict)  # any other ns-3 attributes

    @property
    def first_band(self):
        return self.band or (2.4 if self.standard in ("b", "g") else 5)

    @property
    def ofdma(self):
        return self.downlink_ofdma or self.uplink_ofdma

    @property
    def kinds(self):
        """Words for the traffic and the PHY, by which to choose scenes or leave some out."""
        traits = {
            "cells": len(self.cells) > 1,
            "hidden": len({station.group for station in self.stations} - {0}) > 1,
            "legacy-stations": any(station.legacy for station in self.stations),
            "categories": len({flow.category for flow in self.flows}) > 1,
            "rate-adaptation": self.manager != "constant",
            "rts": self.rts_threshold is not None,
            "aggregation": self.standard not in LEGACY_STANDARDS and self.ampdu > 0,
            "ad-hoc": self.ad_hoc,
            "ofdma": self.ofdma,
            "uplink-ofdma": self.uplink_ofdma,
            "multi-link": self.second_band is not None,
            "spatial-reuse": self.spatial_reuse is not None,
            "at-ap": self.sniffer == "ap",
        }
        traffic = {word for flow in self.flows for word in (flow.kind, f"{flow.kind}-{flow.direction}")}
        return sorted({f"802.11{self.standard}", *traffic, *(word for word, holds in traits.items() if holds)})
