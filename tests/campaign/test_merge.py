import re
import shutil
import struct
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wifiest
from scenes.peers import run_ns3
from wifiest.analysis.merged import open_merged
from wifiest.campaign import batch
from wifiest.campaign.finding import node_of
from wifiest.readers.frames import FRAME
from wifiest.readers.merging.interleaving import interleave
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")

END = 0.35  # ns-3 leaves the last few records of each capture unwritten
SCENES = {
    "radiotap": {"pcap": "radiotap"},
    "bare": {"pcap": "bare", "seed": 2},
    "bare, RTS, mixed sizes": {"pcap": "bare", "rts": True, "payload": (100, 1400)},
    "A-MPDU": {"pcap": "radiotap", "standard": "n", "aggregate": 4},
    "bare A-MPDU": {"pcap": "bare", "standard": "n", "aggregate": 4},
}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    @cache
    def run(name):
        options = {"counts": [2, 5], "step": 0.2, "trace": "all", "per_node": True, "transmissions": True}
        return run_ns3(tmp_path_factory.mktemp("ns3"), **options, **SCENES[name])

    return run


def node_files(run, kind):
    return sorted((run.truth.parent / "nodes").glob(f"*.{kind}"))


def merged(paths, block_bytes=None, **options):
    with open_merged({path: node_of(path) for path in paths}, "run", TraceOptions(**options), block_bytes) as (
        summary,
        counts,
    ):
        return Counts.joined(list(counts)), summary.inspection()


@pytest.mark.parametrize("kind", ["pcap", "tr"])
@pytest.mark.parametrize("name", SCENES)
def test_merged_files_equal_the_trace_of_all_nodes(scene, name, kind):
    run = scene(name)
    found, whole = merged(node_files(run, kind), end=END)[1], wifiest.inspect(run.trace, end=END)
    assert found.transmissions == (pd.read_csv(run.transmissions)["start"] < END * 1e9).sum()
    assert (found.successes, found.collisions, found.inferred) == (whole.successes, whole.collisions, 0)
    assert found.idle == pytest.approx(whole.idle, rel=0.02)
    assert not any("leave out" in warning for warning in found.warnings)


@pytest.mark.parametrize("later", [2, 20, 200])
def test_the_coarse_stamps_of_long_text_traces_count_no_frame_twice(scene, tmp_path, later):
    run = scene("bare, RTS, mixed sizes")
    for path in [run.trace, *node_files(run, "tr")]:
        text = re.sub(r"(?m)^(. )(\S+)", lambda line: f"{line[1]}{float(line[2]) + later:g}", path.read_text())
        (tmp_path / path.name).write_text(text)
    found = merged(sorted(tmp_path.glob("*-0.tr")))[1]
    assert found.transmissions == len(pd.read_csv(run.transmissions))
    if later < 100:
        assert found.collisions == pytest.approx(wifiest.inspect(tmp_path / run.trace.name).collisions, rel=0.03)


def test_a_crowd_of_bare_captures_needs_no_success_of_each_sender(tmp_path):
    run = run_ns3(tmp_path, counts=[2, 70], step=0.05, pcap="bare", trace="all", per_node=True)
    expected = wifiest.inspect(run.trace, end=0.06)
    found = merged(node_files(run, "pcap"), end=0.06)[1]
    assert (found.successes, found.collisions) == (expected.successes, expected.collisions)
    assert merged(node_files(run, "tr")[1:], end=0.06)[1].transmissions == expected.transmissions


def test_bare_captures_of_hidden_stations_each_find_their_device(tmp_path):
    run = run_ns3(tmp_path, counts=8, step=0.6, rate=6, spread=70, pcap="bare", per_node=True, transmissions=True)
    found = merged(node_files(run, "pcap"), end=0.3)[1]
    assert not any("leave out" in warning for warning in found.warnings)
    assert found.transmissions == (pd.read_csv(run.transmissions)["start"] < 0.3e9).sum()


def test_the_merge_does_not_depend_on_the_block_size(scene):
    paths = node_files(scene("bare"), "pcap")
    np.testing.assert_array_equal(merged(paths, 3000)[0].windows, merged(paths)[0].windows)


def test_an_observer_is_known_by_the_node_in_its_file_name(scene):
    run = scene("bare")
    own = merged(node_files(run, "pcap"), observer=2, end=END)[0].windows
    expected = wifiest.count_slots(run.trace, observer=2, end=END)
    assert own["own_successes"].sum() == expected["own_successes"].sum() > 100


def test_a_part_of_the_nodes_counts_no_frame_twice_and_says_so(scene):
    run = scene("radiotap")
    found, whole = merged(node_files(run, "pcap")[:3], end=END)[1], wifiest.inspect(run.trace, end=END)
    assert wifiest.inspect(run.pcap, end=END).transmissions < found.transmissions < whole.transmissions
    assert any("leave out 3 of the senders" in warning for warning in found.warnings)


def test_batch_groups_by_prefix_and_passes_over_wired_devices(scene, tmp_path):
    run = scene("bare")
    for path in node_files(run, "pcap"):
        shutil.copy(path, tmp_path / path.name.replace("ns3", "cw-15"))
    shutil.copy(run.truth, tmp_path / "cw-15.truth.csv")
    shutil.copy(run.trace, tmp_path / "other-1-0.tr")
    ethernet = struct.pack("<IHHiIII4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1, 0, 0, 60, 60) + bytes(60)
    (tmp_path / "cw-15-0-1.pcap").write_bytes(ethernet)
    (tmp_path / "cw-15-9-0.pcap").write_bytes(ethernet[:24])
    rows = batch(tmp_path, merge=True, workers=1, end=END)
    assert rows["run"].tolist() == [str(tmp_path / "cw-15-*.pcap"), str(tmp_path / "other-1-0.tr")]
    assert rows["files"].tolist() == [9, 1]
    assert rows["estimate"][0] == pytest.approx(rows["estimate"][1], rel=0.02)
    assert rows["estimate"][0] == pytest.approx(rows["truth"][0], rel=0.15)


@pytest.mark.parametrize("node", [0, 1, 6])
def test_files_of_different_runs_are_not_merged(scene, tmp_path, node):
    for seed, name in enumerate(("radiotap", "bare")):
        shutil.copy(node_files(scene(name), "tr")[node], tmp_path / f"stations-5-{seed}.tr")
    assert "share no frames" in batch(tmp_path, merge=True)["error"][0]


@given(st.lists(st.lists(st.lists(st.integers(0, 3), max_size=5), max_size=5), max_size=4))
def test_interleaving_is_a_stable_sort(files):
    sources, expected = [], []
    for node, chunks in enumerate(files):
        frames = np.zeros(sum(map(len, chunks)), FRAME)
        frames["time"] = np.cumsum([step for chunk in chunks for step in chunk])
        frames["node"], frames["sequence"] = node, np.arange(len(frames))
        sources.append(iter(np.split(frames, np.cumsum([len(chunk) for chunk in chunks], dtype=int))))
        expected += frames[["time", "node", "sequence"]].tolist()
    found = [record for chunk in interleave(sources) for record in chunk[["time", "node", "sequence"]].tolist()]
    assert found == sorted(expected)


def test_interleaving_holds_only_a_few_blocks():
    handed_out = 0

    def source(spacing):
        nonlocal handed_out
        for block in range(2000 // spacing):
            frames = np.zeros(10, FRAME)
            frames["time"] = spacing * (10 * block + np.arange(10))
            handed_out += 10
            yield frames

    taken = 0
    for chunk in interleave([source(1), source(7), source(400)]):
        taken += len(chunk)
        assert handed_out - taken <= 33
    assert taken == handed_out
