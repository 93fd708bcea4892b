"""An ordinary slip costs no file."""

import bz2
import gzip
import io
import lzma
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import wifiest
from scenes.live import simulated
from tests import captures as c
from tests.promises.record import releases
from tests.waiting import wait_for
from wifiest import hmm, relay, sensor
from wifiest._support.output import writing
from wifiest._support.recordings import is_recording
from wifiest._support.stream import zstd
from wifiest.dcf.simulator import write_scenario

WIFIEST = [sys.executable, "-m", "wifiest"]
STORED = releases()[0]
PACKETS = [c.Packet(0, bytes(60))]
NS2_LINE = b"s 1.0 _0_ MAC  --- 0 ACK 38 [0 1 0 0] \n"
RECORDINGS = {
    "pcap": c.pcap(PACKETS),
    "big-endian pcap": b"\xa1\xb2\xc3\xd4" + bytes(20),
    "Ethernet": c.pcap(PACKETS, link=1),
    "pcapng": c.pcapng(PACKETS),
    "snoop": b"snoop\0\0\0" + bytes(8),
    "ns-2": c.sample("ns2-b.tr.gz")[:9999],
    "new ns-2": b"s -t 1.0 -Hs 0 -Hd -2 -Ni 0\n",
    "wired ns-2": b"+ 1.0 0 2 cbr 1000 ------- 0 0.0 3.1 0 0\n",
    "ns-2 after movements": b"M 0.00000 1 (1.00, 2.00, 0.00), (3.00, 4.00), 5.00\n" * 50_000 + NS2_LINE,
    "ns-2 in UTF-16": NS2_LINE.decode().encode("utf-16"),
    "ns-2 with a mark": NS2_LINE.decode().encode("utf-8-sig"),
    "ns-3": c.sample("ns3-b.tr.gz")[:9999],
    "plugin log": (STORED / "log.csv").read_bytes(),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.pcap").write_bytes(simulated())
    Path("b.pcap").write_bytes(simulated())


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zstd.compress])
@pytest.mark.parametrize("kind", RECORDINGS)
def test_a_recording_is_told_by_its_content(kind, pack):
    Path("old.csv").write_bytes(pack(RECORDINGS[kind]))
    assert is_recording(Path("old.csv"))


def test_no_table_or_model_is_taken_for_a_recording():
    assert {path.name for path in STORED.iterdir() if is_recording(path)} == {"capture.pcap.gz", "log.csv"}


@pytest.mark.parametrize("command", ["estimate", "slots", "compare", "report", "watch", "batch", "hmm"])
def test_a_glob_after_the_output_flag_costs_no_capture(command):
    before = contents()
    done = subprocess.run(["sh", "-c", '"$@" -o *.pcap', "sh", *WIFIEST, command], capture_output=True, text=True)
    assert (done.returncode, contents()) == (2, before)
    assert done.stderr.startswith("error: The output a.pcap is a capture or a trace")


@pytest.mark.parametrize(
    "command",
    [
        *(f"estimate b.pcap {flag}" for flag in ("--plot", "--save-stations", "--changes", "--posterior")),
        *(f"simulate {flag}" for flag in ("-o", "--slots", "--save-scenario", "--packets")),
        *(f"hmm readings.csv {flag}" for flag in ("--history", "--plot", "--save-model")),
        "batch --seeds 1 -o",
        "sensor example -o",
        "sensor simulate -m sensor.toml -o",
        "sensor filter readings.csv -m sensor.toml -o",
        "relay simulate --snr 9 -o",
        "relay simulate --snr 9 --save-truth",
        "watch slots.csv --method ekf --save",
        "watch b.pcap --save",
    ],
)
def test_no_flag_writes_a_result_over_a_recording(cli, command):
    for name in ("readings.csv", "sensor.toml", "slots.csv"):
        Path(name).symlink_to(STORED / name)
    Path("old.svg").symlink_to("a.pcap")
    before = contents()
    outcome = cli(*command.split(), "old.svg")
    assert (outcome.status, contents()) == (2, before)
    assert "old.svg is a capture or a trace" in outcome.err


@pytest.mark.parametrize(
    "write",
    [
        lambda path: wifiest.report("b.pcap", output=path),
        lambda path: wifiest.batch("b.pcap", output=path),
        lambda path: wifiest.plot_estimate(pd.DataFrame({"time": [0, 1], "stations": [1, 2]}), path),
        lambda path: write_scenario(wifiest.Scenario(), path),
        lambda path: hmm.save_model(hmm.GaussianHmm([0, 1], 1, [[0.9, 0.1], [0.1, 0.9]]), path),
        lambda path: sensor.save_model(sensor.example_model(), path),
        lambda path: relay.write_frame(relay.read_frame(STORED / "frame.npz"), path),
    ],
    ids=["report", "batch", "plot", "scenario", "hmm", "sensor", "relay"],
)
def test_no_function_writes_a_result_over_a_recording(write):
    Path("old.svg").write_bytes(gzip.compress(RECORDINGS["plugin log"]))
    before = contents()
    with pytest.raises(wifiest.SettingError, match="is a capture or a trace"):
        write("old.svg")
    assert contents() == before


def test_a_new_capture_may_replace_an_old_one(cli, monkeypatch):
    assert cli("simulate", "--duration", 0.1, "--capture", "a.pcap").status == 0
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("a.pcap").read_bytes())))
    assert cli("watch", "-", "--save", "b.pcap").status == 0
    assert Path("b.pcap").read_bytes() == Path("a.pcap").read_bytes() != simulated()


@pytest.mark.parametrize(
    "content",
    [b"oops\n", b"", c.pcap([]), RECORDINGS["Ethernet"], b"time,slots,busy\n", RECORDINGS["plugin log"][:30]],
    ids=["text", "nothing", "header", "Ethernet", "slots header", "log header"],
)
def test_watch_keeps_older_files_until_there_is_a_frame(cli, monkeypatch, content):
    Path("rows.csv.gz").write_bytes(gzip.compress(b"time,stations\n"))
    before = contents()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert (cli("watch", "-", "--save", "a.pcap", "-o", "rows.csv.gz").status, contents()) == (1, before)


@pytest.mark.parametrize("name", ["log.csv", "slots.csv"])
def test_watch_saves_counts_too(cli, name):
    assert cli("watch", STORED / name, "--method", "ekf", "--save", name).status == 0
    assert Path(name).read_bytes() == (STORED / name).read_bytes()


def test_a_source_that_fails_leaves_its_rows_in_a_compressed_table(cli):
    rows = "".join(f"{time},100,30\n" for time in range(150_000))  # more than is read at once
    Path("slots.csv").write_text(f"time,slots,busy\n{rows}oops,100,30\n")
    for name in ("rows.csv", "rows.csv.gz"):
        assert cli("watch", "slots.csv", "--method", "arma", "-o", name).status == 1
    assert gzip.decompress(Path("rows.csv.gz").read_bytes()) == Path("rows.csv").read_bytes()


@pytest.mark.parametrize(
    "command",
    ["slots a.pcap -o", "watch a.pcap -o", "batch a.pcap -o", "report a.pcap -o", "sensor example -o"],
)
@pytest.mark.parametrize("flag", [os.O_APPEND, 0], ids=[">>", ">"])
def test_an_open_file_is_continued(cli, command, flag):
    assert cli(*command.split(), "alone").status == 0
    log = os.open("log", os.O_WRONLY | os.O_CREAT | flag)
    os.write(log, b"before\n")
    assert cli(*command.split(), f"/dev/fd/{log}").status == 0
    os.write(log, b"after\n")
    os.close(log)
    assert Path("log").read_bytes() == b"before\n" + Path("alone").read_bytes() + b"after\n"


def test_a_saved_capture_continues_an_open_file_with_whole_records(cli):
    last_record = 16 + len(c.packets_of(simulated())[-1].data)
    Path("cut.pcap").write_bytes(simulated()[:-1])
    Path("log").write_bytes(b"before\n")
    with Path("log").open("ab") as log:
        assert cli("watch", "cut.pcap", "--save", f"/dev/fd/{log.fileno()}").status == 0
    assert Path("log").read_bytes() == b"before\n" + simulated()[:-last_record]


@pytest.mark.parametrize(
    "command", ["slots a.pcap", "watch a.pcap", "report a.pcap", "sensor example", "relay simulate --snr 9", "simulate"]
)
def test_a_dash_is_standard_output(cli, command):
    before = contents()
    assert cli(*command.split(), "-o", "-").out == cli(*command.split()).out != ""
    assert contents() == before


def test_standard_output_by_its_name_keeps_the_log(cli):
    Path("log").write_text("before\n")
    subprocess.run(["sh", "-c", '"$@" sensor example -o /dev/stdout >> log', "sh", *WIFIEST], check=True)
    assert Path("log").read_text() == "before\n" + cli("sensor", "example").out


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("slots a.pcap -o", "out.csv"),
        ("estimate a.pcap --plot", "out.png"),
        ("report a.pcap -o", "out.html"),
        ("watch a.pcap -o", "out.csv"),
        ("simulate --duration 0.1 --capture", "out.pcap"),
        ("batch a.pcap -o", "out.csv"),
        ("batch a.pcap --series . -o", "a.pcap.estimate.csv"),
    ],
)
def test_a_replaced_file_keeps_its_mode(cli, command, name):
    Path(name).touch(0o600)
    assert cli(*command.split(), "runs.csv" if "--series" in command else name).status == 0
    assert Path(name).stat().st_size > 0
    assert stat.S_IMODE(Path(name).stat().st_mode) == 0o600


def test_the_journal_of_a_private_table_is_private(cli):
    Path("out.csv").touch(0o600)
    assert cli("batch", "a.pcap", "-o", "out.csv").status == 0
    assert stat.S_IMODE(Path("out.csv.journal").stat().st_mode) == 0o600


def test_a_private_file_is_private_while_it_is_written_and_keeps_its_owner():
    Path("out").touch(0o600)
    owner = (1, 2) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown("out", *owner)
    with writing("out"):
        assert [stat.S_IMODE(path.stat().st_mode) for path in Path().glob(".*")] == [0o600]
    assert (Path("out").stat().st_uid, Path("out").stat().st_gid) == owner


def test_a_write_protected_file_stays(cli, monkeypatch):
    Path("out.csv").touch(0o444)
    if os.geteuid() == 0:  # whom no mode stops
        monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    assert "out.csv is write-protected" in cli("slots", "a.pcap", "-o", "out.csv").err
    assert Path("out.csv").read_text() == ""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
@pytest.mark.parametrize(
    "words",
    [
        [*WIFIEST, "estimate", "never", "-o", "out.csv"],
        [*WIFIEST, "batch", "never", "--series", "."],
        [sys.executable, "-c", "import wifiest; wifiest.batch('never', series='.')"],
    ],
    ids=["estimate", "batch", "Python"],
)
def test_a_signal_leaves_no_partial_file(words, number):
    os.mkfifo("never")
    Path("out.csv").write_text("old")
    before = contents()
    with subprocess.Popen(words, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as run:
        wait_for(lambda: list(Path().glob(".wifiest-*")))
        run.send_signal(number)
    assert (run.returncode, contents()) == (-number, before)


@pytest.mark.parametrize("handler", [signal.SIG_IGN, signal.SIG_DFL, print], ids=["nohup", "default", "own"])
def test_a_programs_own_choice_for_a_signal_holds(handler):
    former = signal.signal(signal.SIGHUP, handler)
    with writing("out"):
        during = signal.getsignal(signal.SIGHUP)
    assert signal.signal(signal.SIGHUP, former) == handler
    assert (during == handler) == (handler != signal.SIG_DFL)
