"""Networks in ns-3 whose busy share of time is known, and how far `Inspection.utilisation` is from it."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wifiest
from scenes.pcap import without_data
from scenes.peers import Flow, Network, Station, run_network
from scenes.peers.network_run import START

TARGET = 3.0  # points
_STATIONS = 6
_PATIENCE = 600  # s of wall time for one run


def _cell(kind: str, directions: tuple[str, ...], rate: float | None = None, **settings: Any) -> Network:
    angles = np.linspace(0, 2 * np.pi, _STATIONS, endpoint=False)
    stations = [Station(round(3 * np.cos(angle), 2), round(3 * np.sin(angle), 2)) for angle in angles]
    flows = [Flow(kind, n, directions[n % len(directions)], rate=rate, poisson=True) for n in range(_STATIONS)]
    return Network(stations, flows, **{"standard": "ax", "duration": 1.5} | settings)


KINDS = {
    "ax, overload": _cell("udp", ("up",), 15),
    "ax, light load": _cell("udp", ("up", "down"), 1),
    "ax, TCP both ways": _cell("tcp", ("up", "down")),
    "ax, RTS/CTS": _cell("udp", ("up",), 6, rts_threshold=0),
    "be, overload": _cell("udp", ("up",), 15, standard="be"),
    "be, bursts in 80 MHz": _cell("on-off", ("up", "down"), 10, standard="be", width=80, streams=2),
    "be, TCP down at 6 GHz": _cell("tcp", ("down",), standard="be", band=6),
    "downlink OFDMA, at the access point": _cell("udp", ("down",), 8, downlink_ofdma=True, sniffer="ap"),
    "uplink OFDMA, at the access point": _cell("udp", ("up", "down"), 8, uplink_ofdma=True, sniffer="ap"),
    "downlink OFDMA, at a monitor": _cell("udp", ("down",), 8, downlink_ofdma=True),
    "uplink OFDMA, at a monitor": _cell("udp", ("up", "down"), 8, uplink_ofdma=True),
}


def errors(folder: Path, network: Network, name: str = "ns3") -> tuple[float, float, float]:
    """The true busy share in percent, and the errors in points with and without data. A run in `folder` is reused."""
    if not (folder / f"{name}.json").exists():
        run_network(folder, network, name=name, transmissions=True, timeout=_PATIENCE)
    sent, whole = pd.read_csv(folder / f"{name}.transmissions.csv"), (folder / f"{name}.pcap").read_bytes()
    read = [wifiest.inspect(BytesIO(capture), start=START) for capture in (whole, without_data(whole))]
    true = [_busy_share(sent, inspection.start, inspection.end) for inspection in read]
    with_data, without = (100 * ((one.utilisation or 0) - share) for one, share in zip(read, true, strict=True))
    return 100 * true[0], with_data, without


def _busy_share(sent: pd.DataFrame, start: float, end: float) -> float:
    ends = ((sent["start"] + sent["duration"]) / 1e9).cummax().clip(start, end)
    starts = np.maximum(sent["start"] / 1e9, ends.shift(fill_value=start))
    return float((ends - starts).clip(lower=0).sum() / (end - start))
