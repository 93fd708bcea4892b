"""Several files as one capture."""

import gzip
import io

import pandas as pd
import pytest

import wifiest
from tests import captures as c
from tests.rounding import assert_same_but_for_rounding
from wifiest.analysis.trace import open_trace
from wifiest.dcf.simulator import Sniffer
from wifiest.slots.options import TraceOptions

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """As tcpdump -W leaves it: the names have wrapped round, and the newest file is still empty."""
    folder, (_, capture) = tmp_path_factory.mktemp("ring"), c.simulated(stations=4, access_points=1, duration=1.5)
    packets = c.packets_of(capture)
    for name, part in zip(
        ("ring2", "ring3", "ring0"), (packets[:1001], packets[1001:5000], packets[5000:]), strict=True
    ):
        (folder / name).write_bytes(gzip.compress(c.pcap(part)) if name == "ring3" else c.pcap(part))
    (folder / "ring1").write_bytes(c.pcap([]))
    (folder / "notes.txt").write_text("The printer is slow.")
    return folder, capture


@pytest.mark.parametrize("given", [str, lambda folder: folder / "ring*", lambda folder: list(folder.glob("ring*")) * 2])
def test_a_ring_buffer_is_the_capture_that_it_was_cut_from(ring, given):
    folder, capture = ring
    assert_same_but_for_rounding(wifiest.estimate(given(folder)), c.quietly(wifiest.estimate, capture))
    found = wifiest.inspect(given(folder))
    assert (found.records, found.name) == (len(c.packets_of(capture)), f"{folder / 'ring2'} and 2 more")


@pytest.mark.parametrize("command", ["estimate", "slots", "watch"])
def test_the_commands_take_them(ring, cli, tmp_path, command):
    (whole := tmp_path / "whole").write_bytes(ring[1])
    tables = (pd.read_csv(io.StringIO(cli(command, *files).out)) for files in (ring[0].glob("ring*"), [whole]))
    pd.testing.assert_frame_equal(*tables, atol=2e-4)
    assert "and 2 more" in cli("report", ring[0]).out


@pytest.mark.parametrize("block_bytes", [1 << 14, 1 << 22])
def test_sniffers_side_by_side_fill_each_others_gaps(tmp_path, block_bytes):
    others = [Sniffer(missed=0.3, tsft_offset=50.0)]
    scenario = wifiest.Scenario(
        stations=3, access_points=1, duration=1, sniffer=Sniffer(missed=0.3), other_sniffers=others
    )
    run = wifiest.simulate(scenario, seed=1, capture=[tmp_path / "one.pcap", tmp_path / "two.pcap"])
    with open_trace(tmp_path, TraceOptions(), block_bytes=block_bytes) as (summary, counts):
        list(counts)
    assert summary.inspection().successes == pytest.approx((1 - 0.3**4) * run.successes, rel=0.01), "data or ACK"


def test_what_cannot_be_joined_is_named(ring, tmp_path):
    with pytest.raises(wifiest.InputError, match=r"notes.txt is no stored capture.*batch"):
        wifiest.inspect(list(ring[0].iterdir()))
    with pytest.raises(wifiest.InputError, match="holds no capture"):
        wifiest.inspect(tmp_path)
    with pytest.raises(wifiest.InputError, match="Cannot read"):
        wifiest.inspect(tmp_path / "none*")
