"""Logs of networks that are more than one fixed cell, and their measures, against what ns-3's own MACs counted."""

import io
import subprocess
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

import wifiest
from scenes.plugin import DRIVER, built, run_with_plugin

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")  # of estimates from so short a run


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    @cache
    def run(name):
        folder, words = tmp_path_factory.mktemp(name), [built(DRIVER.with_name("layouts.cc")), f"--layout={name}"]
        printed = subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout
        return folder / "log.csv", pd.read_csv(io.StringIO(printed), index_col="address")

    return run


@pytest.mark.parametrize("name", ["apart", "latecomers", "windows"])
def test_the_measures_are_ns3s_own_counts(layout, name):
    log, theirs = layout(name)
    measures = wifiest.measure(log, waits=True, packets=True)
    ours = measures.stations.set_index("address")
    assert measures.exact
    assert ours[["delivered", "dropped"]].to_dict() == theirs[["delivered", "dropped"]].to_dict()
    np.testing.assert_allclose((ours["collisions"] + ours["errors"]).astype(int), theirs["failed"], rtol=0, atol=1)
    np.testing.assert_allclose(ours["throughput"], theirs["delivered"] * 1008 * 8e-6, rtol=1e-9)
    waits = measures.waits.groupby("address", observed=True)["wait"]
    np.testing.assert_allclose(ours["wait"], waits.mean(), rtol=1e-9)
    np.testing.assert_allclose(ours["wait_p95"], waits.agg(np.quantile, 0.95, method="inverted_cdf"), rtol=1e-3)
    # By Little's law, since each station keeps two frames queued.
    held = measures.packets.groupby("address", observed=True)["delay"].sum()
    np.testing.assert_allclose(held, 2 * ours["backlogged"], rtol=0.12)


def test_channels_that_share_a_channel_object_stay_apart(layout):
    log, theirs = layout("channels")
    rows = wifiest.estimate(log, by="channel", every=0.25)
    assert rows["frequency"].unique().tolist() == [5180, 5200, 5220, 5240]
    np.testing.assert_allclose(rows["stations"].dropna(), 1, rtol=0, atol=0.1)
    for channel, address in zip((36, 40, 44, 48), theirs.index, strict=True):
        assert wifiest.inspect(log, channel=channel).collisions == 0
        assert wifiest.read_truth(log, channel=channel)["stations"].max() == 1
        (station,) = wifiest.measure(log, channel=channel).stations.itertuples()
        assert (station.address, station.delivered) == (address, theirs["delivered"][address])


def test_frames_that_overlap_and_both_succeed_are_no_collision(layout):
    log, theirs = layout("apart")
    analysis = wifiest.analyse(log)
    assert theirs["failed"].sum() == 0
    assert theirs["delivered"].sum() * 360e-6 > 1.2  # seconds on the air, in one second
    assert analysis.inspection.collisions == 0
    assert analysis.stations["retry_rate"].max() == 0
    assert analysis.estimates["stations"].max() <= 2
    assert analysis.mean == pytest.approx(2, abs=0.1)


def test_devices_made_in_mid_run_count(layout):
    log, _ = layout("latecomers")
    assert wifiest.read_truth(log)["stations"].max() == 5
    rows = wifiest.estimate(log, every=0.1)
    assert rows["stations"][[1, 2, 5, 8]].tolist() == pytest.approx([2, 2, 5, 5], abs=0.15)
    assert rows["utilisation"][1:9].between(0.78, 0.95).all()


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 0.02), ("ekf", 0.2)])
def test_the_senders_windows_count_and_not_the_silent_receivers(layout, method, tolerance):
    rows = wifiest.estimate(layout("windows")[0], method=method, every=0.5)
    assert rows["stations"][1] == pytest.approx(10, rel=tolerance)


def test_a_lone_sender_waits_difs_and_a_backoff(layout):
    waits = wifiest.measure(layout("channels")[0], waits=True).waits["wait"][1:]
    assert set((waits * 1e6).round()) == {34 + 9 * slots for slots in range(16)}


def test_the_packets_delays_can_be_fitted(layout, cli, tmp_path):
    log, theirs = layout("windows")
    packets = tmp_path / "packets.csv"
    assert cli("measure", log, "--packets", packets, "--sender", 3).status == 0
    assert pd.read_csv(packets)["address"].unique().tolist() == [theirs.index[2]]
    model = tmp_path / "model.toml"
    assert cli("sensor", "example", "-o", model).status == 0
    outcome = cli("sensor", "fit-delays", packets, "-m", model, "--interval", 0.005, "--fixed", "--states", 1)
    assert tomllib.loads(outcome.out)["delay"]["levels"] == pytest.approx(
        [pd.read_csv(packets)["delay"].mean()], rel=0.01
    )


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    return run_with_plugin(tmp_path_factory.mktemp("cell"), counts=6, step=2, pcap="radiotap", per_node=True)


def test_a_capture_gives_nearly_the_measures_of_the_log(cell):
    run, log = cell
    exact, shown = wifiest.measure(log), wifiest.measure(run.pcap)
    assert not shown.exact
    assert shown.throughput == pytest.approx(exact.throughput, rel=0.005)
    assert shown.fairness == pytest.approx(exact.fairness, abs=0.002)
    for name in ("attempts", "collision_probability", "wait"):
        assert getattr(shown, name) == pytest.approx(getattr(exact, name), rel=0.07), name
    assert np.isnan([shown.dropped, shown.wait_p95]).all()  # the long waits end in collisions, which it does not show


def test_a_station_that_captures_is_like_its_equals(cell):
    run, _ = cell
    own, other = (
        wifiest.analyse(source).stations.set_index("address").sort_index()
        for source in (run.pcap.parent / "nodes/ns3-2-0.pcap", run.pcap)
    )
    np.testing.assert_allclose(own["airtime"], other["airtime"], rtol=0.06)
    np.testing.assert_allclose(own["wait"], other["wait"], rtol=0.1)
