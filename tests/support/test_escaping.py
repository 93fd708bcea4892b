"""Anyone can name a network, so no output may trust a name."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import wifiest
from tests.reporting.pages import beacon_capture
from wifiest._support.table_output import save_table
from wifiest.dcf.simulator import AccessPoint, read_scenario, write_scenario

NAME = "a\r=1\n\x1b[2J\x9b\u202e"
SPELLED = r"a\r=1\n\x1b[2J\x9b\u202e"
RAW = re.compile("[\r\x1b\x9b\u202e]")


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(NAME).write_bytes(beacon_capture(NAME.encode()))


def test_a_table_of_stations_keeps_a_line_for_each(cli):
    assert cli("estimate", NAME, "--save-stations", "stations.csv").status == 0
    assert len(Path("stations.csv").read_bytes().splitlines()) == 3
    assert pd.read_csv("stations.csv")["ssid"].tolist() == [SPELLED] * 2


def test_json_keeps_the_name_exactly(cli):
    assert cli("estimate", NAME, "--save-stations", "stations.json").status == 0
    text = Path("stations.json").read_bytes().decode("ascii")
    assert [row["ssid"] for row in json.loads(text)] == [NAME] * 2


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((f"{start}1", f"'{start}1") for start in ("=", "+", "-", "@", " =")),
        ("\t=1", r"\t=1"),
        ("\udcff\0", r"\udcff\x00"),
        ("caf\xe9\xa0\u4e00\u3000\U0001f468\u200d\U0001f4bb",) * 2,
    ],
    ids=ascii,
)
def test_a_cell_or_a_heading_is_no_formula_and_keeps_its_letters(cell, written):
    save_table(pd.DataFrame([[cell]], columns=pd.Index([cell], object), dtype=object), "table.csv")
    assert Path("table.csv").read_bytes().decode() == f"{written}\n{written}\n"


@pytest.mark.parametrize(
    "words", [["estimate", "--summary"], ["inspect"], ["batch"], ["report"], ["slots", "--ssid", "x"]]
)
def test_what_is_printed_cannot_steer_a_terminal(cli, words):
    outcome = cli(*words, NAME)
    assert r"\x1b[2J" in outcome.out + outcome.err
    assert not RAW.search(outcome.out + outcome.err)


@pytest.mark.parametrize("words", [["estimate"], ["compare", "--truth", "truth.csv", "--method", "auto"]])
def test_a_picture_stays_well_formed(cli, words):
    Path("truth.csv").write_text("time,stations\n1700000000,1\n1700000001,1\n")
    assert cli(*words, NAME, "--plot", "plot.svg").status == 0
    assert ElementTree.parse("plot.svg").getroot().tag.endswith("svg")
    assert r"\x1b[2J" in Path("plot.svg").read_text()


def test_a_scenario_keeps_the_name_exactly():
    scenario = wifiest.Scenario(access_points=[AccessPoint(ssid=NAME + "\x7f")])
    write_scenario(scenario, "scenario.toml")
    assert Path("scenario.toml").read_bytes().decode("ascii").replace("\n", "").isprintable()
    assert read_scenario("scenario.toml") == scenario
