"""The verdict, on simulated networks whose fault is known."""

import io
import json
import re
import shlex

import pandas as pd
import pytest

import wifiest
from scenes.causes import CASES, judged
from tests import captures as c
from tests import frames as m
from tests.reporting.pages import Page
from tests.slots.air import Air
from wifiest.dcf.simulator import AccessPoint, Poisson, Saturated, Sniffer

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
EPOCH = 1_700_000_000


def verdict_of(capture, **settings):
    return c.quietly(wifiest.analyse, capture, **settings).verdict


def sparse(frames, seconds=3, **radio):
    """These frames, ten times a second."""
    air = Air(opening=0, **radio)
    for _ in range(10 * seconds):
        for frame in frames:
            air.send(100_000 // len(frames), frame, rate=6)
    return air.capture()


def late_beacons():
    air = Air(opening=0)
    for number in range(60):
        air.now = 10**6 + 102_400 * number
        air.send(1500 * (number % 3), m.beacon(sequence=number))
    return air.capture()


@pytest.mark.parametrize("name", CASES)
def test_each_cause_is_found_and_no_other_fault(name):
    assert judged(name, seed=100) == {"level right": True, "cause found": True, "no false fault": True}


def test_the_slow_device_is_named_even_if_it_only_receives():
    capture = c.simulated(**vars(CASES["slow receiver"][0]))[1]
    assert verdict_of(capture).causes["slow"].startswith("A slow device, 02:00:00:00:00:03, takes")


def test_the_worst_moments_can_be_typed_again(cli, tmp_path):
    bursts = Saturated([0, 4, 0, 9, 0], times=[0, 5, 6, 20, 21])
    packets = c.packets_of(c.simulated(stations=[bursts, Poisson(2, rates=5)], duration=30, rate=12)[1])
    (trace := tmp_path / "trace").write_bytes(
        c.pcap([c.Packet(p.time + EPOCH * 10**9, p.data, p.length) for p in packets])
    )
    verdict = wifiest.analyse(trace).verdict
    assert (verdict.level, verdict.worst) == ("quiet", ((EPOCH + 20, EPOCH + 21), (EPOCH + 5, EPOCH + 6)))
    shown = " ".join(cli("estimate", trace, "--summary").out.split())
    assert re.match(r"Verdict +Quiet, but congested at times\.", shown)
    assert re.search(r"Peak +2023-11-1. ..:..:40 to ..:..:41 \S+: [89]\.\d stations", shown)
    closer = cli(
        "estimate", trace, "--summary", *shlex.split(re.search(r"add (--start \S+ --end \S+)\.", shown)[1])
    ).out
    assert re.match(r"Verdict +Congested\.", closer)


def test_it_is_on_the_channel_whatever_the_method_and_the_network():
    cells = {"stations": [Saturated(1), Saturated(5, cell=2)], "access_points": 2, "duration": 1}
    capture = c.simulated(**cells)[1]
    assert verdict_of(capture, method="arma") == verdict_of(capture)
    ours = c.quietly(wifiest.analyse, capture, ssid="cell-1")
    assert (ours.verdict.level, len(ours.stations)) == ("congested", 1)
    assert re.match(r'Other networks take 8\d% of the airtime: "cell-2" \(', ours.verdict.causes["neighbours"])
    page = wifiest.report(io.BytesIO(capture), ssid="cell-1", anonymise=True).html
    assert "Other networks take" in page
    assert not re.search(r"cell-\d|02:00", page)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (lambda: io.BytesIO(c.simulated(stations=10, duration=0.2)[1]), "Only 0.20 s were observed"),
        (lambda: pd.DataFrame({"time": range(20), "slots": 100, "busy": 1}), "does not say how busy"),
        (
            lambda: io.BytesIO(sparse([m.beacon(m.AP, m.element(11, bytes([25, 0, 230, 0, 0])))])),
            "announce a utilisation of 90%",
        ),
        (lambda: io.BytesIO(late_beacons()), "signs of traffic that the sniffer does not record"),
        (lambda: io.BytesIO(sparse([m.data(1), m.data(2)], tsft=None)), "none is acknowledged"),
    ],
    ids=["short", "no times", "unheard traffic", "late beacons", "no ACKs"],
)
def test_a_trace_that_cannot_tell_says_so(source, words):
    verdict = wifiest.analyse(source()).verdict
    assert (verdict.level, set(verdict.causes) - {"unexplained"}) == ("unknown", set())
    assert verdict.describe()["Verdict"].startswith("Cannot tell. ")
    assert words in str(verdict) and "Next: " in str(verdict)


def test_a_hopping_sniffer_is_judged_on_what_it_observed():
    capture = c.simulated(stations=6, access_points=1, duration=4, sniffer=Sniffer(channels=3, dwell=0.3))[1]
    assert verdict_of(capture).worst == ((0, 4),)


def test_the_announced_load_stands_beside_the_utilisation(cli, tmp_path):
    run, capture = c.simulated(stations=Poisson(7, rates=300), access_points=[AccessPoint(bss_load=True)], duration=2)
    (trace := tmp_path / "trace").write_bytes(capture)
    facts = json.loads(cli("inspect", trace, "--json").out)
    assert facts["announced_stations"] == 7
    assert facts["utilisation"] == pytest.approx(run.busy["busy"].mean(), abs=0.02)
    assert facts["announced_utilisation"] == pytest.approx(facts["utilisation"], abs=0.04)
    announced = f"{facts['announced_utilisation']:.0%}"
    assert f"announce 7 associated stations and a utilisation of {announced}" in cli("estimate", trace, "--summary").out
    html = wifiest.report(trace).html
    assert f'id="utilisation">{facts["utilisation"]:.1%}<' in html
    assert Page(html).table("networks").iloc[0, -2:].tolist() == ["7", announced]
    assert html.index("<strong>Busy.") < html.index('id="utilisation"')
