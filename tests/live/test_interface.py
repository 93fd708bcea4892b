import ctypes
import io
import math
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd
import pytest

from scenes.live import records, simulated
from scenes.tap import ETHERNET, NAME, Unavailable, monitor_tap
from tests.waiting import PATIENCE, messages, take_until
from wifiest import InputError, estimate
from wifiest.live import interface, watch
from wifiest.live.session import Plan, Session

WATCH = [sys.executable, "-m", "wifiest", "watch"]


@pytest.fixture
def tap():
    try:
        with monitor_tap() as device:
            yield device
    except Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture
def traffic():
    return records(simulated((6,), 2.0, "b", snap=2000))


@contextmanager
def listening(tap):
    """The session and its rows. Nothing is read from the socket between requests for a row."""
    session = Session(Plan(interface=NAME, duration=PATIENCE), "auto", {})
    tap.inside(session.__enter__)
    try:
        yield session, (row for _, rows in session.steps() for row in rows.itertuples(index=False))
    finally:
        session.__exit__()


def test_the_command_estimates_falls_to_zero_and_saves_every_frame(tap, traffic, tmp_path, program):
    saved = tmp_path / "saved.pcap"
    command = [*WATCH, "-i", NAME, "--save", saved, "--duration", str(PATIENCE)]
    with tap.inside(subprocess.Popen, command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline()]
        tap.play(traffic)
        finished = time.time()
        lines += take_until(process.stdout, lambda line: float(line.split(",")[0]) > finished + 1)
        process.send_signal(signal.SIGINT)
        lines += process.stdout.readlines()
        assert process.wait() == 0
        assert "Traceback" not in process.stderr.read()
    rows = pd.read_csv(io.StringIO("".join(lines)))
    assert rows["stations"][rows["time"] < finished].median() == pytest.approx(6, abs=1)
    assert rows["stations"].iloc[-1] < 0.1
    assert [frame for _, frame, _ in records(saved.read_bytes())] == [frame for _, frame, _ in traffic]
    again = estimate(saved).round({"stations": 4, "low": 4, "high": 4})[:-1]  # a file's last row is its own
    np.testing.assert_allclose(rows[: len(again)], again, rtol=0, atol=1e-6)
    decoded = subprocess.run([program("tshark"), "-r", saved, "-Y", "wlan"], capture_output=True, check=True)
    assert decoded.stdout.count(b"\n") == len(traffic)


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
def test_tcpdump_feeds_a_pipe(tap, traffic, program):
    command = [program("tcpdump"), "-i", NAME, "-s", "256", "-U", "--immediate-mode", "-w", "-"]
    with tap.inside(subprocess.Popen, command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as tcpdump:
        try:
            take_until(tcpdump.stderr, lambda line: b"listening" in line)
            next(watch(io.BytesIO(simulated())))  # compiled, so that the pipe is read in time
            with ThreadPoolExecutor(1) as pool, closing(watch(tcpdump.stdout, duration=PATIENCE)) as rows:
                playing = pool.submit(tap.play, traffic[:1200])
                taken = take_until(rows, lambda row: playing.done() and row.stations < 0.1)
        finally:
            tcpdump.kill()
    assert np.median([row.stations for row in taken if row.stations > 1]) == pytest.approx(6, abs=1)


@pytest.mark.parametrize("frames_follow", [True, False])
def test_kernel_drops_are_missing_data_and_not_silence(tap, traffic, monkeypatch, frames_follow):
    monkeypatch.setattr(interface, "KERNEL_BUFFER", 200_000)
    with listening(tap) as (session, rows):
        tap.play(traffic[:400])  # more than the buffer holds
        hole_start = time.time()
        tap.play(traffic[400:1200])
        hole_end = time.time()
        if frames_follow:
            for _ in range(3):
                session._feed._socket.recv(1)  # makes room for the frame after the hole
            tap.send(traffic[1200][1])
        taken = take_until(rows, lambda row: row.time > hole_end and row.stations < 0.5)
        received = session.summary.log.records
        assert f"dropped {1200 - received - 2 * frames_follow:,} frames" in session.warnings()["drops"]
    assert 50 < received < 400
    assert not [row for row in taken if hole_start + 0.01 < row.time < hole_end - 0.001]
    assert math.isnan([row for row in taken if row.time < hole_start + 0.01][-1].stations)
    assert taken[0].time < hole_start


def test_an_interface_that_goes_down_gives_its_rows_first(tap, traffic):
    taken = []
    with listening(tap) as (session, rows):
        tap.play(traffic[:300])
        tap.set_up(False)
        with pytest.raises(InputError, match="mon0 went down"):
            taken.extend(rows)
    assert session.summary.log.records == 300
    assert len(taken) > 5


def test_a_channel_without_any_frame_gets_a_hint_and_no_number(tap, cli):
    result = tap.inside(cli, "watch", "-i", NAME, "--duration", 0.1)
    assert (result.status, result.out) == (0, "time,stations,low,high\n")
    assert "iw dev mon0 set channel" in result.err


def test_each_unusable_interface_gets_the_command_that_fixes_it(tap, cli, tmp_path):
    older = tmp_path / "older.pcap"
    older.write_text("kept")

    def refusal(name):
        result = tap.inside(cli, "watch", "-i", name, "--save", older)
        assert (result.status, result.out, older.read_text()) == (1, "", "kept")
        return result.err

    assert "no interface wlan7; this machine has lo, " in refusal("wlan7")
    tap.set_up(False)
    assert "sudo ip link set mon0 up" in refusal(NAME)
    tap.set_link(ETHERNET)
    assert "sudo iw dev mon0 set type monitor" in refusal(NAME)


def test_no_permission_gets_the_command_that_fixes_it(tap):
    def without_raw_sockets():
        capability_set_drop, net_raw = 24, 13
        assert ctypes.CDLL(None).prctl(capability_set_drop, net_raw, 0, 0, 0) == 0

    tap.inside(without_raw_sockets)  # for the namespace's thread and its children only
    result = tap.inside(subprocess.run, [*WATCH, "-i", NAME, "--duration", "1"], capture_output=True, text=True)
    assert result.returncode == 1
    assert messages(result.stderr).startswith("error: No permission to capture on mon0")
    assert "sudo tcpdump -i mon0" in result.stderr
