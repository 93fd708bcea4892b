"""The table of stations, against Wireshark and the simulator."""

import io

import pandas as pd
import pytest

import wifiest
from scenes.causes import analysed, waits
from tests import captures as c
from tests import frames as m
from tests.slots.air import SIFS, Air
from wifiest.dcf.simulator import AccessPoint, Saturated, Scenario, Sniffer, Tcp

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def stations_of(capture, **settings):
    return c.quietly(wifiest.analyse, capture, **settings).stations.set_index("address").sort_index()


def test_frames_retries_signals_and_rates_are_wiresharks(tshark):
    network = {"phy": "n", "aggregate": 8, "frame_error": 0.2, "rate_control": "minstrel", "access_points": 1}
    capture = c.simulated(stations=Tcp(3, power_spread=25), duration=0.5, sniffer=Sniffer(loss=0.1), **network)[1]
    fields = ["wlan.ta", "wlan.fc.retry", "radiotap.dbm_antsignal", "wlan_radio.data_rate"]
    frames = pd.DataFrame(tshark(capture, fields, "-Ywlan.fc.type == 2"), columns=["sender", "retry", "signal", "rate"])
    frames = (
        frames.assign(retry=frames["retry"].isin(["1", "True"])).set_index("sender").astype(float).groupby("sender")
    )
    ours = stations_of(capture)
    assert ours["data_frames"].to_dict() == frames.size().to_dict()
    for column, theirs in (("data_retry_rate", "retry"), ("signal", "signal"), ("rate", "rate")):
        assert ours[column].to_dict() == pytest.approx(frames[theirs].mean().to_dict(), rel=1e-5)


def test_a_small_scene_is_described_exactly():
    apple, air = bytes.fromhex("000d93123456"), Air(opening=0)
    air.send(100, m.beacon(), signal=-30)
    for turn in range(4):
        air.send(50, m.data(apple, 500, sequence=turn, retry=turn == 3), rate=(54, 24)[turn % 2], signal=-60 - 2 * turn)
        air.send(SIFS, m.ack(apple), signal=-30)
    air.send(50, m.data(m.AP, 300, to=apple), signal=-30).send(SIFS, m.ack(m.AP))
    air.send(50, m.management(0x40, 7, m.ALL, bytes(20)))
    table, access_point = stations_of(air.capture()), c.address(m.AP).hex(":")
    client = table.loc["00:0d:93:12:34:56"]
    assert client[["role", "bssid", "ssid"]].tolist() == ["client", access_point, "net"]
    assert client["vendor"].startswith("Apple")
    numbers = ["signal", "rate", "bytes", "accesses", "data_frames", "data_retry_rate", "checked", "retry_rate"]
    assert client[numbers].tolist() == [-63, 39, 2000, 4, 4, 0.25, 4, 0.25]
    assert table.loc[access_point, ["role", "ssid", "bytes"]].tolist() == ["ap", "net", 300]
    assert table.loc[c.address(7).hex(":"), ["role", "bssid", "vendor", "rate"]].isna().all()
    assert table["wait"].isna().all()  # of too few accesses


def test_clients_are_placed_though_the_sniffer_decodes_no_data():
    cells = [AccessPoint(ssid="east"), AccessPoint(ssid="west")]
    groups = [Saturated(2), Saturated(1, cell=2)]
    network = {"phy": "ac", "aggregate": 8, "access_points": cells, "duration": 0.5}
    table = stations_of(c.simulated(stations=groups, sniffer=Sniffer(fastest=24), **network)[1])
    assert table[["role", "ssid"]].to_numpy().tolist() == [["client", "east"]] * 2 + [["client", "west"]]
    assert table["data_frames"].tolist() == [0] * 3 and table["data_retry_rate"].isna().all()


def test_ad_hoc_stations_are_no_access_points():
    assert stations_of(c.sample("ns3-a54.pcap.gz"), end=1.5)["role"].isna().all()


@pytest.mark.parametrize(
    "network",
    [
        {"stations": 2},
        {"stations": 15},
        {"stations": 8, "rts_threshold": 0},
        {"stations": 6, "phy": "n", "aggregate": 4},
        {"stations": 8, "sniffer": Sniffer(tsft=False, batch=0.002)},
    ],
    ids=str,
)
def test_the_wait_is_the_simulators(network):
    ratios = waits(*analysed(Scenario(duration=2, **network), seed=1))["ratio"]
    assert len(ratios) == network["stations"]
    assert ratios.median() == pytest.approx(1, abs=0.12)
    assert ratios.tolist() == pytest.approx([1] * len(ratios), abs=0.25)


def test_the_file_holds_the_table_of_the_library_for_any_method(cli, tmp_path):
    capture = c.simulated(stations=3, access_points=[AccessPoint(ssid="=1+1")], duration=0.5)[1]
    (trace := tmp_path / "trace").write_bytes(capture)
    assert cli("estimate", trace, "--method", "ekf", "--save-stations", tmp_path / "s.csv").status == 0
    expected = wifiest.analyse(trace).stations.assign(ssid="'=1+1").to_csv(index=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "s.csv"), pd.read_csv(io.StringIO(expected)))


def test_a_narrow_terminal_keeps_the_addresses(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    lines = cli("estimate", c.TRACES / "ns3-a54.pcap.gz", "--summary", "--end", 1).out.splitlines()
    rows = [line for line in lines if line.startswith("00:00:00:00:00:0")]
    assert [len(row.split()[0]) for row in rows] == [17, 17]
    assert max(map(len, rows)) <= 40
