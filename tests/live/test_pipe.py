import io
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from scenes.live import HEADER, packed, records, simulated
from tests.rounding import assert_same_but_for_rounding
from tests.waiting import PATIENCE, messages, take_until, wait_for
from wifiest import InputError, WifiestWarning, estimate
from wifiest.live import watch


@contextmanager
def pipe():
    """The reading end, and a function that writes in the background; None closes."""
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as writer, ThreadPoolExecutor(1) as pool, os.fdopen(reading, "rb") as reader:

        def write(data, pause):
            time.sleep(pause)
            return writer.close() if data is None else (writer.write(data), writer.flush())

        yield reader, lambda data, pause=0: pool.submit(write, data, pause)


def assert_same(rows, table):
    assert_same_but_for_rounding(pd.DataFrame(rows), table)


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@pytest.mark.parametrize("sniffer", [{}, {"channels": 3}])
def test_a_stored_file_that_comes_in_fits_and_starts_gives_the_rows_of_estimate(sniffer):
    capture = simulated((3, 0, 8), 1.0, **sniffer)
    cuts = [0, 3, 30, *np.sort(np.random.default_rng(1).integers(30, len(capture), 8)), len(capture)]
    with pipe() as (reader, write):
        for index, (start, end) in enumerate(pairwise(cuts)):
            write(capture[start:end], 0.6 if index == 6 else 0.06)
        write(None)
        assert_same(list(watch(reader)), estimate(io.BytesIO(capture)))


def test_a_live_pipe_that_goes_silent_falls_to_zero():
    with pipe() as (reader, write), closing(watch(reader, duration=PATIENCE)) as rows:
        next(watch(io.BytesIO(simulated())))  # compiled, so that the stamps stay fresh
        now = time.time()
        write(HEADER + packed(records(simulated()), round((now - 1) * 1e6)))
        taken = take_until(rows, lambda row: row.time > now + 0.5)
    assert max(row.stations for row in taken) > 7
    assert taken[-1].stations < 0.05
    assert taken[-1].time < time.time()


@pytest.mark.filterwarnings("ignore:The recording pauses")
def test_frames_from_a_stretch_reported_as_silent_are_left_out_with_a_warning():
    frames = records(simulated((5,), 2.0))
    early, later = [r for r in frames if r[0] < 300_000], [r for r in frames if r[0] >= 300_000]
    later += [(stamp + 600 * 10**6, *rest) for stamp, *rest in early]
    with pipe() as (reader, write), pytest.warns(WifiestWarning, match="came so late"):
        rows = watch(reader, latency=0.1, duration=PATIENCE)
        write(HEADER + packed(early))
        taken = take_until(rows, lambda row: row.time > 0.6)
        write(packed(later))
        write(None)
        taken += rows
    assert np.all(np.diff([row.time for row in taken]) > 0)
    assert taken[-1].stations == pytest.approx(5, abs=1)


def test_the_end_of_the_range_ends_a_pipe_that_stays_open():
    with pipe() as (reader, write):
        write(simulated())
        assert_same(list(watch(reader, start=0.2, end=0.7)), estimate(io.BytesIO(simulated()), start=0.2, end=0.7))


def test_closing_the_iterator_ends_its_thread():
    with pipe() as (reader, write):
        write(simulated()[:60_000])
        with closing(watch(reader, latency=0)) as rows:
            next(rows)
        wait_for(lambda: "wifiest reader" not in [thread.name for thread in threading.enumerate()])


def test_an_ethernet_capture_is_refused_at_its_first_packet():
    with pipe() as (reader, write), pytest.raises(InputError, match="iw dev wlan0 set type monitor"):
        write(HEADER[:20] + b"\x01\0\0\0" + packed([(1, bytes(60), 60)]))
        list(watch(reader, duration=PATIENCE))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_with_all_rows_written_and_whole_records_saved(ending, tmp_path, cli):
    capture, saved = simulated(), tmp_path / "saved.pcap"
    command = [sys.executable, "-m", "wifiest", "watch", "-", "--save", saved, "--latency", "inf"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(capture + capture[24:50])
        process.stdin.flush()
        early = process.stdout.readline() + process.stdout.readline()
        wait_for(lambda: saved.stat().st_size > len(capture))
        process.send_signal(ending)
        out, err = early + process.stdout.read(), process.stderr.read()
        assert process.wait() == 0
    assert saved.read_bytes() == capture
    offline = cli("estimate", saved)
    assert (out.decode(), messages(err.decode())) == (offline.out, offline.err)


def test_pcapng_is_saved_up_to_its_last_whole_block(tmp_path, program):
    convert = [program("editcap"), "-F", "pcapng", "-", "-"]
    capture = subprocess.run(convert, input=simulated(), capture_output=True, check=True).stdout
    last_block = int.from_bytes(capture[-4:], "little")
    with pytest.warns(WifiestWarning, match="cut off"):
        rows = list(watch(io.BytesIO(capture[:-9]), save=tmp_path / "saved.pcapng"))
    assert (tmp_path / "saved.pcapng").read_bytes() == capture[:-last_block]
    assert_same(rows, estimate(tmp_path / "saved.pcapng"))
