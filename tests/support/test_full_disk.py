"""A disk that fills up in the middle of a write gets one error, and leaves nothing half-written."""

import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.captures import packets_of, pcap

resource = pytest.importorskip("resource")
ROOM = 150


@contextmanager
def room_for(size):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture(autouse=True)
def inputs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("simulate", "--stations", "3,6", "--capture", "run.pcap").status == 0


def refused(cli, words, room):
    """A first run with room compiles what is needed, and leaves the older output."""
    assert cli(*words).status == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with room_for(room):
        outcome = cli(*words)
    assert outcome.status == 1
    assert outcome.err.splitlines()[-1].startswith(f"error: Cannot write {words[-1]}")
    return before


@pytest.mark.parametrize(
    "command",
    [
        "simulate --duration 0.1 --capture out.pcap",
        "simulate --duration 0.1 --capture out.pcap.gz",
        "simulate --duration 0.1 --slots out.csv",
        "sensor example -o out.toml",
        "relay simulate --snr 9 -o out.npz",
        "report run.pcap -o out.html",
        "batch run.pcap --workers 1 -o out.csv",
        "batch run.pcap --workers 1 -o out.parquet",
    ],
)
def test_the_older_output_stays(cli, command):
    before = refused(cli, command.split(), ROOM)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_watched_rows_end_with_a_whole_row(cli):
    whole = refused(cli, ["watch", "run.pcap", "-o", "out.csv"], ROOM)[Path("out.csv")]
    kept = Path("out.csv").read_bytes()
    assert whole.startswith(kept)
    assert kept[-1:] in (b"", b"\n")


def test_a_saved_capture_ends_with_a_whole_record(cli):
    assert cli("watch", "run.pcap").status == 0  # which compiles what is needed
    with room_for(1_200_001):
        outcome = cli("watch", "run.pcap", "--save", "out.pcap")
    assert outcome.status == 1
    assert outcome.err.splitlines()[-1].startswith("error: Cannot write out.pcap")
    kept, whole = (packets_of(Path(name).read_bytes()) for name in ("out.pcap", "run.pcap"))
    assert kept == whole[: len(kept)] != []
    assert Path("out.pcap").stat().st_size == len(pcap(kept))
