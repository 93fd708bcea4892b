"""What real devices send besides their data, and how they behave on poor links."""

import io

import numpy as np
import pytest

from wifiest.dcf.simulator import (
    AccessPoint,
    Nulls,
    Periodic,
    Poisson,
    Probes,
    Reservations,
    Saturated,
    Scenario,
    Sniffer,
    Soundings,
    simulate,
)

PROBE_REQUEST, PROBE_RESPONSE, BEACON, REPORT, ANNOUNCEMENT = 0x04, 0x05, 0x08, 0x0E, 0x15
PS_POLL, RTS, CTS, ACK, CF_END, DATA, NULL = 0x1A, 0x1B, 0x1C, 0x1D, 0x1E, 0x20, 0x24
WHOLE = Sniffer(snap=4000)


def of_kind(frames, *kinds):
    return frames[frames["kind"].isin(kinds)]


def is_sound(frames):
    return set(frames["complaint"].dropna()) <= {"Retransmission (retry)"} and set(frames["fcs"]) == {1}


@pytest.mark.parametrize(("staggered", "apart"), [(False, 0), (True, 0.1024 / 3)])
def test_each_network_of_a_radio_has_its_own_address_name_and_beacons(dissect, staggered, apart):
    groups = [Periodic(1, network=3, direction="both"), Probes(1, interval=0.3, burst=1)]
    cell = AccessPoint(networks=3, staggered=staggered)
    run, frames = dissect(Scenario(stations=groups, access_points=cell, duration=1, sniffer=WHOLE))
    addresses = run.addresses.query("station == 3")["address"].tolist()
    beacons = of_kind(frames, BEACON)
    names = dict(zip(addresses, (name.hex() for name in (b"cell-1", b"cell-1-2", b"cell-1-3")), strict=True))
    for announced in (beacons, of_kind(frames, PROBE_RESPONSE)):
        assert set(zip(announced["sender"], announced["ssid"], strict=True)) == set(names.items())
    assert np.diff(beacons["time"][:3]) == pytest.approx(apart, abs=0.0005)
    assert (beacons["timestamp"] % 102_400).max() < 1000
    assert set(of_kind(frames, DATA)["bssid"]) == {addresses[2]}
    assert set(run.devices["address"]) & set(addresses) == {addresses[0]}
    assert is_sound(frames)


def test_broadcasts_wait_for_the_dtim_beacon_and_do_not_compete_meanwhile(dissect):
    group = Poisson(1, rates=30, direction="down", broadcast=True, payload=100)
    cell = AccessPoint(dtim=2, plain_broadcasts=True, broadcast_rate=12)
    run, frames = dissect(Scenario(stations=group, access_points=cell, phy="n", duration=3, sniffer=WHOLE))
    beacons, follows = of_kind(frames, BEACON), frames["kind"].shift(-1) == DATA
    assert set(beacons["dtim_count"].diff().dropna().abs()) == {1}
    assert (beacons["multicast"] == follows[beacons.index]).all()
    assert set(beacons["dtim_count"][beacons["multicast"] == 1]) == {0}
    data = of_kind(frames, DATA)
    assert (data["more"] == follows[data.index]).all()
    assert set(data["rate"]) == {12}
    assert run.flows["delay"][0] == pytest.approx(0.1024, rel=0.15)
    assert run.mean_stations * 3 / len(data) == pytest.approx((116 + 43 + 7.5 * 9) * 1e-6, rel=0.1)


def test_a_station_that_polls_gets_one_frame_for_each_poll(dissect):
    group = Periodic(1, direction="down", interval=0.25, burst=3, ps_poll=True)
    run, frames = dissect(Scenario(stations=group, access_points=1, duration=2, sniffer=WHOLE))
    letters = "".join(frames["kind"].map({BEACON: "b", PS_POLL: "p", ACK: "a", DATA: "d"}))
    assert set(letters.split("b")) == {"", "pada" * 3}
    assert of_kind(frames, DATA)["more"].tolist()[:3] == [1, 1, 0]
    assert set(of_kind(frames, PS_POLL)["dozes"]) == {1}
    assert run.mean_stations < 0.01
    assert is_sound(frames)


def test_a_scanning_phone_changes_its_address_and_is_answered_in_vain(dissect):
    group = Probes(1, interval=0.1, burst=1, random_address=True, dwell=0.001, turnaround=0.002)
    run, frames = dissect(Scenario(stations=group, access_points=1, duration=1, sniffer=WHOLE))
    requests, responses = of_kind(frames, PROBE_REQUEST), of_kind(frames, PROBE_RESPONSE)
    assert requests["sender"].is_unique
    assert responses.groupby("receiver", sort=False).size().to_dict() == dict.fromkeys(requests["sender"], 7)
    assert of_kind(frames, ACK).empty
    assert set(run.devices["address"]) == {*requests["sender"], *responses["sender"]}
    assert set(requests["sender"]) < set(run.addresses.query("station == 1")["address"])
    assert (run.collision_probability, run.stations["errors"][1]) == (0, len(responses))


def test_null_frames_go_by_the_clock_and_count_only_for_their_own_turns(dissect):
    groups = [Periodic(1, interval=0.013, numbering="apart"), Nulls(1, shares=1)]
    _, frames = dissect(Scenario(stations=groups, access_points=1, duration=1))
    nulls = of_kind(frames, NULL)
    assert np.diff(nulls["time"]) == pytest.approx(0.04, abs=0.0005)
    assert set(nulls["sequence"].diff().dropna()) == {1}
    alone = simulate(Scenario(stations=Nulls(1), duration=10), seed=1)
    assert alone.mean_stations == pytest.approx((64 + 16 + 44) * 1e-6 / 0.04, rel=0.005)


@pytest.mark.parametrize(("used", "silence"), [(None, 0.02), (0.25, 0.005)])
def test_a_reservation_silences_everyone_and_holds_no_frame(dissect, used, silence):
    groups = [Reservations(1, length=0.02, used=used), Saturated(1), Saturated(1, shares=1)]
    run, frames = dissect(Scenario(stations=groups, duration=1, qos=True))
    cts = of_kind(frames, CTS)[:-1]
    assert set(zip(cts["receiver"], cts["nav"], strict=True)) == {("02:00:00:00:00:01", 20_000)}
    after = frames.loc[cts.index + 1]
    assert after["time"].to_numpy() - cts["time"].to_numpy() == pytest.approx(silence + 0.0002, abs=0.0003)
    assert set(after["kind"] == CF_END) == {used is not None}
    assert run.stations["backlogged"][1] == 1
    alone = simulate(Scenario(stations=groups[0], duration=1), seed=1)
    assert alone.mean_stations == pytest.approx(10 * 44e-6, rel=0.01)


@pytest.mark.parametrize(("width", "streams", "antennas", "body"), [(20, 1, 2, 71), (80, 2, 4, 1470)])
def test_a_sounding_is_one_turn_of_the_access_point(dissect, width, streams, antennas, body):
    fields = {"phy": "ac", "width": width, "streams": streams, "duration": 0.5, "sniffer": WHOLE}
    run, frames = dissect(Scenario(stations=Soundings(1, antennas=antennas), **fields))
    announcements, reports = of_kind(frames, ANNOUNCEMENT), of_kind(frames, REPORT)
    assert frames["kind"].tolist() == [ANNOUNCEMENT, REPORT] * 5
    assert set(reports["length"].to_numpy() - announcements["length"].to_numpy()) == {28 + body - 23}
    rest = 16 + 52 + 16 + reports["duration"].to_numpy()
    assert (reports["time"].to_numpy() - announcements["time"].to_numpy()) * 1e6 == pytest.approx(rest, abs=1)
    assert announcements["nav"].tolist() == rest.tolist()
    assert reports["sequence"].tolist() == list(range(5))
    assert set(run.devices["address"]) == set(announcements["sender"])
    assert is_sound(frames)


def test_lost_control_frames_leave_rts_unanswered():
    scenario = Scenario(stations=Saturated(1, control_error=0.2), rts_threshold=0, duration=5)
    run = simulate(scenario, seed=1, capture=io.BytesIO())
    sent = run.heard.set_index("frames")["sent"]
    assert sent["data"] / sent["control"] == pytest.approx(0.8**2, abs=0.015)
    assert (run.error_probability, run.collision_probability) == (pytest.approx(1 - 0.8**3, abs=0.015), 0)


def test_an_absent_station_neither_competes_nor_answers():
    fields = {"absence": (0.02, 0.06)}
    up = simulate(Scenario(stations=Saturated(1, **fields), duration=20), seed=1)
    assert (up.mean_stations, up.error_probability) == (pytest.approx(0.75, abs=0.015), 0)
    down = simulate(Scenario(stations=Poisson(1, rates=200, direction="down", **fields), retry_limit=1), seed=1)
    assert down.error_probability == pytest.approx(0.25, abs=0.03)


def test_the_window_falls_back_in_a_long_chain_of_retries():
    run = simulate(Scenario(stations=1, frame_error=1, retry_limit=18, window_resets=3, duration=5), seed=1)
    assert run.idle / run.successes == pytest.approx((15 + 31 + 63) / 6, rel=0.02)
    assert run.stations["attempts"][0] // 18 == run.stations["dropped"][0]


def test_rate_control_falls_to_single_frames_at_the_rates_of_802_11b(dissect):
    fields = {"phy": "n", "band": 2.4, "aggregate": 16, "rate_control": "ideal", "dsss_fallback": True, "fading": 6}
    _, frames = dissect(Scenario(stations=Saturated(1, power=-88), duration=3, **fields))
    slow = frames[(frames["kind"] == 0x28) & (frames["rate"] <= 2)]
    assert set(slow["rate"]) == {1, 2}
    assert slow["aggregate"].isna().all()
    assert frames["aggregate"].notna().any()
