"""The networks of real ns-3, against what can be worked out without it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scenes.peers import Flow, Network, Station, random_network, run_network
from scenes.peers.network import Cell
from scenes.peers.network_random import TRAFFIC


def test_a_lone_station_competes_from_each_frame_to_its_ack(tmp_path):
    # 802.11a at 54 Mb/s: DIFS 34, 1464 bytes 240, SIFS 16 and ACK 28 us, for each 2 ms.
    run = run_network(tmp_path, Network([Station()], [Flow("udp", 0, rate=5.6)], standard="a", duration=0.4))
    assert run.throughput == pytest.approx(5.6, rel=0.01)
    assert run.competing == pytest.approx(318 / 2000, rel=0.03)
    assert run.busy == pytest.approx(268 / 2000, rel=0.02)  # and four beacons


def test_the_files_of_a_run_agree(tmp_path):
    flows = [Flow("tcp", 0, "down"), Flow("voice", 1, category="voice"), Flow("video", 1, category="video", start=0.2)]
    run = run_network(tmp_path, Network([Station()] * 2, flows, duration=0.4), transmissions=True)
    devices, sent = pd.read_csv(run.devices), pd.read_csv(run.transmissions)
    held = devices.pivot(index="time", columns=["address", "category"], values="competing").ffill().fillna(0)
    counts = held.T.groupby("address").max().sum()
    assert pd.read_csv(run.truth).iloc[1:-1].to_numpy().tolist() == [
        [time, count] for time, count in counts[counts.diff() != 0].items()
    ]
    assert 1.2 < devices.query("category == 'video'")["time"].min() < 1.24
    on_air = np.zeros(1_400_000, bool)
    for start, duration in sent[["start", "duration"]].to_numpy() // 1000:
        on_air[start : start + duration] = True
    np.testing.assert_allclose(pd.read_csv(run.busy_shares)["busy"], on_air.reshape(14, -1).mean(axis=1), atol=0.001)
    assert {"802.11n", "tcp-down", "voice", "categories"} <= set(json.loads(run.description.read_text())["kinds"])


def test_with_spatial_reuse_each_of_two_cells_has_nearly_the_whole_channel(tmp_path):
    flows = [Flow("udp", 0, rate=40), Flow("udp", 1, rate=40)]
    stations, cells = [Station(), Station(x=30.4, cell=1)], [Cell(), Cell(x=30)]  # heard with -75 dBm
    network = Network(stations, flows, cells, standard="ax", rate=3, duration=0.4)
    shared, reused = (run_network(tmp_path, replace(network, spatial_reuse=level)) for level in (None, -65))
    assert shared.throughput < 36  # MCS 3 carries 34.4 Mb/s
    assert reused.throughput > 1.7 * shared.throughput


def test_random_networks_are_seeded_and_cover_every_kind():
    networks = [random_network(seed, max_stations=100) for seed in range(300)]
    kinds = {kind for network in networks for kind in network.kinds}
    assert random_network(7, max_stations=100) == networks[7]
    assert kinds >= {*TRAFFIC, "802.11b", "802.11be", "cells", "hidden", "uplink-ofdma", "multi-link"} - {"tcp-both"}
    assert min(len(network.stations) for network in networks) == 1
    assert 90 < max(len(network.stations) for network in networks) <= 100
