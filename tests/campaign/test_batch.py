import gzip
import io
import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests.reporting.pages import plugin_log
from wifiest.campaign import batch, traces
from wifiest.dcf.simulator import Saturated

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")

NAMES = ["runs/n2.pcap", "runs/n5.pcap", "runs/n10.pcap"]


@pytest.fixture
def measured(monkeypatch):
    """The names of the runs that are really analysed."""
    names, measure = [], traces._measure_run
    monkeypatch.setattr(traces, "_measure_run", lambda run, *rest: names.append(run.name) or measure(run, *rest))
    return names


def test_a_row_says_what_the_single_file_functions_say(runs):
    rows = batch(runs, workers=1, method="ekf", window=50).set_index("run")
    assert list(rows.index) == NAMES
    row = rows.loc["runs/n5.pcap"]
    analysis = wifiest.analyse("runs/n5.pcap", method="ekf", window=50)
    time, stations = analysis.estimates["time"], analysis.estimates["stations"]
    sampled = stations.to_numpy()[np.searchsorted(time, np.linspace(time.min(), time.max(), 200_000), "right") - 1]
    assert row["estimate"] == pytest.approx(sampled.mean(), rel=3e-3)
    assert row["final"] == stations.iloc[-1]
    assert row["mse"] == wifiest.accuracy(analysis.estimates, "runs/n5.truth.csv").mse
    assert row["truth"] == pytest.approx(5, abs=1e-9)
    for name in ("records", "idle", "successes", "collisions", "phy", "format"):
        assert row[name] == getattr(analysis.inspection, name)
    assert (row["version"], row["method"], json.loads(row["settings"])) == (wifiest.__version__, "ekf", {"window": 50})


def test_estimate_truth_and_bias_cover_the_same_time(runs):
    wifiest.simulate(wifiest.Scenario(stations=Saturated([2, 10], step=0.5)), seed=1, capture="part.pcap")
    Path("part.truth.csv").write_text("time,stations\n0.6,10\n0.9,0\n")
    row = batch("part.pcap", workers=1).iloc[0]
    assert (row["truth"], row["estimate"]) == pytest.approx((10, 10), abs=1)
    assert row["bias"] == pytest.approx(row["estimate"] / row["truth"] - 1, abs=1e-12)


def test_folders_globs_and_files_find_each_trace_once(runs):
    (runs / "deep").mkdir()
    (runs / "deep/unusual-name").write_bytes(gzip.compress((runs / "n2.pcap").read_bytes()))
    (runs / "notes.txt").write_text("not a trace")
    (runs / ".hidden.pcap").write_text("not a trace")
    os.mkfifo(runs / "pipe.pcap")
    found = batch([runs, "runs/n[0-9]*", (runs / "n2.pcap").absolute()], workers=1).set_index("run")
    assert list(found.index) == ["runs/deep/unusual-name", *NAMES]
    assert found["error"].isna().all()
    assert found["truth"].isna().tolist() == [True, False, False, False]


def test_a_truth_is_found_beside_a_compressed_trace_with_dots_in_its_name(runs):
    Path("v3.44.pcap.gz").write_bytes(gzip.compress((runs / "n2.pcap").read_bytes()))
    (runs / "n2.truth.csv").rename("v3.44.truth.csv")
    assert batch("v3.44.pcap.gz")["truth"].tolist() == [2]
    assert "truth" not in batch(runs / "n2.pcap")


def test_bad_files_are_reported_and_the_rest_finish(cli, runs):
    (runs / "n3.pcap").write_text("junk")
    (runs / "n5.truth.csv").write_text("time,stations\n0,-1\n")
    outcome = cli("batch", runs, "gone.pcap", "--workers", 1)
    rows = pd.read_csv(io.StringIO(outcome.out), index_col="run")
    assert outcome.status == 1
    assert "runs/n3.pcap failed: runs/n3.pcap is in no format" in outcome.err
    assert "2 of 5 runs failed" in outcome.err
    assert "No such file" in rows.loc["gone.pcap", "error"]
    assert rows.loc[NAMES, "estimate"].tolist() == pytest.approx([2, 5, 10], abs=1)
    assert "The truth was not used" in rows.loc["runs/n5.pcap", "warnings"]


def test_a_rerun_after_an_interruption_does_only_what_is_missing(runs, measured):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(runs, output="out.csv", workers=1, progress=interrupt)
    assert not Path("out.csv").exists()
    with Path("out.csv.journal").open("a") as journal:
        journal.write('{"key": "cut off in mid-')
    resumed = batch(runs, output="out.csv", workers=1)
    batch(runs, output="out.csv", workers=1)
    assert measured == NAMES
    pd.testing.assert_frame_equal(resumed, batch(runs, output="whole.csv", workers=1), check_exact=True)
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_run_is_done_again_when_anything_behind_it_changes(runs, measured, monkeypatch):
    def redone(**options):
        measured.clear()
        batch(runs, output="out.csv", workers=1, **options)
        return measured

    (runs / "n3.pcap").write_text("junk")
    assert len(redone()) == 4
    assert redone() == ["runs/n3.pcap"]
    (runs / "n3.pcap").unlink()
    (runs / "n2.pcap").write_bytes((runs / "n5.pcap").read_bytes())
    (runs / "n10.truth.csv").unlink()
    assert redone() == ["runs/n2.pcap", "runs/n10.pcap"]
    assert redone(window=50) == NAMES
    assert redone(fresh=True) == NAMES
    monkeypatch.setattr("wifiest.campaign.running.__version__", "99")
    assert redone() == NAMES


def test_series_are_what_estimate_writes_and_follow_the_settings(cli, runs):
    for method in ("auto", "ekf", "auto"):
        assert cli("batch", runs, "-o", "out.csv", "--series", "s", "--method", method, "--workers", 1).status == 0
        name = pd.read_csv("out.csv", index_col="run").loc["runs/n5.pcap", "series"]
        assert Path("s", name).read_text() == cli("estimate", "runs/n5.pcap", "--method", method).out


def test_settings_can_vary(cli, runs):
    outcome = cli("batch", "runs/n5.pcap", "--vary", "method=auto,ekf", "--vary", "window=50,200", "--workers", 1)
    rows = pd.read_csv(io.StringIO(outcome.out))
    assert rows.iloc[:, 1:3].to_numpy().tolist() == [["auto", 50], ["auto", 200], ["ekf", 50], ["ekf", 200]]
    expected = wifiest.estimate("runs/n5.pcap", method="ekf", window=200)["stations"].iloc[-1]
    assert rows["final"].iloc[3] == pytest.approx(expected, rel=1e-12)


def test_parquet_holds_the_same_table_whatever_the_file_names(runs):
    (runs / "n2.pcap").rename(os.fsdecode(b"runs/\xff.pcap"))
    (runs / "bad.tr").write_text("junk")
    rows = batch(runs, output="out.parquet", workers=1)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), rows, check_exact=True)
    assert rows["error"].notna().tolist() == [True, False, False, False]


def test_parquet_without_its_extra_is_refused_before_any_work(cli, runs, measured, monkeypatch):
    monkeypatch.setattr("wifiest._support.output.find_spec", lambda name: None)
    assert "wifiest[parquet]" in cli("batch", runs, "-o", "out.parquet", "--workers", 1).err
    assert not measured


def test_a_file_name_is_no_formula(cli, runs):
    (runs / "n2.pcap").rename("=1+1.pcap")
    assert cli("batch", "=1+1.pcap").out.splitlines()[1].startswith("'=1+1.pcap,")


def test_an_earlier_table_among_the_inputs_is_no_run(cli, runs):
    for _ in range(2):
        outcome = cli("batch", *runs.iterdir(), "-o", runs / "all.csv", "--workers", 1)
        assert outcome.status == 0
    assert "3 runs (3 done earlier)" in outcome.err


def test_a_terminal_gets_a_short_table(cli, runs, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = cli("batch", runs, "--vary", "method=auto,ekf", "--workers", 1).out
    assert shown.count("runs/n10.pcap") == 2
    assert "ekf" in shown and "settings" not in shown


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ([], 2, "Give traces"),
        (["-"], 2, "standard input"),
        (["runs/*.tr"], 1, "Found no trace"),
        (["runs", "--method", "best"], 2, "method must be"),
        (["runs", "--alpha", "0.9"], 2, "belongs to arma"),
        (["runs", "--seeds", "2"], 2, "repeats simulations"),
        (["runs", "--vary", "window"], 2, "name and values"),
        (["runs", "--vary", "window=wide"], 2, "window"),
        (["runs", "--vary", "stations=2"], 2, "no setting stations"),
        (["runs", "a.toml"], 2, "Give it alone"),
        (["runs", "-o", "runs/n2.pcap"], 2, "would be lost"),
        (["runs", "-o", "runs/n2.truth.csv"], 2, "also an input"),
        (["runs", "-o", "taken.csv"], 1, "not a journal"),
        (["runs", "--series", "runs/n2.pcap"], 2, "needs a folder"),
    ],
)
def test_refusals_lose_nothing(cli, runs, words, status, message):
    Path("taken.csv.journal").write_text("somebody's notes")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    outcome = cli("batch", *words)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_plugin_log_brings_its_own_truth(tmp_path):
    (tmp_path / "wifiest.csv").write_text(plugin_log(stations=3))
    row = batch(tmp_path).iloc[0]
    assert (row["format"], row["senders"], row["successes"]) == ("ns-3 log", 3, 600)
    assert row["truth"] == pytest.approx(3, abs=1e-9)
