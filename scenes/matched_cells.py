"""The same saturated network in a real simulator and in wifiest's."""

from dataclasses import dataclass, replace

import numpy as np

from scenes.peers import run_ns2, run_ns3
from wifiest.dcf.simulator import Scenario, simulate

_OUR_SEEDS = 20
_ENDLESS = {"retry_limit": 0}  # ns-3.37 never gives up on an RTS or a BlockAckReq


@dataclass(frozen=True)
class Match:
    peer: object
    peer_options: dict
    our_options: dict


def _ns3(peer_options, **our_options):
    return Match(run_ns3, peer_options, {"recovery": "ns-3", "block_ack_requests": True} | our_options)


def _ns2(peer_options, **our_options):
    # ns-2 adds 34 bytes to a payload, where wifiest adds 36.
    usual = {"recovery": "ns-2", "phy": "b", "rate": 1, "control_rate": 1, "payload": 998}
    return Match(run_ns2, peer_options, usual | our_options)


MATCHES = {
    "ns-3, a, 54 Mb/s": _ns3({}, phy="a"),
    "ns-3, a, 54 Mb/s, RTS": _ns3({"rts": True}, phy="a", rts_threshold=0, **_ENDLESS),
    "ns-3, a, 100 to 1400 bytes": _ns3({"payload": (100, 1400)}, phy="a", payload=(100, 1400)),
    "ns-3, b, 11 Mb/s": _ns3({"standard": "b", "control_rate": 11}, phy="b", control_rate=11),
    "ns-3, g, 54 Mb/s": _ns3({"standard": "g"}, phy="g-long"),  # an ad hoc network keeps the long slot
    "ns-3, n, MCS 7": _ns3({"standard": "n"}, phy="n"),
    "ns-3, ac, 80 MHz, A-MPDU of 4, RTS": _ns3(
        {"standard": "ac", "width": 80, "aggregate": 4, "rts": True, "warm_up": True},
        phy="ac",
        width=80,
        aggregate=4,
        rts_threshold=0,
        **_ENDLESS,
    ),
    "ns-3, ax, A-MPDU of 4": _ns3(
        {"standard": "ax", "aggregate": 4, "warm_up": True}, phy="ax", aggregate=4, **_ENDLESS
    ),
    "ns-2, b, 1 Mb/s": _ns2({}),
    "ns-2, b, 1 Mb/s, RTS": _ns2({"rts": True}, rts_threshold=0),
    "ns-2, b, 11 Mb/s, CWmin 15": _ns2({"rate": 11, "cw_min": 15}, rate=11, cw_min=15),
    # Mac/802_11Ext adds 28 bytes, and recovers from a collision much as ns-3 does.
    "ns-2 802_11Ext, a, 6 Mb/s": _ns2(
        {"mac": "802_11Ext"}, phy="a", rate=6, control_rate=6, payload=992, recovery="ns-3"
    ),
}


@dataclass(frozen=True)
class Agreement:
    throughput: float
    peer_throughput: float
    collision_probability: float
    peer_collision_probability: float


def compare(name, stations, folder, *, busy_slots):
    """Run the peer once for about `busy_slots`, and wifiest for just as long with many seeds."""
    match = MATCHES[name]
    scenario = Scenario(stations=stations, duration=10, **match.our_options)
    trial = simulate(scenario, seed=0)
    scenario = replace(scenario, duration=round(10 * busy_slots / (trial.successes + trial.collisions), 2))
    theirs = match.peer(folder, counts=stations, step=scenario.duration, **match.peer_options)
    ours = [simulate(scenario, seed=seed, window=None) for seed in range(_OUR_SEEDS)]
    same_frames = 1000 / scenario.payload if match.peer is run_ns2 else 1
    return Agreement(
        same_frames * np.mean([run.throughput for run in ours]),
        theirs.throughput,
        np.mean([run.collision_probability for run in ours]),
        theirs.collision_probability,
    )
