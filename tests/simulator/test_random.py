"""Random scenarios, and the command that writes them as scenes."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scenes import writing
from scenes.kinds import kinds_of
from scenes.sniffer_faults import FAULTS, spoilt
from tests.captures import packets_of
from wifiest.dcf.simulator import Scenario, random_scenario, read_scenario, simulate, write_scenario


def test_random_scenarios_cover_every_kind():
    drawn = [random_scenario(seed) for seed in range(400)]
    kinds = pd.Series([kind for scenario in drawn for kind in kinds_of(scenario)]).value_counts()
    wanted = """802.11b 802.11a 802.11g 802.11n 802.11ac 802.11ax tcp-up tcp-down web udp on-off saturated voice video
        broadcast probes cells hidden legacy-stations categories rate-adaptation rts aggregation ad-hoc power-save
        at-ap lossy far-sniffer no-data host-clock hopping bare bad-fcs neighbours interference other-windows
        several-networks absences ps-poll nulls reservations soundings"""
    assert kinds[wanted.split()].between(3, 360).all()
    counts = [sum(group.size for group in scenario._near_groups if not group.shares) for scenario in drawn]
    assert min(counts) == 1 < 90 < max(counts) <= 100


@pytest.mark.parametrize("seed", range(12))
def test_any_random_scenario_keeps_its_books_and_can_be_saved(seed, tmp_path):
    scenario = random_scenario(seed, duration=1.5)
    write_scenario(scenario, tmp_path / "s.toml")
    assert read_scenario(tmp_path / "s.toml") == scenario
    run = simulate(scenario, seed=seed, capture=io.BytesIO(), waits=True)
    pd.testing.assert_frame_equal(run.devices, simulate(scenario, seed=seed, window=None).devices)
    changes = run.devices.assign(step=2 * run.devices["competing"] - 1)
    assert changes.groupby(["address", "category"], observed=True)["step"].cumsum().isin([0, 1]).all()
    queues = changes.groupby("address", observed=True)["step"].cumsum()
    counts = (changes["step"] * (queues == changes["competing"])).cumsum()
    assert counts @ np.diff([*changes["time"], 1.5]) / 1.5 == pytest.approx(run.mean_stations, abs=1e-6)
    assert (run.waits["wait"] >= 0).all()
    assert run.busy["busy"].between(0, 1).all()
    latest = pd.merge_asof(run.waits, run.devices, on="time", by=["address", "category"])
    assert (latest["competing"] == 1).all()


def test_a_saved_random_scenario_gives_the_same_run(cli, tmp_path):
    saved, first, second = (tmp_path / name for name in ("s.toml", "1.pcap", "2.pcap"))
    drawn = cli("simulate", "--random", "--seed", 5, "--duration", 1, "--save-scenario", saved, "--capture", first)
    assert (drawn.status, drawn.err) == (0, "")
    assert cli("simulate", saved, "--seed", 5, "--capture", second).out == drawn.out
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(("simulator", "count"), [("builtin", 3), ("ns-3", 1)])
def test_both_simulators_write_the_same_files(simulator, count, tmp_path):
    writing.main(["--simulator", simulator, "--seed=4", f"--count={count}", "--duration=0.3", f"--out={tmp_path}"])
    assert len(list(tmp_path.iterdir())) == 5 * count
    stem = tmp_path / f"{simulator}-4-0000"
    columns = {"truth": "time,stations", "devices": "time,address,category,competing", "busy": "time,busy"}
    assert {name: ",".join(pd.read_csv(f"{stem}.{name}.csv")) for name in columns} == columns
    facts = json.loads(stem.with_suffix(".json").read_text())
    assert facts["end"] - facts["start"] == pytest.approx(0.3, abs=1e-9)
    assert any(kind.startswith("802.11") for kind in facts["kinds"])


@pytest.mark.parametrize("fault", FAULTS)
def test_the_faults_given_to_a_perfect_capture(fault, tmp_path):
    path = tmp_path / "run.pcap"
    simulate(Scenario(stations=1, duration=1), seed=1, capture=path)
    before = packets_of(path.read_bytes())
    capture, size = spoilt(path.read_bytes(), fault, np.random.default_rng(0))
    after = packets_of(capture)
    share = {"lossy": 1 - size, "no-data": 0.5}.get(fault, 1)
    assert len(after) / len(before) == pytest.approx(share, abs=0.02)
    if fault == "host-clock":
        delays = np.array([new.time - old.time for old, new in zip(before, after, strict=True)]) / 1e9
        assert np.median(delays) == pytest.approx(size / 2 + 1e-4, rel=0.2)
        assert {packet.data[2] for packet in after} == {before[0].data[2] - 8}


def test_quiet_places_are_mostly_idle_and_have_neighbours_that_are_partly_heard():
    runs = [
        simulate(random_scenario(seed, duration=2, profile="quiet", faulty=False), seed=seed, capture=io.BytesIO())
        for seed in range(40)
    ]
    busy = np.array([run.busy["busy"].mean() for run in runs])
    assert (np.mean(busy < 0.05) > 0.2, np.mean(busy < 0.25) > 0.75) == (True, True)
    shares = [run.heard.groupby("station")[["caught", "sent"]].sum().eval("caught / sent") for run in runs]
    assert np.median([share.between(0.01, 0.7).sum() for share in shares]) >= 3


def test_a_faulty_sniffer_changes_nothing_else():
    faults = {"lossy", "far-sniffer", "no-data", "host-clock", "hopping", "bare"}
    for seed in range(20):
        good, bad = (random_scenario(seed, faulty=faulty) for faulty in (False, True))
        assert replace(bad, sniffer=good.sniffer) == good
        assert not faults & set(kinds_of(good))
        assert faults & set(kinds_of(bad)) or bad.sniffer.batch
