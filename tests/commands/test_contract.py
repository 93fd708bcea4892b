import io
import json
import os
import pty
import resource
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from PIL import Image

import wifiest
from tests import captures as c
from tests.waiting import heed_ctrl_c

CAPTURE, TRUTH = c.TRACES / "ns3-a54.pcap.gz", c.TRACES / "ns3-a54.truth.csv"
WIFIEST = [sys.executable, "-m", "wifiest"]


def test_a_pipe_gets_what_the_library_returns(cli):
    outcome = cli("estimate", CAPTURE)
    assert (outcome.status, outcome.err) == (0, "")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(outcome.out)), wifiest.estimate(CAPTURE), atol=1e-4, rtol=0)


def test_a_method_without_an_interval_leaves_it_empty(cli):
    lines = cli("estimate", CAPTURE, "--method", "arma").out.splitlines()
    assert lines[0] == "time,stations,low,high"
    assert all(line.endswith(",,") for line in lines[1:])


def test_standard_input_and_slots_as_input(cli):
    slots = subprocess.run([*WIFIEST, "slots", "-"], input=CAPTURE.read_bytes(), capture_output=True, check=True).stdout
    assert slots.startswith(b"time,slots,busy,collisions,")
    piped = subprocess.run([*WIFIEST, "estimate", "-", "--method", "ekf"], input=slots, capture_output=True, check=True)
    assert piped.stdout.decode() == cli("estimate", CAPTURE, "--method", "ekf").out


def test_a_terminal_gets_a_summary():
    ours, theirs = pty.openpty()
    subprocess.run([*WIFIEST, "estimate", CAPTURE, "--truth", TRUTH], stdout=theirs, check=True)
    shown = os.read(ours, 1 << 16).decode()
    assert "802.11a" in shown
    assert "MSE" in shown
    assert "time,stations" not in shown


def test_every_output_file(cli, tmp_path):
    odd = shutil.copy(CAPTURE, tmp_path / "a $b$ [c] ü\\.txt")
    names = {"-o": "e.csv", "--plot": "e.png", "--save-stations": "s.csv", "--changes": "c.csv"}
    outcome = cli(
        "estimate", odd, "--truth", TRUTH, *(w for flag, name in names.items() for w in (flag, tmp_path / name))
    )
    assert (outcome.status, outcome.out) == (0, "")
    assert Image.open(tmp_path / "e.png").width > 800
    assert len(pd.read_csv(tmp_path / "s.csv")) == 20
    assert pd.read_csv(tmp_path / "c.csv")["time"].tolist() == pytest.approx([1, 2, 3, 4], abs=0.12)
    flags = ["--transitions", tmp_path / "t.csv", "--posterior", tmp_path / "p.csv"]
    assert cli("estimate", CAPTURE, "--method", "smc", "--max-stations", 50, *flags).status == 0
    assert pd.read_csv(tmp_path / "t.csv", index_col="from").shape == (51, 51)
    assert pd.read_csv(tmp_path / "p.csv", index_col="time").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-9)


def test_inspect(cli):
    facts = json.loads(cli("inspect", CAPTURE, "--json").out)
    assert (facts["format"], facts["records"], facts["warnings"]) == (
        "pcap",
        len(c.packets_of(c.sample(CAPTURE.name))),
        [],
    )
    assert "CW 63 to 1023" in cli("inspect", CAPTURE, "--cw-min", 64).out


def test_compare(cli, tmp_path):
    outcome = cli(
        "compare", CAPTURE, "--truth", TRUTH, "--method", "auto", "--method", "ekf", "--plot", tmp_path / "c.png"
    )
    table = pd.read_csv(io.StringIO(outcome.out))
    assert list(table.columns) == ["method", "mse", "bias", "settling", "coverage", "seconds"]
    assert table["mse"][0] < table["mse"][1]
    assert Image.open(tmp_path / "c.png").width > 800


@pytest.mark.parametrize("command", ["estimate", "slots", "inspect"])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty. Give a pcap"),
        (c.pcap([]), "no 802.11 frame"),
        (
            c.pcap([c.Packet(0, bytes(60))], link=1),
            "Ethernet packets, which say nothing of the radio. Capture in monitor",
        ),
        (b"s 1.0 _0_ AGT  --- 0 cbr 100 [0 0 0 0] ------- \n", "-macTrace ON"),
        (b"s 8.6 _1_ MAC  --- 0 SYNC 9 [0.13 1 1] \n", "not 802.11"),
        (b"+ 1.0 0 2 cbr 1000 ------- 0 0.0 3.1 0 0\n", "wired links"),
        (b"+ 2 /NodeList/0/DeviceList/0/TxQueue/Enqueue ns3::PppHeader (x)\n", "without Wi-Fi frames"),
        (b"s 1.0 _0_ MAC  --- 0 ACK 38 [0 1 0 0] \nr 2.0 _0_ MAC  --- 1 cbr 99 [13a 0 1 800] \n", "at every node"),
        (b"s 1.0 _0_ MAC  --- 0 ACK 38 [0 1 0 0] \r" * 3, "CR alone"),
        (c.pcap([c.Packet(0, c.radiotap(rate=6) + bytes(4), 100)]), "cut too short"),
        (b"Dear reader,\n", "no format that wifiest knows"),
        (b"time,slots,busy\n1,100,101\n", "line 2: busy exceeds slots"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_input_gets_one_message(cli, tmp_path, command, content, words):
    (tmp_path / "trace").write_bytes(content)
    outcome = cli(command, tmp_path / "trace")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert words in outcome.err


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--method", "best"], 2, "method must be one of"),
        (["--phy", "z"], 2, "phy must be"),
        (["--window", 0], 2, "window must be"),
        (["--cw-min", 63, "--cw-max", 31], 2, "cw_max"),
        (["--bssid", "home"], 2, "MAC address"),
        (["--plot", "plot.txt"], 2, "picture format"),
        (["--method", "ekf", "--transitions", "s.csv"], 2, "gives no --transitions"),
        (["--nonsense"], 2, "No such option"),
        (["--channel", 6], 1, "It has 5180 MHz"),
        (["--start", 100], 1, "between --start and --end"),
        (["--observer", "00:00:00:00:09:09"], 1, "sends nothing"),
        (["--bssid", "00:00:00:00:09:09"], 1, "no frame of the network"),
    ],
    ids=str,
)
def test_a_wrong_flag_is_named_and_leaves_the_old_output(cli, tmp_path, flags, status, words):
    (tmp_path / "out.csv").write_text("old")
    outcome = cli("estimate", CAPTURE, "-o", tmp_path / "out.csv", *flags)
    assert outcome.status == status
    assert words in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_output_never_replaces_an_input(cli, tmp_path):
    trace = shutil.copy(CAPTURE, tmp_path)
    (tmp_path / "link.csv").symlink_to(trace)
    assert cli("slots", trace, "-o", tmp_path / "link.csv").status == 2
    with open(trace, "rb") as stdin:  # noqa: PTH123
        assert subprocess.run([*WIFIEST, "slots", "-", "-o", trace], stdin=stdin, capture_output=True).returncode == 2
    assert (tmp_path / CAPTURE.name).read_bytes() == CAPTURE.read_bytes()


def test_a_full_disk_leaves_nothing_half_written(cli, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert cli("slots", CAPTURE, "-o", "-").out.startswith("time,slots")  # which also stores the compiled code
    words = [*WIFIEST, "slots", CAPTURE, "-o", tmp_path / "out.csv"]
    done = subprocess.run(words, preexec_fn=small_disk, capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert done.stderr.splitlines()[-1].startswith("error: Cannot write")
    assert "Traceback" not in done.stderr


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [*WIFIEST, "slots", CAPTURE, "--window", "1"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.readline()
        run.stdout.close()
        assert b"Traceback" not in run.stderr.read()


def test_ctrl_c_leaves_nothing_half_written(tmp_path):
    words = [*WIFIEST, "estimate", "-", "-o", tmp_path / "out.csv"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as run:
        run.stdin.write(c.sample(CAPTURE.name))  # far more than a pipe holds, so it is being read by now
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130
        assert b"Traceback" not in run.stderr.read()
    assert list(tmp_path.iterdir()) == []


def test_help_loads_no_heavy_package():
    script = "import sys, wifiest.cli as c; c.main(['--help']); print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("set()\n")
