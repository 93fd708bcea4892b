"""Captures of the shapes that users have, each of about a given number of frames."""

from dataclasses import replace
from pathlib import Path

from wifiest.dcf.simulator import (
    Nulls,
    Poisson,
    Probes,
    Saturated,
    Scenario,
    Sniffer,
    Voice,
    Web,
    simulate,
    with_neighbours,
)

_SNIFFER = Sniffer(snap=128)
_TRIAL = 0.1  # of the frames that are wanted, in the run that finds how long the real one must be


def _cells(count: int, stations: list, **fields: object) -> Scenario:
    return Scenario(**{"phy": "n", "sniffer": _SNIFFER} | fields, access_points=count, stations=stations, varied=True)


SHAPES = {
    "saturated": Scenario(stations=12, sniffer=_SNIFFER),
    "hopping": _cells(1, [Poisson(8, rates=100)], sniffer=replace(_SNIFFER, channels=40, dwell=0.1)),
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
    seconds, records = 1.0, 0
    while records < _TRIAL * frames:
        seconds *= 4
        records = simulate(replace(SHAPES[shape], duration=seconds), seed=1, capture=path, window=None).records
    return simulate(
        replace(SHAPES[shape], duration=seconds * frames / records), seed=1, capture=path, window=None
    ).records
