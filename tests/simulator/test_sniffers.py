"""Several sniffers on one run, the clocks in their captures, and the truth about what they heard."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.captures import packets_of
from wifiest import SettingError
from wifiest.dcf.simulator import (
    AccessChange,
    AccessPoint,
    Periodic,
    Probes,
    Saturated,
    Scenario,
    Sniffer,
    read_scenario,
    simulate,
    write_scenario,
)

DATA, BEACON, PROBE_RESPONSE, NULL, QOS_NULL = 0x20, 0x08, 0x05, 0x24, 0x2C


def test_sniffers_lose_frames_independently_and_leave_the_first_capture_as_it_was():
    alone, first, second = (io.BytesIO() for _ in range(3))
    lossy = Sniffer(loss=0.3)
    simulate(Scenario(stations=3, duration=2, sniffer=lossy), seed=1, capture=alone)
    run = simulate(
        Scenario(stations=3, duration=2, sniffer=lossy, other_sniffers=lossy), seed=1, capture=[first, second]
    )
    assert first.getvalue() == alone.getvalue()
    one, two = ({packet.time for packet in packets_of(stream.getvalue())} for stream in (first, second))
    heard = run.heard.query("sniffer == 1").sum(numeric_only=True)
    assert len(one | two) / (heard["sent"] - heard["collided"]) == pytest.approx(1 - 0.3**2, abs=0.01)
    assert run.heard.groupby("sniffer")["caught"].sum().tolist() == [len(one), len(two)]


def test_each_sniffer_has_its_own_clocks(decode, tmp_path):
    other = Sniffer(tsft_offset=500, drift=-40, time_offset=1.5)
    paths = [tmp_path / "1.pcap", tmp_path / "2.pcap"]
    simulate(Scenario(stations=Periodic(2), duration=20, other_sniffers=other), seed=1, capture=paths)
    first, second = map(decode, paths)
    np.testing.assert_allclose(second["tsft"], 500e6 + first["tsft"] * (1 - 40e-6), rtol=0, atol=1)
    np.testing.assert_allclose(second["time"], first["time"] + 1.5, rtol=0, atol=1e-7)


def test_one_capture_joins_the_sniffers_as_mergecap_does(program, cli, tmp_path):
    others = Sniffer(loss=0.2, time_offset=0.0123457, snap=96, tsft_offset=3)
    write_scenario(Scenario(stations=Periodic(3, jitter=1), duration=3, other_sniffers=others), tmp_path / "s.toml")
    one, two, joined, merged = (tmp_path / f"{name}.pcap" for name in ("one", "two", "joined", "merged"))
    assert cli("simulate", tmp_path / "s.toml", "--capture", one, "--capture", two).status == 0
    assert cli("simulate", tmp_path / "s.toml", "--capture", joined).status == 0
    subprocess.run([program("mergecap"), "-F", "pcap", "-w", merged, one, two], check=True)
    assert joined.read_bytes()[24:] == merged.read_bytes()[24:] != one.read_bytes()[24:]


def test_flags_add_sniffers_and_changes_of_the_window(cli, tmp_path):
    files = ["--capture", tmp_path / "run.pcap", "--heard", tmp_path / "h.csv", "--save-scenario", tmp_path / "s.toml"]
    done = cli("simulate", "--duration=0.1", "--sniffers=3", "--sniffer-loss=0.1", "--cw-change=0.05,63", *files)
    scenario = read_scenario(tmp_path / "s.toml")
    assert (done.status, scenario.access_changes) == (0, (AccessChange(time=0.05, cw_min=63),))
    assert [sniffer.loss for sniffer in scenario.other_sniffers] == [0.1, 0.1]
    assert len({(sniffer.tsft_offset, sniffer.drift) for sniffer in scenario.other_sniffers} - {(0, 0)}) == 2
    assert set(pd.read_csv(tmp_path / "h.csv")["sniffer"]) == {1, 2, 3}


def test_heard_agrees_with_the_capture_and_with_the_attempts(dissect):
    groups = [Saturated(2), Saturated(1, power=-75)]
    run, frames = dissect(Scenario(stations=groups, duration=2, sniffer=Sniffer(missed=0.1, attenuation=0)))
    data = run.heard.query("frames == 'data'")
    assert data["caught"].tolist() == frames[frames["kind"] == DATA].groupby("sender").size().tolist()
    np.testing.assert_allclose(data["sent"], run.stations["attempts"], rtol=0, atol=1)
    assert data["collided"].tolist()[:2] == run.stations["collisions"].tolist()[:2]
    assert (data["weak"] / data["sent"]).tolist() == pytest.approx([0, 0, 1 / (1 + 9 * np.exp(-1.5))], abs=0.03)
    assert data["missed"].sum() / (data["missed"] + data["caught"]).sum() == pytest.approx(0.1, abs=0.015)


def test_a_lone_sender_on_a_weak_link_has_errors_and_no_collisions():
    run = simulate(Scenario(stations=Saturated(1, power=-90), rate=6, rate_control="ideal", payload=1464), seed=1)
    assert (run.collision_probability, run.error_probability) == (
        0,
        pytest.approx(1 / (1 + 9 * np.exp(1.5)), abs=0.005),
    )


@pytest.mark.parametrize(("phy", "lead", "channel"), [("g", 384, 11), ("a", 52, 44)])
def test_a_beacon_on_an_idle_channel_is_stamped_just_after_its_target_time(dissect, phy, lead, channel):
    cell = AccessPoint(drift=50, beacon_offset=0.002)
    fields = {"phy": phy, "channel": channel, "basic_rate": 1 if phy == "g" else 6, "duration": 20}
    _, frames = dissect(Scenario(stations=0, access_points=cell, **fields))
    np.testing.assert_allclose(frames["timestamp"] % 102_400, 2000 + lead, rtol=0, atol=1)
    assert np.polyfit(frames["tsft"], frames["timestamp"], 1)[0] == pytest.approx(1 + 50e-6, abs=1e-7)
    assert (set(frames["channel"]), set(frames["frequency"])) == ({channel}, {2462 if phy == "g" else 5220})


def test_a_late_beacon_tells_how_late_it_is(dissect):
    groups = [Saturated(1, rate=6, payload=2000), Probes(1, interval=0.2)]
    _, frames = dissect(Scenario(stations=groups, access_points=1, duration=5))
    stamped = frames[frames["kind"].isin([BEACON, PROBE_RESPONSE])]
    assert np.ptp(stamped["timestamp"] - stamped["tsft"]) <= 1
    late = stamped["timestamp"][stamped["kind"] == BEACON] % 102_400 - 52
    assert late.mean() == pytest.approx(2830 / 2, rel=0.15)  # half an exchange, with its PIFS


@pytest.mark.parametrize(("numbering", "steps"), [("shared", {2, 3}), ("apart", {1}), ("zero", {0})])
def test_null_frames_and_beacons_may_be_numbered_apart(dissect, numbering, steps):
    group = Periodic(1, interval=0.05, power_save=0.01, numbering=numbering)
    cell = AccessPoint(numbering=numbering)
    _, frames = dissect(Scenario(stations=[group, Periodic(1, direction="down")], access_points=cell, duration=1))
    nulls, beacons = (frames[(frames["kind"] == kind) & (frames["retry"] == 0)] for kind in (NULL, BEACON))
    assert set() < set(nulls["sequence"].diff().dropna()) <= steps
    assert (set(beacons["sequence"].diff().dropna()) == {1}) == (numbering != "shared")


@pytest.mark.parametrize(("plain", "kind"), [(False, QOS_NULL), (True, NULL)])
def test_null_frames_may_lack_the_qos_field(dissect, plain, kind):
    group = Periodic(1, power_save=0.01, plain_nulls=plain)
    _, frames = dissect(Scenario(stations=group, access_points=1, phy="n", duration=0.5))
    assert set(frames["kind"]) & {NULL, QOS_NULL} == {kind}


def test_captures_must_suit_the_sniffers(tmp_path):
    scenario = Scenario(duration=0.01, other_sniffers=Sniffer(radiotap=False))
    with pytest.raises(SettingError, match="3 entries"):
        simulate(scenario, seed=1, capture=[io.BytesIO()] * 3)
    with pytest.raises(SettingError, match="cannot share"):
        simulate(scenario, seed=1, capture=io.BytesIO())
    with pytest.raises(SettingError, match=r"run\.pcap"):
        simulate(scenario, seed=1, capture=[tmp_path / "run.pcap"] * 2)
    with pytest.raises(SettingError, match="no capture"):
        _ = simulate(scenario, seed=1).heard
