"""Drivers for real ns-3 and ns-2, the oracles of the tests and benchmarks. A missing peer skips the test."""

from scenes.peers.network import Cell, Flow, Network, Station
from scenes.peers.network_random import random_network
from scenes.peers.network_run import NetworkRun, run_network
from scenes.peers.ns2 import run_ns2
from scenes.peers.ns3 import run_ns3
from scenes.peers.outcome import PeerRun

__all__ = [
    "Cell",
    "Flow",
    "Network",
    "NetworkRun",
    "PeerRun",
    "Station",
    "random_network",
    "run_network",
    "run_ns2",
    "run_ns3",
]
