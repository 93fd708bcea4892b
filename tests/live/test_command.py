import fcntl
import io
import json
import os
import pty
import re
import select
import struct
import subprocess
import sys
import termios
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenes.live import HEADER, packed, records, simulated
from tests.captures import TRACES
from tests.waiting import wait_for
from wifiest import estimate
from wifiest.live import watch
from wifiest.live.recent import Recent
from wifiest.live.replay import paced
from wifiest.live.session import Plan, Session
from wifiest.slots.tables.windows import WINDOW
from wifiest.slots.tabulator import Counts


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "run.pcap"
    path.write_bytes(simulated())
    return path


@pytest.mark.parametrize(
    ("trace", "speed", "flags"),
    [
        ("ns3-a54.pcap.gz", 10, []),
        ("ns3-a54.pcap.gz", 20, ["--method", "ekf", "--window", 50]),
        ("ns3-a54.pcap.gz", 20, ["--method", "addresses", "--start", 1, "--end", 4]),
        ("ns2-b.tr.gz", 200, ["--observer", 1]),
    ],
)
def test_a_replay_gives_the_rows_of_estimate(cli, trace, speed, flags):
    replayed = cli("watch", TRACES / trace, "--replay", "--speed", speed, *flags)
    assert replayed.out.count("\n") > 100
    assert replayed.out == cli("estimate", TRACES / trace, *flags).out


def test_no_row_of_a_replay_comes_early(capture):
    started = time.monotonic()
    lead = [row.time / 2 - (time.monotonic() - started) for row in watch(capture, replay=True, speed=2)]
    assert max(lead) < 0.005


def test_a_replay_skips_a_clock_that_was_set():
    windows = np.zeros(4, WINDOW)
    windows["time"] = [5e9, 1.8e18, 1e9, 1.1e9]
    played = Counts.joined(list(paced([Counts.of_windows(windows)], 100, threading.Event())))
    assert played.windows.tolist() == windows.tolist()


def test_a_replay_stops_after_the_duration(cli):
    result = cli("watch", TRACES / "ns2-b.tr.gz", "--replay", "--speed", 0.1, "--duration", 0.3)
    assert result.status == 0
    assert result.out.count("\n") < cli("estimate", TRACES / "ns2-b.tr.gz").out.count("\n") / 2


def test_json_lines_hold_the_same_rows_with_null_for_no_interval(cli, capture, tmp_path):
    lines = cli("watch", capture, "--json", "--method", "addresses").out
    rows, table = [json.loads(line) for line in lines.splitlines()], estimate(capture, method="addresses")
    assert rows == [
        {"time": row.time, "stations": row.stations, "low": None, "high": None} for row in table.itertuples()
    ]
    assert cli("watch", capture, "-o", tmp_path / "rows.jsonl", "--method", "addresses").out == ""
    assert (tmp_path / "rows.jsonl").read_text() == lines


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ([], 2, "Give one source"),
        (["run.pcap", "-i", "mon0"], 2, "Give one source"),
        (["run.pcap", "--follow", "--replay"], 2, "exclude each other"),
        (["-", "--follow"], 2, "follow needs the path"),
        ([".", "--follow"], 2, "follow needs a file"),
        (["run.pcap", "--speed", 2], 2, "speed goes with replay"),
        (["run.pcap", "--replay", "--speed", "nan"], 2, "must be above 0"),
        (["run.pcap", "--latency", -1], 2, "latency"),
        (["run.pcap", "--duration", 0], 2, "duration"),
        (["run.pcap", "--method", "gibbs"], 2, "no row until the end"),
        (["run.pcap", "--save", "run.pcap"], 2, "also an input"),
        (["run.pcap", "--save", "kept.pcap.gz"], 2, "Leave .gz off"),
        (["run.pcap", "--start", 50], 1, "holds no 802.11 frame between"),
        (["wlan0"], 1, "name an interface with -i"),
        (["nowhere/run.pcap", "--follow"], 1, "does not exist"),
        (["notes.txt"], 1, "no format that wifiest knows"),
    ],
)
def test_refusals_say_why_and_spare_the_output(cli, capture, monkeypatch, words, status, message):
    monkeypatch.chdir(capture.parent)
    Path("notes.txt").write_text("kept\n")
    Path("rows.csv").write_text("kept\n")
    result = cli("watch", *words, "-o", "rows.csv")
    assert (result.status, result.out, Path("rows.csv").read_text()) == (status, "", "kept\n")
    assert result.err.count("\n") == 1
    assert message in result.err


@pytest.mark.parametrize("flag", ["--save", "-o"])
def test_a_file_of_the_followed_series_is_not_overwritten(cli, capture, flag):
    result = cli("watch", capture.with_name("*.pcap"), "--follow", "--duration", 1, flag, capture)
    assert (result.status, capture.read_bytes()) == (2, simulated())
    assert "also an input" in result.err


def test_the_file_on_standard_input_is_not_overwritten(capture):
    with capture.open("rb") as stdin:
        words = [sys.executable, "-m", "wifiest", "watch", "-", "--save", capture]
        result = subprocess.run(words, stdin=stdin, capture_output=True, check=False)
    assert (result.returncode, capture.read_bytes()) == (2, simulated())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_disk_is_one_error(cli, capture):
    result = cli("watch", capture, "--save", "/dev/full")
    assert result.status == 1
    assert result.err.startswith("error: Cannot write /dev/full: No space left")


@pytest.mark.parametrize(("columns", "lines"), [(80, 24), (140, 50), (30, 10)])
def test_a_terminal_gets_the_view_and_the_file_the_rows(cli, capture, tmp_path, monkeypatch, columns, lines):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for name, value in {"COLUMNS": columns, "LINES": lines, "TERM": "dumb"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.chdir(tmp_path)
    capture.rename("[red]\x1b[2J.pcap")
    shown = cli("watch", "[red]\x1b[2J.pcap", "-o", "rows.csv").out
    last = pd.read_csv("rows.csv").iloc[-1]
    assert "[red]\\x1b[2J.pcap" in shown
    assert f"Stations  {last['stations']:.1f} (90% interval" in shown
    assert max(map(len, shown.splitlines())) <= columns
    assert shown.count("\n") <= lines
    if lines > 20:
        listed = shown.count("\n02:00:00:00:00:0")
        assert listed == 8 or (lines < 50 and f"8 heard in all; the {listed} that compete most" in shown)
        assert "% busy" in shown
    assert "Verdict   Congested." in shown
    assert re.search(r"(?m)^02:00:00:00:00:0\d\b", shown)


def test_the_recent_past_adds_up():
    recent = Recent()
    with Session(Plan(io.BytesIO(simulated((4,), 6.0))), "auto", {}, surveyed=True) as session:
        for counts, rows in session.steps():
            recent.add(counts, rows)
    data = [frame for stamp, frame, length in records(simulated((4,), 6.0)) if stamp > 1e6 and length > 1000]
    survey = recent.survey(session.summary)
    senders = survey.stations()
    exchange = 176e-6 + 16e-6 + 28e-6  # data, SIFS and ACK
    assert (len(senders), survey.verdict().level) == (4, "congested")
    assert senders["data_frames"].sum() == pytest.approx(len(data), rel=0.01)
    assert senders["airtime"].sum() == pytest.approx(len(data) * exchange / 5, rel=0.01)
    assert recent.use()["successes"] == pytest.approx(len(data) / 5, rel=0.01)
    assert recent.history(7)[:-1] == pytest.approx([4] * 6, abs=0.3)
    assert np.isnan(recent.history(20)[:7]).all()


class RandomAddresses(io.RawIOBase):
    """An endless capture in which no sender comes twice."""

    def __init__(self):
        probe = (
            struct.pack("<HHIBB", 0, 10, 0b110, 0, 12) + b"\x40\0\0\0" + b"\xff" * 6 + bytes(6) + b"\xff" * 6 + bytes(2)
        )
        self.batch = np.frombuffer(bytearray(packed([(0, probe, len(probe))] * 80)), np.uint8).reshape(80, -1)
        self.sent = 0

    def read(self, size):
        numbers = self.sent + np.arange(80)
        stamps = np.column_stack(np.divmod(1000 * numbers, 10**6))
        self.batch[:, :8] = stamps.astype("<u4").view(np.uint8)
        self.batch[:, 38:42] = numbers[:, None].astype(">u4").view(np.uint8)
        self.sent += 80
        return HEADER * (self.sent == 80) + self.batch.tobytes()


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
def test_memory_is_flat_under_ever_new_addresses():
    recent, sizes = Recent(), []
    with Session(Plan(RandomAddresses()), "auto", {}) as session:
        tracemalloc.start()
        for counts, rows in session.steps():
            recent.add(counts, rows)
            sizes.append((session.summary.log.records, tracemalloc.get_traced_memory()[0]))
            if sizes[-1][0] > 120_000:
                break
        tracemalloc.stop()
    early, late = (min(size for read, size in sizes if start < read < start + 30_000) for start in (30_000, 90_000))
    assert any("more senders than wifiest can follow" in text for text in session.study.warnings())
    assert late - early < 200_000  # 4 bytes an address would exceed it


def test_q_quits_while_standard_input_is_the_capture():
    ours, theirs = pty.openpty()
    before = termios.tcgetattr(ours)

    def take_the_terminal():
        os.setsid()
        fcntl.ioctl(1, termios.TIOCSCTTY, 0)

    words = [sys.executable, "-m", "wifiest", "watch", "-", "--replay", "--speed", "0.01"]
    with (TRACES / "ns3-a54.pcap.gz").open("rb") as capture:
        process = subprocess.Popen(words, stdin=capture, stdout=theirs, stderr=theirs, preexec_fn=take_the_terminal)
    try:
        wait_for(lambda: not termios.tcgetattr(ours)[3] & termios.ICANON)
        os.write(ours, b"q")
        wait_for(
            lambda: (select.select([ours], [], [], 0)[0] and not os.read(ours, 1 << 16)) or process.poll() is not None
        )
    finally:
        process.kill()
    assert (process.wait(), termios.tcgetattr(ours)) == (0, before)
