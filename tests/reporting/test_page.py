import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wifiest
from tests.reporting.pages import AP, CLIENT, Page, beacon_capture, plugin_log
from wifiest.analysis.trace import TraceSummary
from wifiest.dcf.simulator import Saturated, Scenario, Sniffer, simulate
from wifiest.reporting import report

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")

TRACES = Path(__file__).parents[2] / "traces"
CAPTURE, TRUTH = TRACES / "ns3-a54.pcap.gz", TRACES / "ns3-a54.truth.csv"
MARKUP = '<img src=x onerror="a()">&amp;'


@pytest.fixture(scope="module")
def html():
    return report(CAPTURE, truth=TRUTH).html


@pytest.fixture(scope="module")
def analysis():
    return wifiest.analyse(CAPTURE)


def test_the_page_needs_nothing_else(html):
    elements = Page(html).elements
    assert not {tag for tag, _ in elements} & {"script", "link", "img", "iframe", "object", "a", "use"}
    assert not re.search(r"://|url\(|@import|src=|href=|\bnan\b", html)
    assert str(TRACES) not in html
    assert len(html) < 200_000


def test_the_lines_stand_where_their_axis_says(html):
    page = Page(html)
    percent, count = re.findall(r'bottom:([\d.]+)%"[^>]*><span>(\d+)<', html)[-1]
    top, middles = int(count) / float(percent) * 100, [0.1, 0.3, 0.5, 0.7, 0.9]
    assert top * page.height("truth", middles) == pytest.approx([2, 6, 12, 20, 8], abs=0.03)
    assert top * page.height("estimate", middles) == pytest.approx([2, 6, 12, 20, 8], abs=1)
    assert (page.height("band", middles) >= page.height("estimate", middles)).all()


def test_shares_and_rates_are_those_of_the_slot_counts(html, analysis):
    page = Page(html)
    for second, slots in analysis.slots.groupby(analysis.slots["time"].clip(upper=4.5) // 1):
        during, sums = (second + np.linspace(0.01, 0.99, 99)) / 5, slots[["slots", "busy", "collisions"]].sum()
        assert page.height("success", during).mean() == pytest.approx(sums["busy"] / sums["slots"], abs=0.01)
        assert page.height("collided", during).mean() == pytest.approx(sums["collisions"] / sums["slots"], abs=0.005)
    rate = html[html.index("<h3>Collision rate") : html.index("<h3>Slot shares")]
    percent, label = re.findall(r'bottom:([\d.]+)%"[^>]*><span>(\d+)%', rate)[-1]
    drawn = page.height("collision", during).mean() * int(label) / float(percent)
    assert drawn == pytest.approx(sums["collisions"] / sums["busy"], abs=0.01)


def test_figures_and_stations_are_those_of_the_analysis(html, analysis):
    assert f'id="mse">{wifiest.accuracy(analysis.estimates, TRUTH).mse:.3g}<' in html
    assert float(re.search(r'id="mean">([\d.]+)', html)[1]) == pytest.approx(9.7, abs=0.3)  # the true mean
    expected = [[row.address, f"{row.competing:.1%}", f"{row.frames:,}"] for row in analysis.stations.itertuples()]
    assert Page(html).table("stations")[["Station", "Competing", "Frames"]].to_numpy().tolist() == expected


def test_the_timeline_shows_when_each_station_sends(html):
    lanes = re.findall(r'class="lane"><span>(.*?)</span>(.*?)</svg>', html, re.DOTALL)
    starts = {name: min(map(int, re.findall(r"M(\d+)", bars))) / 800 for name, bars in lanes}
    arrivals = [0] * 2 + [1] * 4 + [2] * 6 + [3] * 8
    assert [starts[name] for name in sorted(starts)] == pytest.approx(arrivals, abs=0.15)


def test_another_method_keeps_the_stations(html):
    page = Page(report(CAPTURE, method="arma").html)
    assert page.table("stations").equals(Page(html).table("stations"))
    assert not page.paths("truth")


def test_a_table_shows_only_what_it_holds(analysis):
    full, bare = (Page(report(table).html) for table in (analysis.slots, analysis.slots[["time", "slots", "busy"]]))
    assert "names no station" in full.text and full.table("stations").empty
    assert full.paths("collision") and not bare.paths("collision") and not bare.paths("collided")
    assert bare.height("success", [0.1, 0.7]) == pytest.approx(full.height("success", [0.1, 0.7]), abs=0.02)


def test_a_coarse_clock_gives_no_slot_shares():
    scenario = Scenario(stations=5, duration=1, sniffer=Sniffer(jitter=0.001, tsft=False))
    simulate(scenario, seed=1, capture=(capture := io.BytesIO()))
    page = Page(report(io.BytesIO(capture.getvalue())).html)
    assert "cannot tell idle slots" in page.text
    assert page.paths("retry") and not page.paths("idle") and not page.paths("collision")


def test_a_crowd_is_cut_short_and_says_so():
    simulate(Scenario(stations=Saturated(130), duration=2, cw_min=255), seed=1, capture=(capture := io.BytesIO()))
    html = report(io.BytesIO(capture.getvalue()), cw_min=255).html
    assert [len(Page(html).table(name)) for name in ("stations", "further-stations")] == [25, 75]
    assert html.count('class="lane"') == 26
    assert "Only the 100 that compete most" in html and "130" in html


@pytest.mark.parametrize(
    "table",
    [
        {"time": [3.0], "slots": [100], "busy": [20]},
        {"time": [1.0, 1.0, 1.0], "slots": [100] * 3, "busy": [0] * 3},
        {"time": [1.0, 5.0, 4e9], "slots": [100] * 3, "busy": [20] * 3},
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_tables_give_a_sound_page(table):
    html = report(pd.DataFrame(table), method="arma").html
    assert Page(html).paths("estimate")
    assert not re.search(r"\b(nan|inf)\b", html)


@pytest.mark.parametrize("link", [105, 119, 127, 163, 192])
def test_ssids_and_file_names_stay_text(tmp_path, link):
    (path := tmp_path / f"{MARKUP}\u202e.pcap").write_bytes(beacon_capture(MARKUP.encode() + b"\xff\n", link=link))
    page = Page(report(path).html)
    assert "img" not in {tag for tag, _ in page.elements}
    assert f"{MARKUP}\\u202e.pcap" in page.text
    rows = sorted(page.table("stations")[["Station", "Role", "Network"]].to_numpy().tolist())
    assert rows == [[*device, MARKUP + "\\xff\\n"] for device in ((AP, "ap"), (CLIENT, "client"))]


@pytest.mark.parametrize(
    ("capture", "names"),
    [
        (beacon_capture("Café ☕".encode(), noisy_ssid=b"noise"), ["Café ☕"]),
        (beacon_capture(b"a-long-network-name", snap=55), ["a-long…"]),
        (beacon_capture(bytes(8)), []),
        (beacon_capture(b"cut", snap=40), []),
    ],
    ids=["bad FCS", "cut short", "hidden", "cut off"],
)
def test_only_what_a_beacon_really_says_is_shown(capture, names):
    assert list(filter(None, Page(report(io.BytesIO(capture)).html).table("networks").get("Network", []))) == names


def test_ssids_are_read_from_ns3_text(tmp_path):
    line = (
        "t {} /NodeList/0/DeviceList/0/$ns3::WifiNetDevice/Phy/State/Tx DsssRate1Mbps ns3::WifiMacHeader (MGT_BEACON "
        f"ToDS=0, FromDS=0, MoreFrag=0, Retry=0, MoreData=0 Duration/ID=0us, DA=ff:ff:ff:ff:ff:ff, SA={AP}, "
        f"BSSID={AP}, FragNumber=0, SeqNumber=0) ns3::MgtProbeResponseHeader (ssid=lab, east, rates=[*1mbs], )\n"
    )
    (path := tmp_path / "run.tr").write_text("".join(line.format(number / 10) for number in range(1, 30)))
    assert Page(report(path).html).table("networks")["Network"].tolist() == ["lab, east"]


def test_anonymise_leaves_no_address_ssid_or_file_name(cli, tmp_path, monkeypatch):
    (path := tmp_path / "clinic.pcap").write_bytes(beacon_capture(b"Ward-7"))
    warning = f"In {path}, {CLIENT.upper()} cannot hear 0a-01-02-03-04-05."
    monkeypatch.setattr(TraceSummary, "warnings", [warning])
    assert warning in cli("report", path).out
    outcome = cli("report", path, "--anonymise", "--bssid", AP.replace(":", "-"), "-o", tmp_path / "out.html")
    html = (tmp_path / "out.html").read_text()
    assert (outcome.status, outcome.out) == (0, "")
    assert not re.search(r"(?i)clinic|ward|([0-9a-f]{2}[:-]){3}", html)
    rows = Page(html).table("stations")
    assert rows["Network"].tolist() == ["Network 1"] * 2
    (client,) = rows.loc[rows["Role"] == "client", "Station"]
    assert f"In the trace, {client} cannot hear Station 3." in html


def test_a_pipe_gives_the_page_of_the_file(cli, tmp_path, monkeypatch):
    (path := tmp_path / "standard input").write_bytes(capture := beacon_capture(b"piped"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(capture)))
    assert cli("report", "-").out == report(path, seed=0).html


def test_refusals_lose_nothing(cli, tmp_path, monkeypatch):
    (junk := tmp_path / "junk.pcap").write_text("junk")
    (page := tmp_path / "page.html").write_text("earlier")
    assert cli("report", junk, "-o", page).status == 1
    assert "Cannot read" in cli("report", tmp_path / "gone", "-o", page).err
    assert "also an input" in cli("report", junk, "-o", junk).err
    assert (junk.read_text(), page.read_text()) == ("junk", "earlier")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "Add -o" in cli("report", CAPTURE).err


def test_a_plugin_log_brings_its_own_truth():
    page = Page(report(io.BytesIO(plugin_log(stations=3).encode())).html)
    assert page.paths("truth") and len(page.table("stations")) == 3
    assert "counted inside ns-3" in page.text
