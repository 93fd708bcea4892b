"""Drivers for real ns-3 and ns-2, the oracles of the tests and benchmarks. A missing peer skips the test."""

from tests.peers.ns2 import run_ns2
from tests.peers.ns3 import run_ns3
from tests.peers.outcome import PeerRun

__all__ = ["PeerRun", "run_ns2", "run_ns3"]
