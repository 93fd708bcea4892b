"""From a capture to its incidents, their culprits and their frames."""

import io
import json
import time
from dataclasses import replace

import pandas as pd
import pytest

import wifiest
from scenes.causes import CASES, REMEDIED, analysed
from tests import captures as c
from tests import frames as m
from tests.reporting.pages import Page
from tests.slots.air import Air
from wifiest.dcf.simulator import AccessPoint, Poisson, Reservations, Saturated, Sniffer, Voice
from wifiest.readers.frames import address_text

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
EPOCH = 1_700_000_000  # 23:13:20 in Berlin


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Quiet, but for one busy and two congested stretches."""
    bursts = Saturated([0, 4, 0, 1, 0, 9, 0], times=[0, 5, 7, 15, 20, 30, 33])
    fields = {"duration": 120, "rate": 12, "access_points": [AccessPoint(ssid='"><b>')]}
    capture = c.simulated(stations=[bursts, Poisson(2, rates=5)], sniffer=Sniffer(time_offset=EPOCH), **fields)[1]
    (path := tmp_path_factory.mktemp("day") / "day.pcap").write_bytes(capture)
    return path


@pytest.fixture
def in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_every_stretch_is_listed_worst_first(day, cli):
    verdict = json.loads(cli("estimate", day, "--json").out)
    found = [(one["start"] - EPOCH, one["end"] - EPOCH, one["level"]) for one in verdict["incidents"]]
    assert (verdict["level"], found) == ("quiet", [(30, 33, "congested"), (5, 7, "congested"), (15, 20, "busy")])
    assert [list(one["causes"]) for one in verdict["incidents"]] == [["contenders"], ["contenders"], ["heavy"]]
    assert (verdict["incidents"][2]["blamed"], len(verdict["incidents"][2]["suffering"])) == (["02:00:00:00:00:01"], 2)


def test_an_incident_shows_though_the_whole_cannot_be_told():
    air = Air(opening=0)
    for turn in range(300):
        air.now = max(air.now, 10**6 + 102_400 * turn)
        air.send(50, m.beacon(m.AP, m.element(11, bytes([25, 0, 230, 0, 0])), sequence=turn))
        for count in range(390 * (100 <= turn < 115)):
            air.exchange(1 + count * count % 11 % 6, count % 3, retry=count % 4 == 0)
    verdict = c.quietly(wifiest.analyse, air.capture()).verdict
    assert (verdict.level, verdict.incidents[0].level, verdict.worst[0][0]) == ("unknown", "congested", 111)
    assert "But it was congested for" in verdict.describe()["Verdict"]


def test_the_filters_select_its_frames_in_wireshark(day, tshark):
    incident, packets = wifiest.analyse(day).verdict.incidents[2], c.packets_of(day.read_bytes())
    inside = [packet for packet in packets if incident.start <= packet.time / 1e9 < incident.end]
    assert len(tshark(day.read_bytes(), ["wlan.ta"], "-Y", incident.filter)) == len(inside) > 1000
    theirs = tshark(day.read_bytes(), ["wlan.ta", "wlan.ra"], "-Y", incident.blamed_filter)
    assert len(theirs) == sum(m.address(1) in packet.data for packet in inside) < len(inside)


@pytest.mark.parametrize(("flags", "status"), [((), 3), (("--start", "+10", "--end", "+25"), 0)])
def test_one_incident_sets_the_status(day, cli, flags, status):
    assert cli("estimate", day, "--fail-on", "congested", *flags).status == status
    assert cli("estimate", day, "--fail-on", "busy", *flags).status == 3
    assert cli("estimate", day, "--fail-on", "quiet").status == 2


def test_rows_carry_their_level(day, cli):
    rows = pd.read_csv(io.StringIO(cli("estimate", day, "--every", "1s").out))
    assert rows["level"][[2, 6, 17, 31]].tolist() == ["quiet", "congested", "busy", "congested"]
    lines = cli("watch", day, "--every", "1s", "--json").out.splitlines()
    assert [json.loads(line)["level"] for line in lines] == rows["level"].tolist()


def test_times_are_local_and_can_be_typed_as_a_time_of_day(day, cli, in_berlin):
    shown = " ".join(cli("estimate", day, "--summary").out.split())
    assert "Congested 2023-11-14 23:13:50 to 23:13:53 CET" in shown
    assert "--start 2023-11-14T23:13:50+01:00 " in shown
    found = wifiest.inspect(day, start="23:13:50", end="23:14")
    assert (found.start, found.end) == pytest.approx((EPOCH + 30, EPOCH + 40), abs=0.11)
    assert wifiest.inspect(day, start="23:13").start == pytest.approx(EPOCH, abs=0.11)
    with pytest.raises(wifiest.SettingError, match="no time of day"):
        wifiest.inspect(io.BytesIO(c.simulated(duration=0.1)[1]), start="9:30")


def test_the_report_zooms_in_on_each_and_keeps_names_as_text(day, in_berlin):
    page = Page(html := wifiest.report(day).html)
    assert html.count('<div class="pair">') == 3
    assert "23:13:50 to 23:13:53 CET" in page.text and ">23:13:50</span>" in html
    assert "--start" not in page.text and '"><b>' in page.text and '"><b>' not in html


def test_an_anonymised_report_keeps_its_key_to_its_owner(day, tmp_path):
    (key := tmp_path / "key.csv").write_text("open to all")
    html = wifiest.report(day, anonymise=True, save_key=key).html
    names = pd.read_csv(key).set_index("shown")["real"]
    assert (key.stat().st_mode & 0o777, "02:00:00" in html) == (0o600, False)
    assert names[Page(html).table("stations")["Station"][0]] == wifiest.analyse(day).stations["address"][0]


def test_a_flood_is_blamed_on_the_device_that_it_came_from():
    air, origin = Air(opening=0), bytes.fromhex("3c22fb000007")
    for turn in range(1500):
        frame = m.data(m.AP, to=m.ALL, nav=0, sequence=turn)
        air.send(500, frame[:16] + origin + frame[22:] if turn % 50 else m.beacon(sequence=turn), rate=6)
    (incident,) = c.quietly(wifiest.analyse, air.capture()).verdict.incidents
    assert incident.blamed == (address_text(m.number(origin)),)
    assert "comes from 3c:22:fb:00:00:07" in incident.causes["broadcast"]


def test_those_who_queue_behind_a_reservation_are_not_blamed():
    load = [Voice(4), Reservations(1, interval=0.033, length=0.03)]
    capture = c.simulated(phy="n", access_points=1, stations=load, duration=3)[1]
    (incident,) = wifiest.analyse(io.BytesIO(capture)).verdict.incidents
    assert (list(incident.causes), incident.blamed) == (["reservations", "contenders"], ("02:00:00:00:00:05",))


@pytest.mark.parametrize("name", REMEDIED)
def test_each_remedy_eases_its_incident(name):
    scenario, _, cause = CASES[name]
    (before, found), (after, again) = (analysed(one, 1) for one in (scenario, replace(scenario, **REMEDIED[name])))
    assert cause in found.verdict.causes and cause not in again.verdict.causes
    waits = [run.stations["wait"].median() for run in (before, after)]
    assert waits[1] < 0.8 * waits[0] or after.throughput > 1.2 * before.throughput


def test_the_table_of_airtime_says_what_each_sender_used(cli, tmp_path):
    run, capture = c.simulated(stations=[Saturated(1), Saturated(1, rate=6)], frame_error=0.2, duration=2)
    (trace := tmp_path / "trace").write_bytes(capture)
    assert cli("estimate", trace, "--save-airtime", tmp_path / "air.csv").status == 0
    table = pd.read_csv(tmp_path / "air.csv").query("time < 2")
    assert set(table["kind"]) == {"data", "retries", "control", "inferred"}
    assert table["airtime"].sum() / 2 == pytest.approx(run.busy["busy"].mean(), abs=0.02)
    frames = pd.Series([len(p.data) and p.length for p in c.packets_of(capture)])
    assert table.query("kind == 'control'")["airtime"].sum() > 28e-6 * (frames < 100).sum() * 0.99
    slow = table.query("rate == 6")
    assert (set(slow["address"]), slow["airtime"].sum() > 4 * table.query("rate == 54")["airtime"].sum()) == (
        {"02:00:00:00:00:02"},
        True,
    )
