"""The simulator's speed against real ns-3, on saturated stations and on networks with IP traffic."""

import os
import tempfile
from dataclasses import replace

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from benchmarks.timing import cpu_seconds
from scenes.matched_networks import NETWORKS, scenario_of
from scenes.peers import run_network, run_ns3
from wifiest.dcf.simulator import Scenario, Sniffer, simulate

STATIONS = 25
SECONDS = scaled(1000, 1)  # about 5 million frames
PEER_SECONDS = scaled(4, 0.05)
NETWORK_STATIONS, NETWORK_SECONDS = scaled((12, 100), (2, 1))
TIMED_NETWORKS = ("two cells, TCP down, n", "calls and video beside TCP, ax", "hidden, UDP, RTS, n")


def _our_seconds(capture: str | None) -> tuple[float, int]:
    simulate(Scenario(duration=0.01), seed=1, capture=capture)  # compiles, or loads the compiled code
    scenario = Scenario(stations=STATIONS, duration=SECONDS, recovery="ns-3", sniffer=Sniffer(snap=96))
    records = []
    return cpu_seconds(lambda: records.append(simulate(scenario, seed=1, capture=capture).records)), records[0]


def _peer_seconds(pcap: str | None) -> float:
    """Scaled up from a short run, less ns-3's start-up."""
    with tempfile.TemporaryDirectory() as folder:
        start_up, run = (run_ns3(folder, counts=STATIONS, step=step, pcap=pcap) for step in (1e-6, PEER_SECONDS))
    return (run.cpu_seconds - start_up.cpu_seconds) * SECONDS / PEER_SECONDS


def _network(name: str) -> Comparison:
    """Neither writes a capture. ns-3's start-up, with its second of association, is left out."""
    network = NETWORKS[name](NETWORK_STATIONS)
    scenario = scenario_of(replace(network, duration=NETWORK_SECONDS))
    ours = cpu_seconds(lambda: simulate(scenario, seed=1, window=None), rounds=2)
    with tempfile.TemporaryDirectory() as folder:
        start_up, run = (
            run_network(folder, replace(network, duration=time), pcap=False) for time in (1e-3, PEER_SECONDS)
        )
    theirs = (run.cpu_seconds - start_up.cpu_seconds) * NETWORK_SECONDS / PEER_SECONDS
    work = f"simulate {NETWORK_SECONDS} s of {NETWORK_STATIONS} stations: {name}"
    return Comparison(work, "ns-3", ours, theirs, target=200, note=f"CPU time; ns-3 scaled from {PEER_SECONDS} s")


def measure() -> list[Comparison]:
    work = f"simulate {SECONDS} s of {STATIONS} saturated 802.11a stations"
    note = f"CPU time; ns-3 scaled from {PEER_SECONDS} s"
    plain, _ = _our_seconds(None)
    captured, records = _our_seconds(os.devnull)
    with_capture = f"the same, with a capture of {records / 1e6:.1f} million frames"
    return [
        Comparison(work, "ns-3", plain, _peer_seconds(None), target=1000, note=note),
        Comparison(with_capture, "ns-3", captured, _peer_seconds("radiotap"), target=100, note=note),
        *map(_network, scaled(TIMED_NETWORKS, TIMED_NETWORKS[:1])),
    ]


if __name__ == "__main__":
    report(measure())
