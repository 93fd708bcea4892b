"""A small part of the validation in benchmarks/validation.py."""

import pytest

from scenes import matched_networks as networks
from scenes.matched_cells import compare


@pytest.mark.parametrize(
    ("network", "stations"),
    [
        ("ns-3, a, 54 Mb/s", 10),
        ("ns-3, a, 54 Mb/s, RTS", 2),
        ("ns-3, ax, A-MPDU of 4", 5),
        ("ns-2, b, 1 Mb/s", 25),
        ("ns-2, b, 1 Mb/s, RTS", 5),
    ],
)
def test_agreement_with_real_simulators(network, stations, tmp_path):
    found = compare(network, stations, tmp_path, busy_slots=6000)
    assert found.throughput == pytest.approx(found.peer_throughput, rel=0.02)
    assert found.collision_probability == pytest.approx(found.peer_collision_probability, abs=0.015)


@pytest.mark.parametrize("network", ["TCP down, n", "UDP in four categories, n", "hidden, UDP, a"])
def test_agreement_with_ns3_on_whole_networks(network, tmp_path):
    found = networks.compare(network, 4, tmp_path, seconds=1.5)
    assert found.throughput == pytest.approx(found.peer_throughput, rel=0.05)
    assert found.competing == pytest.approx(found.peer_competing, rel=0.1)
