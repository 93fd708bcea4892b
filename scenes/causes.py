"""Networks that each have one cause of load, and what the verdict makes of them."""

import io
import warnings

import pandas as pd

import wifiest
from wifiest.dcf.simulator import (
    AccessPoint,
    Interferer,
    Periodic,
    Poisson,
    Probes,
    Reservations,
    Saturated,
    Scenario,
    Tcp,
    Voice,
    Web,
    simulate,
)

_ONE_CELL = {"access_points": 1, "duration": 3}
_MODERN = {"phy": "ac", "width": 40, "aggregate": 32, **_ONE_CELL}

# name: the network, the levels that are right for it, and its one fault or plain cause
CASES = {
    "light load": (Scenario(stations=Poisson(10, rates=20), **_ONE_CELL), {"quiet"}, None),
    "calls and browsing": (Scenario(stations=[Voice(3), Web(3)], **_MODERN), {"quiet"}, None),
    "steady load": (Scenario(stations=Poisson(8, rates=250), **_ONE_CELL), {"busy"}, None),
    "one download": (Scenario(stations=[Tcp(1, direction="down"), Voice(2)], **_MODERN), {"busy"}, "heavy"),
    "saturated crowd": (Scenario(stations=20, **_ONE_CELL), {"congested"}, "contenders"),
    "many uploads": (Scenario(stations=Tcp(15), **_MODERN), {"congested"}, "contenders"),
    "slow sender": (Scenario(stations=[Saturated(3), Saturated(1, rate=6)], **_ONE_CELL), {"congested"}, "slow"),
    "slow receiver": (
        Scenario(stations=[Tcp(2, direction="down"), Tcp(1, direction="down", mcs=0)], **_MODERN),
        {"busy", "congested"},
        "slow",
    ),
    "noise": (Scenario(stations=3, frame_error=0.35, **_ONE_CELL), {"congested"}, "retries"),
    "hidden stations": (
        Scenario(stations=[Saturated(1), Saturated(1, zone=1)], rate=18, **_ONE_CELL),
        {"busy", "congested"},
        "retries",
    ),
    "beacons and probes": (
        Scenario(phy="b", stations=Probes(10, interval=1), access_points=[AccessPoint()] * 16, duration=3),
        {"busy", "congested"},
        "management",
    ),
    "multicast": (
        Scenario(stations=[Periodic(1, interval=0.003, broadcast=True, direction="down"), Voice(2)], **_MODERN),
        {"busy"},
        "broadcast",
    ),
    "long reservations": (
        Scenario(stations=[Poisson(4, rates=100), Reservations(1, interval=0.04, length=0.02)], **_ONE_CELL),
        {"busy", "congested"},
        "reservations",
    ),
    "interference": (
        Scenario(stations=Poisson(4, rates=100), interferers=[Interferer(burst=0.01, gap=0.01, harm=0)], **_ONE_CELL),
        {"busy", "congested", "unknown"},
        "unexplained",
    ),
    "neighbouring cell": (
        Scenario(stations=[Saturated(2), Saturated(2, cell=2)], access_points=2, duration=3),
        {"congested"},
        "neighbours",
    ),
}
_FAULTS = {"slow", "retries", "management", "broadcast", "neighbours", "reservations", "unexplained"}

# What the remedy for each of those causes changes.
REMEDIED = {
    "saturated crowd": {"stations": 2},
    "slow sender": {"stations": 4},
    "hidden stations": {"rts_threshold": 0},
    "beacons and probes": {"access_points": [AccessPoint()] * 4, "basic_rate": 11},
    "multicast": {"basic_rate": 24},
    "long reservations": {"stations": Poisson(4, rates=100)},
    "interference": {"interferers": None},
    "neighbouring cell": {"stations": Saturated(2), "access_points": 1},
}


def analysed(scenario: Scenario, seed: int) -> tuple[wifiest.Simulation, wifiest.Analysis]:
    run = simulate(scenario, seed=seed, capture=(capture := io.BytesIO()), window=None)
    with warnings.catch_warnings(action="ignore", category=wifiest.WifiestWarning):
        return run, wifiest.analyse(io.BytesIO(capture.getvalue()))


def judged(name: str, seed: int) -> dict[str, bool]:
    scenario, levels, cause = CASES[name]
    verdict = analysed(scenario, seed)[1].verdict
    found, false = cause in verdict.causes or not (cause or verdict.causes), verdict.causes.keys() & _FAULTS - {cause}
    return {"level right": verdict.level in levels, "cause found": found, "no false fault": not false}


def waits(run: wifiest.Simulation, analysis: wifiest.Analysis) -> pd.DataFrame:
    """For each station: the ratio of its wait to the true one, or NaN, and the share of the time that it competed."""
    both = analysis.stations.merge(run.stations, on="address", suffixes=("", "_true")).query("wait_true > 0")
    return pd.DataFrame({"ratio": both["wait"] / both["wait_true"], "competing": both["competing"]})
