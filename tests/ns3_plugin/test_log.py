"""The log's reader, on logs written out here."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wifiest
from scenes.plugin import counts_of
from tests.support.test_tables import Endless
from wifiest import InputError, SettingError
from wifiest.slots.exchanges import record as x

LOG = b"""# wifiest-ns3-log 1
time,event,devices,count,length,senders,frames,notes
0,device,0,,,,,node=4 interface=0 address=00:00:00:00:00:01
0,device,1,,,,,node=7 interface=0 address=00:00:00:00:00:1a
0,device,2,,,,,node=9 interface=0 address=00:00:00:00:00:03
0,device,3,,,,,node=9 interface=1 address=00:00:00:00:00:04
0,rules,0-3,,,,,slot=9000 cw_min=15 cw_max=1023 edca=0 handicap=5
0,start,0-3,0,0,,0,
0,stations,0-3,0,,,,
900000,stations,0-2,1,,,,
900000,stations,0-2,2,,,,
1154000,success,0-2,100,220000,1a,1,f
1453000,success,0 2,5,220000,3,1,r
1453000,unanswered,1,6,176000,3,1,r
2985000,rules,0-1,,,,,slot=9000 cw_min=31 cw_max=255 edca=0 handicap=-2
2985000,collision,0-2,10,1408000,3 1a,1,o
2985000,stations,0-2,1,,,,
3082000,quiet,0-3,7,0,,0,
3100000,end,,,,,,
"""

# Nodes 4 and 7 have two links. Nodes 5, 8 and 9 are not logged, and 9 is on a channel of its own.
LOG_2 = b"""# wifiest-ns3-log 2
time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,delivered,sequence,queued,notes
0,device,0,,,,,,,,,,,,node=4 interface=0 address=00:00:00:00:00:01 link=0 channel=0 frequency=5180
0,device,1,,,,,,,,,,,,node=4 interface=0 address=00:00:00:00:00:02 link=1 channel=1 frequency=5955
0,device,2,,,,,,,,,,,,node=7 interface=0 address=00:00:00:00:00:1a link=0 channel=0 frequency=5180
0,device,3,,,,,,,,,,,,node=7 interface=0 address=00:00:00:00:00:1b link=1 channel=1 frequency=5955
0,device,,,,,,,,,,,,,node=8 interface=0 address=00:00:00:00:00:08 link=0 channel=1 frequency=5955
0,device,,,,,,,,,,,,,node=9 interface=0 address=00:00:00:00:00:09 link=0 channel=2 frequency=5180
0,rules,0-3,,,,,,,,,,,,slot=9000 cw_min=15 cw_max=1023 edca=1 handicap=5 background=7/15/1023 best_effort=3/15/1023 \
video=2/7/15 voice=2/1/3
0,start,0-3,0,0,0,,,,,,,,,
0,device,,,,,,,,,,,,,node=5 interface=0 address=00:00:00:00:00:05 link=0 channel=0 frequency=5180
100000,stations,0 2,1,,,1a,,1,,,,,,
200000,stations,0 2,1,,,1a,,13,,,,,,
200000,stations,0 2,2,,,5,,1,,,,,,
300000,stations,1 3,1,,,8,,2,,,,,,
500000,success,0 2,20,220000,204000,1a,1,3,1,230,200,17,-,f
500000,stations,0 2,2,,,1a,,1,,,,,,
900000,collision,0 2,3,300000,300000,5 1a,1 1,1 1,4 2,6000 3000,0 0,4095 8,- -,r
900000,stations,0 2,1,,,5,,,,,,,,
900000,stations,0 2,2,,,5,,1,,,,,,
2000000,success,0 2,2,1000000,968000,1 +5 +1a,ffffffffffff 1 1,1 1 -,0 3 0,0 4590 0,0 4500 0,- 4095 -,- 6 0,m
2000000,stations,0 2,1,,,5,,,,,,,,
2500000,success,0 2,9,300000,300000,1,ffffffffffff,-,1,180,0,-,-,obg
2600000,success,1 3,250,220000,204000,8,2,2,1,1028,1000,0,-,fl
3000000,quiet,0-3,7,0,0,,,,,,,,,
3000000,end,,,,,,,,,,,,,
"""


def read(text=LOG, **options):
    return counts_of(io.BytesIO(text), **options)


def test_rows_become_exchanges():
    exchanges = read().exchanges
    assert exchanges["outcome"].tolist() == [x.DELIVERED, x.DELIVERED, x.COLLIDED, x.PARTNER, x.QUIET]
    assert exchanges["sender"].tolist() == [26, 3, 3, 26, -1]
    assert exchanges["gap"].tolist() == [934_000, 79_000, 124_000, 0, 97_000]
    assert exchanges["retry"].tolist() == [0, 1, -1, -1, -1]
    assert exchanges["cw_min"].tolist() == [15, 15, 31, 31, 31]


def test_each_sender_has_its_category_receiver_and_load():
    exchanges = read(LOG_2).exchanges
    fields = ["outcome", "sender", "receiver", "category", "mpdus", "bytes", "sequence", "queued", "airtime"]
    assert exchanges[fields].tolist() == [
        (x.DELIVERED, 26, 1, 3, 1, 230, 17, -1, 204_000),
        (x.COLLIDED, 5, 1, 1, 4, 6000, 4095, -1, 300_000),
        (x.PARTNER, 26, 1, 1, 2, 3000, 8, -1, 0),
        (x.DELIVERED, 1, -1, 1, 0, 0, -1, -1, 968_000),
        (x.JOINED, 5, 1, 1, 3, 4590, 4095, 6, 0),
        (x.INVITED, 26, 1, -1, 0, 0, -1, 0, 0),
        (x.DELIVERED, 1, -1, -1, 1, 180, -1, -1, 300_000),
        (x.QUIET, -1, -1, -1, 0, 0, -1, -1, 0),
    ]
    assert np.flatnonzero(exchanges["flags"] & x.MULTI_USER).tolist() == [3, 4, 5]
    assert np.flatnonzero(exchanges["flags"] & x.MANAGEMENT).tolist() == [6]


def test_each_exchange_has_the_rules_of_its_category():
    rules = ["own_aifsn", "own_cw_min", "own_cw_max"]
    assert read(LOG_2).exchanges[rules][[0, 1, 6]].tolist() == [(2, 1, 3), (3, 15, 1023), (3, 15, 1023)]
    assert read(LOG_2, observer="00:00:00:00:00:02").exchanges[rules][0].tolist() == (2, 15, 1023)  # without QoS


def log_of_own_windows(windows, seed, accesses=3000):
    """Saturated stations that never double these windows, beside a silent observer that keeps the standard's."""
    random, numbers = np.random.default_rng(seed), range(1, len(windows) + 1)
    rows = LOG_2.decode().splitlines()[:2]
    for node in (0, *numbers):
        rows.append(f"0,device,{node}{',' * 12}node={node} interface=0 address=00:00:00:00:00:{node + 1:02x}")
    for node, window in enumerate([15, *windows]):
        rows.append(f"0,rules,{node}{',' * 12}slot=9000 cw_min={window} cw_max={window} edca=0 handicap=0")
    time, limits = 0, np.array(windows) + 1
    backoffs = random.integers(limits)
    for _ in range(accesses):
        idle = backoffs.min()
        backoffs, time = backoffs - idle, time + 254_000 + 9000 * idle
        senders = np.flatnonzero(backoffs == 0)
        backoffs[senders] = random.integers(limits[senders])
        lists = [" ".join([cell] * len(senders)) for cell in ("1", "1", "1", "1036", "0", "-", "-")]
        event, names = "success" if len(senders) == 1 else "collision", " ".join(f"{one + 2:x}" for one in senders)
        rows.append(f"{time},{event},0-{len(windows)},{idle},220000,204000,{names},{','.join(lists)},l")
    return "\n".join([*rows, f"{time},end{',' * 13}\n"]).encode()


def test_each_sender_has_its_own_window_and_the_channel_that_of_its_usual_senders():
    log = log_of_own_windows([1023, 1023, 1023, 1023, 63, 63], seed=1, accesses=300)
    exchanges = read(log).exchanges
    assert exchanges["own_cw_min"].tolist() == np.where(exchanges["sender"] > 5, 63, 1023).tolist()
    assert set(exchanges["cw_min"][40:]) == {63}
    pieces = read(log, block_bytes=500)
    assert (pieces.exchanges.tolist(), pieces.windows.tolist()) == (exchanges.tolist(), read(log).windows.tolist())


@pytest.mark.filterwarnings("ignore:This trace has a larger contention window")
@pytest.mark.parametrize(("method", "tolerance"), [("auto", 0.05), ("ekf", 0.1)])
def test_a_silent_observer_counts_stations_that_widened_their_windows(method, tolerance):
    estimates = wifiest.estimate(io.BytesIO(log_of_own_windows([127] * 20, seed=2)), method)
    assert estimates.query("time > 0.4")["stations"].mean() == pytest.approx(20, rel=tolerance)


def test_the_users_window_is_that_of_best_effort_alone():
    assert read(LOG_2, cw_min=15, cw_max=1023).exchanges.tolist() == read(LOG_2).exchanges.tolist()
    assert read(LOG_2, cw_min=63).exchanges["own_cw_min"][:2].tolist() == [1, 63]  # voice, and best effort


def test_sleep_is_time_that_was_not_observed():
    asleep = LOG.replace(b"3082000,quiet,0-3,7,0,,0,", b"53000000,start,0,0,0,,0,\n53254000,success,0,0,220000,3,1,f")
    assert read(asleep).exchanges[["outcome", "gap"]][-2:].tolist() == [(x.UNOBSERVED, 50_015_000), (0, 34_000)]
    assert read(asleep).windows["unobserved"].sum() == 50_015_000


def test_windows_hold_every_slot():
    table = wifiest.count_slots(io.BytesIO(LOG), window=60)
    assert table[["slots", "busy", "collisions", "cw_max", "handicap"]].to_numpy().tolist() == [
        [60, 0, 0, 1023, 5],
        [58 + 2, 3, 1, 255, -2],
        [5, 0, 0, 255, -2],
    ]


@pytest.mark.parametrize("observer", [7, "7", "00:00:00:00:00:1A"])
def test_the_observer_chooses_the_device(observer):
    totals = wifiest.count_slots(io.BytesIO(LOG), observer=observer).sum(numeric_only=True)
    assert totals[["idle", "own_successes", "own_collisions"]].tolist() == [123, 1, 1]


def test_start_end_and_contention_window_apply():
    counts = read(start=0.0012, end=0.003, cw_min=63)
    assert counts.windows[["idle", "busy", "cw_min"]].tolist() == [(15, 2, 63)]


def test_the_log_is_its_own_truth():
    assert wifiest.read_truth(io.BytesIO(LOG)).to_numpy().tolist() == [[0, 0], [0.0009, 2], [0.002985, 1], [0.0031, 0]]
    elsewhere = wifiest.read_truth(io.BytesIO(LOG), observer="00:00:00:00:00:04")
    assert elsewhere["stations"].tolist() == [0, 0]


@pytest.mark.parametrize(
    "text", [gzip.compress(LOG), b"\xef\xbb\xbf" + LOG.replace(b"\n", b"\r\n"), LOG[:-1], LOG + b"\n"]
)
def test_other_ways_of_saving_read_the_same(text):
    assert read(text).exchanges.tolist() == read().exchanges.tolist()
    assert wifiest.inspect(io.BytesIO(text)).warnings == ()


@pytest.mark.parametrize("block_bytes", [1, 7, 100])
def test_the_size_of_the_pieces_does_not_matter(block_bytes):
    pieces, whole = read(block_bytes=block_bytes), read()
    assert (pieces.exchanges.tolist(), pieces.windows.tolist()) == (whole.exchanges.tolist(), whole.windows.tolist())


def test_a_log_cut_anywhere_reads_up_to_its_last_whole_row():
    for size in range(LOG.index(b"1453000"), LOG.index(b"3100000,end")):
        whole_rows = LOG[: LOG.rindex(b"\n", 0, size) + 1]
        assert read(LOG[:size]).exchanges.tolist() == read(whole_rows).exchanges.tolist()
        assert "cut off" in wifiest.inspect(io.BytesIO(LOG[:size])).warnings[0]


def test_a_damaged_row_is_skipped_with_a_warning():
    inspection = wifiest.inspect(io.BytesIO(LOG.replace(b"0 2,5,", b"0 2,five,")))
    assert (inspection.idle, inspection.successes) == (117, 1)
    assert "Skipped 1 damaged" in inspection.warnings[0]


def test_times_of_years_keep_their_nanoseconds():
    late = LOG.replace(b"3082000,quiet", b"123456789012345678,quiet")
    assert read(late).exchanges["time"][-1] == 123456789012345678


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        (LOG.replace(b"log 1", b"log 4"), {}, "version 4, but this wifiest reads versions 1 to 3"),
        (LOG.replace(b"log 1", b"log 2"), {}, "line 2: the columns must be .*,queued,notes"),
        (LOG.replace(b"log 1", b"log"), {}, "no version"),
        (LOG.replace(b"count,length", b"length,count"), {}, "line 2: the columns must be"),
        (LOG[:100], {}, "ends before its first counts"),
        (LOG.replace(b"0,device", b"0,gadget"), {}, "names no device"),
        (LOG.replace(b"cw_max=255", b"cw_max=7"), {}, "impossible rules"),
        (LOG.replace(b"0,rules,0-3", b"0,rules,1-3"), {}, "before any rules"),
        (LOG, {"observer": 5}, "Choose a node from 4, 7, 9"),
        (LOG, {"observer": 9}, "Give 00:00:00:00:00:03 or 00:00:00:00:00:04"),
        (LOG, {"start": 5}, "Widen the range"),
    ],
)
def test_bad_input_gets_cause_and_remedy(text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, **options)


def test_a_log_that_the_first_release_wrote_reads_as_it_did_then():
    log = Path(__file__).with_name("version-1.csv")
    totals = wifiest.count_slots(log, observer=2).sum(numeric_only=True)
    names = ["idle", "successes", "collisions", "retries", "senders", "own_successes", "own_collisions"]
    assert totals[names].tolist() == [670, 108, 11, 18, 19, 28, 9]
    truth = [[0, 1], [0.012, 4], [0.024898112, 3], [0.025939119, 2], [0.036, 0]]
    assert wifiest.read_truth(log).to_numpy().tolist() == truth
    assert wifiest.estimate(log, method="ekf")["stations"].iloc[-1] == pytest.approx(1.3946185853913773, rel=1e-9)
    assert sorted(wifiest.analyse(log).stations["node"]) == [1, 2, 3, 4]


def test_the_truth_by_category_counts_the_devices_in_each():
    truth = wifiest.read_truth(io.BytesIO(LOG_2), by="category")
    assert list(truth) == ["time", "stations", "background", "best_effort", "video", "voice"]
    assert truth.to_numpy().tolist() == [
        [0, 0, 0, 0, 0, 0],
        [0.0001, 1, 0, 1, 0, 0],
        [0.0002, 2, 0, 2, 0, 1],
        [0.0005, 2, 0, 2, 0, 0],
        [0.002, 1, 0, 1, 0, 0],
        [0.003, 0, 0, 0, 0, 0],
    ]


def test_the_truth_by_device_leaves_out_changes_that_do_not_last():
    assert wifiest.read_truth(io.BytesIO(LOG_2), by="device").to_numpy().tolist() == [
        [0.0001, "00:00:00:00:00:1a", 7, "best_effort", 1],
        [0.0002, "00:00:00:00:00:1a", 7, "voice", 1],
        [0.0002, "00:00:00:00:00:05", 5, "best_effort", 1],
        [0.0005, "00:00:00:00:00:1a", 7, "voice", 0],
        [0.002, "00:00:00:00:00:05", 5, "best_effort", 0],
    ]


@pytest.mark.parametrize("observer", ["00:00:00:00:00:02", 8])
def test_any_device_on_a_logged_channel_chooses_its_truth(observer):
    assert wifiest.read_truth(io.BytesIO(LOG_2), observer=observer)["time"].tolist() == [0, 0.0003, 0.003]


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        (LOG_2, {"observer": 9}, "logs no device on the channel of node 9"),
        (LOG_2, {"observer": 7}, "several devices or links.* Give 00:00:00:00:00:1a or 00:00:00:00:00:1b"),
        (LOG, {"by": "device"}, "version 1, which has no truth by device"),
        (b"time,stations\n0,1\n", {"by": "category"}, "Give the ns-3 plugin's log"),
        (LOG_2, {"by": "node"}, 'must be "category" or "device"'),
    ],
)
def test_a_truth_that_is_not_there_gets_cause_and_remedy(text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        wifiest.read_truth(io.BytesIO(text), **options)


def test_tables_of_senders_show_nodes_and_bytes(tmp_path, cli):
    (log := tmp_path / "run.csv").write_bytes(LOG_2)
    stations = wifiest.analyse(log).stations.set_index("address")
    assert stations.loc[["00:00:00:00:00:05", "00:00:00:00:00:1a"], ["node", "delivered"]].to_numpy().tolist() == [
        [5, 4500],
        [7, 200],
    ]
    assert wifiest.analyse(log, end=0.001).stations["delivered"].sum() == 200
    assert "\nnode " in cli("estimate", log, "--summary", "--save-stations", tmp_path / "stations.csv").out
    assert ",last,node,delivered," in (tmp_path / "stations.csv").read_text().splitlines()[0]
    quick = {"method": "addresses", "window": 20}  # so short a log gives auto a single row
    assert "node 7, 00:00:00:00:00:1a" in wifiest.report(log, **quick).html
    assert "00:1a" not in wifiest.report(log, anonymise=True, **quick).html


def test_options_for_frames_are_refused():
    with pytest.raises(SettingError, match="rate needs frames"):
        read(rate=54)


@pytest.mark.parametrize("log", [LOG, LOG_2], ids=["version 1", "version 2"])
@given(st.lists(st.tuples(st.integers(1, len(LOG) - 20), st.sampled_from(b", -+\n09af\xff")), max_size=8))
def test_garbled_logs_give_sound_counts_or_a_clear_error(log, changes):
    text = bytearray(log)
    for place, byte in changes:
        text[-place] = byte
    try:
        windows = read(bytes(text)).windows
        assert wifiest.read_truth(io.BytesIO(text))["stations"].min() >= 0
    except InputError as error:
        assert str(error).endswith(".")
    else:
        np.testing.assert_array_equal(windows["idle"] + windows["busy"], windows["slots"])


@pytest.mark.parametrize("read", [wifiest.count_slots, wifiest.read_truth, wifiest.report])
@pytest.mark.parametrize("line", [b"\n", b"junk" * 9999 + b"\n"], ids=["blank", "junk"])
def test_a_pipe_of_endless_lines_without_a_row_is_refused(read, line):
    with pytest.raises(InputError, match="only blank or damaged lines after row"):
        read(Endless(LOG, line * ((1 << 20) // len(line))))
