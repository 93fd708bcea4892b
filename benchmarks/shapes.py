"""Captures of the shapes that users have, each of about a given number of frames."""

from dataclasses import replace
from pathlib import Path

from scenes.pcap import Packet, packets_of, pcap
from wifiest.dcf.simulator import (
    Nulls,
    Poisson,
    Probes,
    Scenario,
    Sniffer,
    Voice,
    Web,
    simulate,
    with_neighbours,
)

_SNIFFER = Sniffer(snap=128)
_CHANNELS = [*range(1, 14), *range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4)]  # all 38 of two bands
_DWELL = 250_000  # us
_TRIAL = 0.1  # of the frames that are wanted, in the run that finds how long the real one must be


def _cells(count: int, stations: list, **fields: object) -> Scenario:
    return Scenario(**{"phy": "n", "sniffer": _SNIFFER} | fields, access_points=count, stations=stations, varied=True)


SHAPES = {
    "saturated": Scenario(stations=12, sniffer=_SNIFFER),
    "hopping": _cells(2, [Poisson(4, rates=50, cell=cell) for cell in (1, 2)]),  # on each channel
    "nearly idle": _cells(1, [Poisson(3, rates=0.2), Probes(2, interval=60, random_address=True)]),
    "venue": _cells(
        3,
        [*(Web(200, think=20, cell=cell) for cell in (1, 2, 3)), Probes(300, interval=5, random_address=True)],
        aggregate=8,
    ),
    "home": with_neighbours(_cells(1, [Web(3, think=5), Voice(1), Nulls(2)], band=2.4, aggregate=16), 12, seed=1),
}


def write(shape: str, frames: int, path: Path) -> int:
    """Returns the frames that it really has."""
    if shape != "hopping":
        return _simulate(SHAPES[shape], frames, path, 1)
    visits = []
    for place, channel in enumerate(_CHANNELS):
        scenario = replace(SHAPES[shape], channel=channel, band=2.4 if channel < 36 else 5)
        _simulate(scenario, frames // len(_CHANNELS), path, place)
        visits += [_visited(packet, place) for packet in packets_of(path.read_bytes())]
    path.write_bytes(pcap(sorted(visits, key=lambda packet: packet.time)))
    return len(visits)


def _visited(packet: Packet, place: int) -> Packet:
    """With its stamps moved to the sniffer's visit to its channel."""
    later = (packet.time // 1000 // _DWELL * (len(_CHANNELS) - 1) + place) * _DWELL
    tsft = int.from_bytes(packet.data[8:16], "little") + later
    return Packet(
        packet.time + 1000 * later, packet.data[:8] + tsft.to_bytes(8, "little") + packet.data[16:], packet.length
    )


def _simulate(scenario: Scenario, frames: int, path: Path, seed: int) -> int:
    seconds, records = 0.01, 0
    while records < _TRIAL * frames:
        seconds *= 4
        records = simulate(replace(scenario, duration=seconds), seed=seed, capture=path, window=None).records
    scenario = replace(scenario, duration=seconds * frames / records)
    return simulate(scenario, seed=seed, capture=path, window=None).records
