"""The module in real ns-3."""

import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest

import wifiest
from scenes.plugin import DRIVER, RELEASES, built, counts_of, run_with_plugin
from wifiest.slots.exchanges import record as x

both_releases = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    """Each scene runs once, with a capture and the details that driver.cc writes beside the log."""

    @cache
    def run(**scene):
        return run_with_plugin(tmp_path_factory.mktemp("run"), **{"run": "details", "pcap": "radiotap", **scene})

    return run


@both_releases
def test_tiny_scenes_give_the_counts_worked_out_by_hand(release, tmp_path):
    words = [built(DRIVER, release), "--suite=wifiest", "--verbose", f"--tempdir={tmp_path}"]
    done = subprocess.run(words, env={"PLUGIN_RUN": "suite"}, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("  PASS") == 9


@pytest.mark.parametrize(
    ("release", "scene"),
    [
        ("system", {}),
        ("system", {"rts": True}),
        ("system", {"payload": (100, 1400)}),
        ("system", {"spread": 9}),
        ("system", {"standard": "b", "step": 2}),
        ("system", {"standard": "g", "spread": 9}),
        ("pypi", {"spread": 9}),
    ],
)
def test_idle_slots_before_each_attempt_are_the_backoff_that_ns3_drew(simulation, release, scene):
    _, log = simulation(**{"counts": 6, "step": 0.4, "release": release} | scene)
    backoffs, errors = pd.read_csv(f"{log}.backoffs"), []
    for node in range(1, 7):
        exchanges, drawn = counts_of(log, observer=node).exchanges, backoffs[backoffs["node"] == node]
        own = np.flatnonzero(exchanges["flags"] & x.OWN)
        slots = drawn["slots"].to_numpy()[np.searchsorted(drawn["time"], exchanges["time"][own[:-1]])]
        errors += (np.diff(exchanges["idle"].cumsum()[own]) - slots)[exchanges["outcome"][own[:-1]] == 0].tolist()
    assert len(errors) > 800
    # Where some wait EIFS and others do not, a slot can end while a frame from another grid is being detected.
    assert np.count_nonzero(errors) <= 0.02 * len(errors) * ("spread" in scene)


@both_releases
def test_the_simulation_is_unchanged(release, tmp_path):
    scene = {"standard": "ax", "counts": (2, 5), "step": 0.1, "light": 2, "spread": 9, "infrastructure": True}
    plain, logged = (
        run_with_plugin(tmp_path / run, run=run, release=release, pcap="radiotap", transmissions=True, **scene)[0]
        for run in ("without", "all")
    )
    assert plain.attempts > 300
    assert logged.pcap.read_bytes() == plain.pcap.read_bytes()
    assert logged.transmissions.read_bytes() == plain.transmissions.read_bytes()


# The time that ns-3 takes grows with the stations, so only one standard has a crowd.
steady_scenes = pytest.mark.parametrize(
    ("standard", "stations"), [("a", 2), ("a", 10), ("b", 2), ("b", 50), ("ax", 2), ("ax", 10)]
)


def steady(simulation, standard, stations):
    seconds = {"a": 1, "b": 4, "ax": 1.6}[standard] * (1.5 if stations == 2 else 0.8)
    run, log = simulation(standard=standard, counts=stations, step=seconds, warm_up=standard == "ax")
    return run, log, (run.start + run.end) / 2


@steady_scenes
def test_estimates_are_within_five_percent(simulation, standard, stations):
    _, log, settled = steady(simulation, standard, stations)
    assert wifiest.estimate(log).query(f"time > {settled}")["stations"].mean() == pytest.approx(stations, rel=0.05)


@steady_scenes
def test_counts_agree_with_those_inferred_from_the_capture(simulation, standard, stations):
    run, log, settled = steady(simulation, standard, stations)
    exact, inferred = (wifiest.inspect(source, start=settled) for source in (log, run.pcap))
    # With two stations there is no bystander, and a capture takes some long backoffs for a second collision.
    assert inferred.idle == pytest.approx(exact.idle, rel=0.04 if (standard, stations) == ("ax", 2) else 0.03)
    assert inferred.successes == pytest.approx(exact.successes, rel=0.03)
    assert inferred.successes + inferred.collisions == pytest.approx(exact.successes + exact.collisions, rel=0.03)
    assert inferred.collisions == pytest.approx(exact.collisions, rel=0.15 if stations == 2 else 0.03)


CHANGING = {"counts": (1, 12, 0, 3), "step": 0.45}


@pytest.mark.parametrize(
    "scene",
    [
        CHANGING,
        CHANGING | {"release": "pypi"},
        {"standard": "ax", "counts": 10, "step": 1.6 * 0.8, "warm_up": True},
        {"standard": "b", "counts": 50, "step": 4 * 0.8, "warm_up": False},
        {"counts": 8, "step": 0.5, "spread": 9, "cw_min": 20},
        {"counts": 4, "step": 0.3, "cw_min": 64},
    ],
)
def test_the_kalman_filter_equals_the_python_one(simulation, scene):
    _, log = simulation(**scene)
    live = pd.read_csv(f"{log}.windows")
    columns = ["slots", "busy", "collisions", "cw_min", "cw_max", "edca", "handicap"]
    ours = wifiest.make_estimator("ekf").run(live[columns].assign(time=live.index))
    assert len(live) > 40
    np.testing.assert_allclose(live[["stations", "variance"]], ours[["stations", "variance"]], rtol=1e-8, atol=1e-9)
    if "cw_min" not in scene:
        np.testing.assert_array_equal(live[columns], wifiest.count_slots(log)[columns][: len(live)])


def test_the_filter_raises_alarms_in_the_scene_that_compares_it(simulation):
    assert wifiest.estimate(simulation(**CHANGING)[1], method="ekf")["alarm"].sum() >= 3


@both_releases
def test_the_true_count_is_that_which_the_sources_know(simulation, release):
    run, log = simulation(**CHANGING | ({"release": release} if release != "system" else {}))
    np.testing.assert_allclose(wifiest.read_truth(log), wifiest.read_truth(run.truth), rtol=0, atol=1e-6)


def test_asking_for_the_estimate_at_any_time_changes_no_count(simulation):
    asked, left = (counts_of(log) for _, log in (simulation(**CHANGING, run="polled"), simulation(**CHANGING)))
    assert asked.exchanges.tolist() == left.exchanges.tolist()


def test_one_monitor_sees_as_much_as_when_all_have_one(simulation):
    alone, among_all = simulation(**CHANGING, run="one")[1], simulation(**CHANGING)[1]
    assert counts_of(alone).exchanges.tolist() == counts_of(among_all).exchanges.tolist()
    assert wifiest.read_truth(alone).equals(wifiest.read_truth(among_all))
    assert among_all.stat().st_size < 1.2 * alone.stat().st_size


def test_senders_have_the_addresses_and_frames_that_the_capture_shows(simulation):
    run, log = simulation(standard="n", counts=4, step=0.4, aggregate=8, warm_up=True)
    exact, captured = (wifiest.analyse(source).stations.set_index("address")["frames"] for source in (log, run.pcap))
    busiest = exact.nlargest(4)
    np.testing.assert_allclose(busiest, captured[busiest.index], rtol=0.03)


def test_the_log_of_a_killed_run_is_read_as_far_as_it_goes(tmp_path, cli):
    with pytest.raises(ValueError, match="not enough values"):  # the scene prints nothing
        run_with_plugin(tmp_path / "killed", run="killed", counts=4, step=0.4)
    whole = counts_of(run_with_plugin(tmp_path / "whole", counts=4, step=0.4)[1]).exchanges
    kept = counts_of(tmp_path / "killed/log.csv").exchanges
    assert kept["time"][-1] > 0.1e9
    assert kept.tolist() == whole[: len(kept)].tolist()
    outcome = cli("estimate", tmp_path / "killed/log.csv")
    assert (outcome.status, "cut off" in outcome.err) == (0, True)


def test_a_device_that_is_not_wifi_is_refused(tmp_path):
    with pytest.raises(RuntimeError, match="Device 1 of node 0 is an ns3::SimpleNetDevice, not a Wi-Fi device"):
        run_with_plugin(tmp_path, run="wired", step=0.01)


@pytest.mark.parametrize(("log", "cause"), [("missing/log.csv", "No such file"), ("/dev/full", "No space left")])
def test_an_unwritable_log_is_refused(tmp_path, log, cause):
    with pytest.raises(RuntimeError, match=f"cannot write the log .*{log}: {cause}"):
        run_with_plugin(tmp_path, log=tmp_path / log, step=0.01)
