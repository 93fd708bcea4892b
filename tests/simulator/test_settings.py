"""Scenarios from Python, TOML and flags, good and bad."""

import io
from dataclasses import fields

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wifiest._support.errors import InputError, SettingError
from wifiest.dcf.simulator import (
    AccessChange,
    AccessPoint,
    Interferer,
    Markov,
    Nulls,
    OnOff,
    Packets,
    Periodic,
    Poisson,
    Probes,
    Reservations,
    Saturated,
    Scenario,
    Sniffer,
    Soundings,
    Tcp,
    Video,
    Voice,
    Web,
    read_scenario,
    simulate,
)

GOOD = {
    Scenario: {"duration": 0.01},
    Sniffer: {},
    Saturated: {"counts": [1, 2], "step": 1},
    OnOff: {"count": 2, "on": 1, "off": 1},
    Markov: {"counts": [1, 2], "transitions": [[0.5, 0.5], [0, 1]], "step": 1},
    Poisson: {"count": 2, "rates": 10},
    Packets: {"times": [0, 0.001]},
    AccessPoint: {},
    Interferer: {},
    AccessChange: {"aifsn": 3},
    **{kind: {"counts": 2} for kind in (Tcp, Web, Periodic, Voice, Video, Probes, Nulls, Reservations, Soundings)},
}


@pytest.mark.parametrize("kind", GOOD)
@pytest.mark.parametrize("value", ["many", -1000, float("nan"), float("inf"), [], [[1], "x"], {"a": 1}, 10**30])
def test_every_field_refuses_nonsense_by_name(kind, value):
    for field in fields(kind):
        if (field.name, value) == ("ssid", "many"):
            continue
        with pytest.raises(SettingError, match=f"(?i){field.name}"):
            kind(**GOOD[kind] | {field.name: value})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Scenario(phy="b", rate=54), "rate on phy b must be one of 1, 2, 5.5, 11"),
        (lambda: Scenario(aggregate=4), "aggregate does not apply to phy a"),
        (lambda: Scenario(phy="ac", mcs=9), "mcs 9 does not exist"),
        (lambda: Scenario(cw_min=63, cw_max=31), "cw_max .31. is below cw_min"),
        (lambda: Scenario(stations=[Saturated(600), Saturated(600)]), "total of stations"),
        (lambda: Scenario(phy="be"), "phy must be one of fhss, b, a, g, g-long, n, ac, ax, not 'be'"),
        (lambda: Scenario(phy="ac", band=2.4), "band on phy ac"),
        (lambda: Scenario(phy="n", aggregate=256), "aggregate on phy n"),
        (lambda: Scenario(phy="n", txop=[0, 0]), "txop must hold four"),
        (lambda: Scenario(fading=3), "fading has no effect"),
        (lambda: Scenario(stations=Saturated(1, category="voice")), "group 1 of stations, category voice needs QoS"),
        (lambda: Scenario(stations=Tcp(1, cell=2), access_points=1), "cell 2 has no access point"),
        (lambda: Scenario(stations=Tcp(1, power_save=0.1)), "power_save needs beacons"),
        (lambda: Scenario(stations=Tcp(1, legacy=True, mcs=3), phy="n"), "mcs does not apply"),
        (lambda: Scenario(stations=Tcp(1, shares=1)), "shares must be the number"),
        (lambda: Scenario(stations=[Tcp(1), Voice(2, shares=1)]), "shares names a group of 1"),
        (lambda: AccessPoint(fading=5), "fading does not apply to a near access point"),
        (lambda: Scenario(access_points=AccessPoint(basic_rate=1)), "number 1 of access_points, basic_rate on phy a"),
        (lambda: Scenario(stations=Tcp(1, zone=1), access_points=AccessPoint(far=True)), "zone does not apply"),
        (lambda: Scenario(stations=Tcp(1, network=2), access_points=1), "network 2 does not exist"),
        (lambda: Scenario(stations=Probes(1, cell=2), access_points=2), "cell does not apply to probes"),
        (lambda: Scenario(stations=Soundings(1), phy="n"), "soundings need phy ac or ax"),
        (lambda: Scenario(dsss_fallback=True, rate_control="arf"), "dsss_fallback needs"),
        (lambda: Tcp(1, ps_poll=True, power_save=1), "power_save does not apply"),
        (lambda: Voice(1, shares=1, zone=2), "zone does not apply"),
        (lambda: Tcp(1, broadcast=True), "broadcast does not apply"),
        (lambda: Web(1, on=1), "on and off go together"),
        (lambda: Sniffer(at_access_point=True, channels=3), "channels must be 1"),
        (lambda: simulate(Scenario(stations=300, queue_limit=10_000), seed=0), "Lower queue_limit"),
        (lambda: Saturated([1, 2]), "step or times"),
        (lambda: Saturated([1, 2], times=[1, 1]), "times must hold 2 increasing"),
        (lambda: Markov([1, 2], transitions=[[1, 0], [0.5, 0.4]], step=1), "Row 2 of transitions sums to 0.9"),
        (lambda: Packets([1, 2, 3], sizes=[10, 20]), "sizes has 2 values for 3 times"),
        (lambda: simulate(Scenario(stations=3), seed=0, observer=4), "observer must be"),
        (lambda: simulate(Scenario(stations=0, duration=1000), seed=0, window=1), "Raise window"),
        (lambda: simulate(Scenario(), seed=0, capture=io.StringIO()), "binary"),
    ],
)
def test_impossible_combinations(build, message):
    with pytest.raises(SettingError, match=message):
        build()


groups = st.builds(
    lambda kind, **common: kind(**common),
    st.sampled_from(
        [lambda **common: OnOff(3, on=0.01, off=0.01, **common), lambda **common: Poisson(3, rates=900, **common)]
    ),
    zone=st.integers(0, 3),
    power_spread=st.sampled_from([0, 30]),
    cw_min=st.sampled_from([None, 1]),
)


@given(
    st.builds(
        Scenario,
        stations=st.lists(groups, min_size=1, max_size=3),
        duration=st.just(0.5),
        phy=st.sampled_from(["n", "ax"]),
        payload=st.just((4, 2296)),
        aggregate=st.sampled_from([1, 5, 64]),
        queue_limit=st.just(64),
        block_ack_requests=st.booleans(),
        rts_threshold=st.sampled_from([None, 1000]),
        recovery=st.sampled_from(["standard", "ns-3", "ns-2", "difs"]),
        frame_error=st.sampled_from([0, 0.4]),
        capture_threshold=st.sampled_from([None, 3]),
        separate_receivers=st.booleans(),
    ),
    st.sampled_from([None, 1]),
)
def test_any_mix_keeps_its_books(scenario, observer):
    run = simulate(scenario, seed=0, capture=io.BytesIO(), observer=observer, window=1)
    assert (run.truth["time"].diff()[1:] > 0).all()
    assert run.slots["time"].is_monotonic_increasing
    assert run.slots.filter(["busy", "idle", "own_successes"]).isin([0, 1]).all(axis=None)
    assert run.mean_stations == pytest.approx(run.stations["backlogged"].sum(), rel=1e-6)
    assert (run.stations["attempts"] > 0).all()


def test_a_toml_file_gives_the_same_scenario(tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        version = 1
        phy = "802.11n"
        cw-min = 31
        [[stations]]
        counts = [2, 4]
        step = 1
        [[stations]]
        kind = "packets"
        times = [0.5]
        udp = ["00ff"]
        [sniffer]
        loss = 0.1
        """
    )
    stations = [Saturated([2, 4], step=1), Packets([0.5], udp=[b"\0\xff"])]
    assert read_scenario(tmp_path / "s.toml") == Scenario(
        phy="n", cw_min=31, stations=stations, sniffer=Sniffer(loss=0.1)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duraton = 3", "Did you mean duration"),
        ("version = 2", "version must be one of 1"),
        ("[[stations]]\ncounts = 3\nphy = 'b'", "Move it above the first table"),
        ("[[stations]]\ncounts = 3\n[[stations]]\nkind = 'poisson'\ncount = 3", "number 2: the field rates is missing"),
        ("[[stations]]\nkind = 'bursty'", "kind must be one of"),
        ("[[access_points]]\nsid = 'lab'", "access_points.. number 1: there is no field 'sid'. Did you mean ssid"),
        ("[sniffer]\nloss = 10", "sniffer.: loss must be"),
    ],
)
def test_a_bad_file_is_bad_input(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        read_scenario(tmp_path / "s.toml")
    assert not isinstance(caught.value, SettingError)


def test_flags_give_the_librarys_run(cli, tmp_path):
    words = ["--stations", "2,5", "--duration", 1, "--phy", "b", "--light", 3, "--hidden", 1, "--seed", 4]
    outcome = cli("simulate", *words, "--slots", tmp_path / "slots.csv", "--capture", tmp_path / "run.pcap")
    stations = [Saturated([2, 5], step=0.5), Saturated(1, zone=1), Poisson(3, rates=4, payload=100, background=True)]
    capture = io.BytesIO()
    run = simulate(Scenario(stations=stations, phy="b"), seed=4, capture=capture)
    assert (outcome.status, outcome.err) == (0, "")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(outcome.out)), run.truth)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "slots.csv"), run.slots)
    assert (tmp_path / "run.pcap").read_bytes() == capture.getvalue()


def test_flags_build_cells_whose_stations_run_several_programs(cli, tmp_path):
    words = "--phy n --cells 2 --stations 3 --traffic tcp,voice --signal -70,-50 --probes 1 --sniffer hopping"
    files = [f"--{name}={tmp_path / name}" for name in ("save-scenario", "devices", "busy", "waits", "flows")]
    assert cli("simulate", *words.split(), "--duration", 0.5, *files).status == 0
    first, second = (Tcp(3, cell=cell, power_spread=20) for cell in (1, 2))
    groups = [first, Voice(3, shares=1), second, Voice(3, shares=3), Probes(1)]
    scenario = Scenario(stations=groups, access_points=2, phy="n", duration=0.5, sniffer=Sniffer(channels=3))
    assert read_scenario(tmp_path / "save-scenario") == scenario
    run = simulate(scenario, seed=0, waits=True)
    for name in ("devices", "busy", "waits", "flows"):
        assert (tmp_path / name).read_text() == getattr(run, name).to_csv(index=False)


def test_flags_override_a_file(cli, tmp_path):
    (tmp_path / "s.toml").write_text("stations = 3\nduration = 5")
    assert cli("simulate", tmp_path / "s.toml", "--duration", 0.5).out == "time,stations\n0.0,3\n0.5,0\n"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--stations", "2;3"], "--stations"),
        (["--stations", "5000"], "--stations"),
        (["--on-off", "2"], "--on-off"),
        (["--on-off", "2,2", "--arrivals", "5"], "--arrivals"),
        (["--arrivals", "-5"], "--arrivals"),
        (["--frame-error", "30"], "frame_error"),
        (["--traffic", "ftp"], "--traffic"),
        (["--sniffer", "deaf"], "--sniffer"),
        (["--signal", "60"], "--signal"),
        (["--cells", "99"], "--cells"),
        (["--random", "--traffic", "tcp"], "--traffic"),
        (["--profile", "quiet"], "--random"),
        (["--neighbours", "99"], "neighbours"),
        (["--interference", "radar"], "--interference"),
        (["--random", "--duration", "-1"], "duration"),
        (["--window", "0"], "window"),
        (["--save-truth", "same", "--slots", "same"], "same"),
    ],
)
def test_wrong_flags_are_named(cli, words, named):
    outcome = cli("simulate", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err


def test_a_kind_may_have_capitals_and_is_asked_for_when_missing(tmp_path):
    path, group = tmp_path / "scenario.toml", "[[stations]]\ncount = 2\nrates = 10\n"
    path.write_text(group + 'kind = "Poisson"')
    assert read_scenario(path).groups == (Poisson(2, rates=10),)
    path.write_text(group)
    with pytest.raises(InputError, match="kind is missing"):
        read_scenario(path)
