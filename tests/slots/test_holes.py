"""Time that was not observed: how it is found, and that it is left out of everything."""

import io
import json
import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.slots.air import DIFS, Air, exchanges_of
from wifiest.analysis.holes import HoleRows, observed_mean
from wifiest.slots.exchanges import record as x
from wifiest.slots.tables.windows import WINDOW


def holes(capture):
    table = exchanges_of(capture)[0]
    return table["gap"][table["outcome"] == x.UNOBSERVED].tolist()


def test_the_time_before_a_packet_that_tells_of_drops():
    air = Air().exchange(1, idle=0, wait=3000).exchange(2, idle=4)
    air.packets[-4] = replace(air.packets[-4], options={4: struct.pack("<Q", 20)})
    table, summary = exchanges_of(c.pcapng(air.packets))
    assert table[["outcome", "gap", "idle"]][-3:].to_numpy().tolist() == [
        [x.UNOBSERVED, 3000, 0],
        [x.DELIVERED, 0, 0],
        [x.DELIVERED, DIFS + 36, 4],
    ]
    assert summary.inspection().unobserved == 0.003


@pytest.mark.parametrize(("skipped", "found"), [(200, [50_000]), (0, [])], ids=["counted on", "silent"])
def test_a_silence_through_which_sequence_numbers_count_on(skipped, found):
    air = Air()
    for sequence in range(20):
        air.exchange(1, sequence=sequence)
    assert holes(air.exchange(1, idle=0, wait=50_000, sequence=20 + skipped).capture()) == found


@pytest.mark.parametrize(("missed", "count"), [(5, 1), (1, 0)])
def test_several_beacons_in_a_row_are_not_missed_by_chance(missed, count):
    air = Air(opening=0)
    for number in [*range(10), 10 + missed]:
        air.now = 10**6 + 102_400 * number
        air.send(0, m.beacon(sequence=number))
    assert len(holes(air.capture())) == count


def test_a_scan():
    air = Air(opening=0)
    for frequency in [5180] * 30 + [5200, 5220, 5240] + [5180] * 30:
        air.send(10_000 - 28, m.beacon(frequency), frequency=frequency)
    assert holes(air.capture()) == [40_000 - 28]
    (message,) = exchanges_of(air.capture())[1].warnings
    assert "left 5180 MHz for other channels" in message


def test_a_hopping_sniffer_observes_its_dwell_even_if_it_hears_one_frame_in_it():
    air = Air(opening=0)
    for visit in range(40):
        air.now = 10**6 + 250_000 * visit
        air.send(0, m.beacon(1 + visit % 4), frequency=5180 + 20 * (visit % 4))
    inspection = exchanges_of(air.capture())[1].inspection()
    assert inspection.unobserved == pytest.approx(9 * 0.75, abs=0.01)
    assert "observed 25% of the time" in inspection.warnings[-1]


def test_a_silence_of_years_is_a_clock_that_was_set():
    air = Air()
    air.packets += [replace(packet, time=packet.time + 10**17) for packet in air.packets]
    assert holes(air.capture()) == [pytest.approx(1e14, rel=1e-9)]


def test_a_hole_has_an_empty_row_and_then_the_last_estimate_again():
    rows, hole = HoleRows(), np.zeros(1, WINDOW)
    hole["time"], hole["unobserved"] = 50_000, 30_000
    rows.insert({"time": np.array([10_000]), "stations": np.array([3.0])})
    rows.note(hole)
    found = rows.insert({"time": np.array([60_000]), "stations": np.array([5.0])})
    np.testing.assert_array_equal([found["time"], found["stations"]], [[20_000, 50_000, 60_000], [np.nan, 3, 5]])


def test_a_mean_leaves_out_empty_rows():
    assert observed_mean(np.array([0.0, 1, 11, 14]), np.array([2, np.nan, 6, 9])) == 5


@pytest.fixture(scope="module")
def paused(tmp_path_factory):
    """Six saturated stations, of whose three seconds the second is missing."""
    packets = c.packets_of(c.simulated(stations=6, duration=3)[1])
    path = tmp_path_factory.mktemp("holes") / "paused.pcap"
    path.write_bytes(c.pcap([packet for packet in packets if not 1e9 < packet.time < 2e9]))
    return path


@pytest.mark.parametrize("settings", [{}, {"smooth": True}, {"method": "ekf"}, {"method": "addresses"}], ids=str)
def test_every_method_leaves_the_hole_empty(paused, settings):
    table = c.quietly(wifiest.estimate, paused.read_bytes(), **settings)
    (empty,) = np.flatnonzero(table["stations"].isna())
    assert table["time"][[empty, empty + 1]].tolist() == pytest.approx([1, 2], abs=0.002)
    assert (np.diff(table["time"]) > 0).all()


def test_a_slots_table_keeps_the_hole(paused):
    slots = c.quietly(wifiest.count_slots, paused.read_bytes())
    assert slots[["duration", "unobserved"]].sum().tolist() == pytest.approx([2, 1], abs=0.002)
    direct = c.quietly(wifiest.estimate, paused.read_bytes(), method="ekf")
    pd.testing.assert_frame_equal(wifiest.estimate(slots, method="ekf"), direct, rtol=1e-9)


def test_the_commands_leave_it_out(paused, cli, tmp_path):
    table = c.quietly(wifiest.estimate, paused.read_bytes(), method="ekf")
    mean = observed_mean(table["time"].to_numpy(), table["stations"].to_numpy())
    assert mean == pytest.approx(6, rel=0.15)
    assert "s were not observed" in " ".join(cli("inspect", paused).out.split())
    summary = cli(
        "estimate", paused, "--method", "ekf", "-o", tmp_path / "n.csv", "--plot", tmp_path / "n.png", "--summary"
    )
    assert f"{mean:.2f} on average" in summary.out + summary.err
    batch = pd.read_csv(io.StringIO(cli("batch", paused, "--method", "ekf").out))
    assert batch["estimate"].tolist() == pytest.approx([mean], abs=0.01)
    assert cli("report", paused, "--method", "ekf", "-o", tmp_path / "n.html").status == 0
    assert "nan" not in (tmp_path / "n.html").read_text().lower().replace("dominant", "")
    lines = cli("watch", paused, "--method", "ekf", "--replay", "--speed", "1000", "--json").out.splitlines()
    assert [json.loads(line)["stations"] for line in lines].count(None) == 1


def test_accuracy_is_judged_on_the_observed_time():
    estimates = pd.DataFrame({"time": [0, 1, 2, 3], "stations": [4, np.nan, 4, 4]})
    score = wifiest.accuracy(estimates, pd.DataFrame({"time": [0, 1, 2], "stations": [4, 50, 4]}))
    assert score.bias == 0
