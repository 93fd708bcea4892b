"""Files that a release wrote open whole."""

import json
import shutil

import pandas as pd
import pytest

import wifiest
from tests.promises.files import BATCH, contents
from tests.promises.record import RELEASES, each_release, releases
from wifiest.campaign.journal import open_journal
from wifiest.dcf import simulator


def recorded(release):
    return json.loads((release / "contents.json").read_text())


def assert_holds(now, then, place):
    """Fields and columns may have been added, and what had no value may have one."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for name in then:
            assert_holds(now[name], then[name], f"{place}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, part in enumerate(then):
            assert_holds(now[index], part, f"{place}[{index}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-9, abs=1e-12), place
    else:
        assert then in (now, None), place


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@pytest.mark.parametrize(
    ("release", "name"),
    [pytest.param(release, name, id=f"{release.name}-{name}") for release in releases() for name in recorded(release)],
)
def test_a_file_reads_as_it_did(release, name):
    then = recorded(release)[name]
    assert_holds(contents(release / name, then), then, name)


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@each_release
@pytest.mark.parametrize("name", ["capture.pcap.gz", "log.csv", "slots.csv", "true-slots.csv"])
def test_a_trace_gives_an_estimate_for_every_window(release, name):
    estimates = wifiest.estimate(release / name, method="ekf")
    assert estimates["time"].tolist() == wifiest.count_slots(release / name)["time"].tolist()
    assert estimates["stations"].notna().any()


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/*scenario.toml")), ids=lambda path: "-".join(path.parts[-2:]))
def test_a_scenario_runs_to_its_end(path):
    scenario = simulator.read_scenario(path)
    assert simulator.simulate(scenario, seed=1).truth["time"].iloc[-1] == pytest.approx(scenario.duration)


@each_release
@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_frame_is_scored_against_its_truth(release, suffix, cli):
    model = ["--snr", 15, "--alpha", 0.98, "--beta", 0.95, "--modulation", "qpsk", "--tracker", "ekf"]
    outcome = cli("relay", "detect", release / f"frame.{suffix}", "--truth", release / f"frame-truth.{suffix}", *model)
    assert outcome.status == 0
    assert "error rate" in outcome.err


@pytest.fixture
def campaign(release, tmp_path, monkeypatch):
    """The release's table, with a copy of it and of its journal in the working folder."""
    monkeypatch.chdir(tmp_path)
    for name in ("batch.csv", "batch.csv.journal"):
        shutil.copy(release / name, tmp_path)
    return pd.read_csv("batch.csv")


@each_release
def test_every_run_in_a_journal_is_read(campaign, tmp_path):
    with open_journal(tmp_path / "batch.csv.journal") as (rows, _):
        assert [row["estimate"] for row in rows.values()] == pytest.approx(campaign["estimate"].tolist(), rel=1e-9)


@each_release
def test_a_campaign_resumes_with_its_columns_and_without_stale_rows(campaign, release, tmp_path, cli):
    assert cli(*BATCH.split()).status == 0
    resumed = pd.read_csv("batch.csv")
    assert set(campaign) <= set(resumed)
    assert resumed["run"].tolist() == campaign["run"].tolist()
    assert (tmp_path / "batch.csv.journal").read_bytes().startswith((release / "batch.csv.journal").read_bytes())
    assert cli(*BATCH.split(), "--fresh").status == 0
    pd.testing.assert_frame_equal(resumed, pd.read_csv("batch.csv"))


@each_release
def test_an_old_table_is_not_taken_for_a_trace(campaign, release, cli):
    assert cli("batch", release / "slots.csv", "batch.csv", "--method", "ekf", "-o", "batch.csv").status == 0
    assert len(pd.read_csv("batch.csv")) == 1
