import gzip
import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from scenes.live import HEADER, packed, records, simulated
from tests.rounding import assert_same_but_for_rounding
from tests.waiting import PATIENCE, wait_for
from wifiest import count_slots, estimate, inspect
from wifiest.live.session import Plan, Session

TRACES = Path(__file__).parents[2] / "traces"


@contextmanager
def following(path, method="auto", **plan):
    """The session, and a function that stops it once it has read so many records, and returns its rows."""
    plan = Plan(path, follow=True, latency=float("inf"), duration=PATIENCE, **plan)
    with Session(plan, method, {}) as session, ThreadPoolExecutor(1) as pool:
        tables = pool.submit(lambda: [rows for _, rows in session.steps()])

        def finish(count):
            wait_for(lambda: session.summary.log.records >= count or tables.done())
            session.stop.set()
            return pd.concat(tables.result(), ignore_index=True)

        try:
            yield session, finish
        finally:
            session.stop.set()


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def assert_same(rows, source, **settings):
    assert_same_but_for_rounding(rows, estimate(source, **settings))


@pytest.fixture
def frames():
    return records(simulated())


def test_a_file_is_awaited_and_read_as_it_grows(tmp_path, frames):
    path, capture = tmp_path / "run.pcap", simulated()
    with following(path) as (session, finish):
        assert "does not exist yet" in session.warnings()["no file"]
        append(path, capture[:100_001])
        wait_for(lambda: session.summary.log.records)
        append(path, capture[100_001:])
        assert_same(finish(len(frames)), path)
        assert "no file" not in session.warnings()


def test_a_renamed_file_is_read_to_its_end_and_then_the_new_one(tmp_path, frames):
    path, saved = tmp_path / "run.pcap", tmp_path / "saved.pcap"
    path.write_bytes(HEADER + packed(frames[:1000]))
    with following(path, save=saved) as (_, finish):
        old = path.rename(tmp_path / "run.pcap.1")
        path.touch()
        append(old, packed(frames[1000:2001]))
        append(path, HEADER + packed(frames[2001:]))
        assert_same(finish(len(frames)), io.BytesIO(simulated()))
    assert saved.read_bytes() == HEADER + packed(frames)


@pytest.mark.parametrize(
    ("given", "name"), [("run.pcap", lambda n: f"run.pcap{n or ''}"), ("*.pcap*", lambda n: f"at-{n:02}.pcap")]
)
def test_a_series_is_read_in_order(tmp_path, frames, given, name):
    def write(number):
        (tmp_path / name(number)).write_bytes(HEADER + packed(frames[400 * number : 400 * (number + 1)]))

    for number in range(11):
        write(number)
    (tmp_path / "run.pcap3.gz").write_bytes(gzip.compress(simulated()))
    with following(tmp_path / given, save=tmp_path / "saved.pcap") as (session, finish):
        wait_for(lambda: session.summary.log.records >= 4400)
        write(11)
        assert_same(finish(4800), io.BytesIO(HEADER + packed(frames[:4800])))


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@pytest.mark.parametrize("first_frames", [3000, 1000], ids=["shorter", "longer"])
def test_a_rewritten_file_is_read_from_its_start_after_a_hole(tmp_path, frames, first_frames):
    path = tmp_path / "run.pcap"
    path.write_bytes(HEADER + packed(frames[:first_frames]))
    with following(path) as (session, finish):
        wait_for(lambda: session.summary.log.records == first_frames)
        path.write_bytes(HEADER + packed(frames[-2000:], later=5_000_000))
        rows = finish(first_frames + 2000)
    assert session.summary.log.damaged == 0
    assert rows["stations"][rows["time"] < 4.9].isna().tolist()[-2:] == [False, True]
    assert not rows["time"].between(1, 4.9).any()
    assert rows["stations"].iloc[-1] == pytest.approx(8, abs=1)


def test_a_running_simulation_is_followed(tmp_path):
    path, whole = tmp_path / "run.tr", TRACES / "ns2-b.tr.gz"
    text = gzip.decompress(whole.read_bytes())
    path.write_bytes(text[:200_003])
    with following(path) as (session, finish):
        wait_for(lambda: session.summary.log.records)
        append(path, text[200_003:])
        assert_same(finish(inspect(whole).records), whole)


def test_half_a_row_of_slot_counts_is_not_read(tmp_path):
    path, whole = tmp_path / "slots.csv", tmp_path / "whole.csv"
    slots = count_slots(io.BytesIO(simulated()))
    slots.to_csv(whole, index=False)
    path.write_text(whole.read_text() + "1.5,10")
    with following(path, "ekf") as (_, finish):
        assert_same(finish(len(slots)), whole, method="ekf")


@pytest.mark.parametrize("method", ["auto", "ekf"])
def test_a_plugin_log_is_followed_to_its_last_window(tmp_path, method):
    lines = [
        "wifiest-ns3-log 1",
        "time,event,devices,count,length,senders,frames,notes",
        "0,device,0,,,,,node=0 interface=0 address=00:00:00:00:00:09",
        "0,rules,0,,,,,slot=9000 cw_min=15 cw_max=1023 edca=0 handicap=0",
        *(f"{300_000 * n},success,0,{n % 7},220000,{1 + n % 3:x},1,f" for n in range(1, 1011)),
    ]
    path, whole = tmp_path / "run.log", tmp_path / "whole.log"
    whole.write_text("\n".join([*lines, "303000000,end,,,,,,\n"]))
    path.write_text("\n".join([*lines, "3033"]))
    with following(path, method) as (session, finish):
        assert_same(finish(1011), whole, method=method)
        assert not session.warnings()
