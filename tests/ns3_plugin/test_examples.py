"""The examples, as a user runs them."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wifiest
from ns3_bindings.installing import MODULE
from scenes.plugin import built, require
from tests.rounding import assert_same_but_for_rounding

# After the example, in the same interpreter, since ns-3's bindings take long to load.
MORE_FROM_PYTHON = """
import cppyy, runpy, sys, warnings, wifiest
from ns3_bindings import LiveEstimator, enable_log, load

# The bindings parse the headers of all their 40 modules, which takes half a minute. The example needs five.
needed, include = ("core", "network", "mobility", "applications", "wifi"), cppyy.include
cppyy.include = lambda name: name.endswith("-module.h") and name[4:-9] not in needed or include(name)

ns, extra = load(), []

class Busy(wifiest.Estimator):
    def update(self, slots):
        return slots[["time", "cw_min"]].assign(stations=slots["busy"])

    def warnings(self):
        return ["It is only a toy."]

warnings.showwarning = lambda message, *_: print(message)

def attach():
    device = ns.NodeList.GetNode(3).GetDevice(0)
    extra.append(LiveEstimator(device, method="smc", seed=1))
    extra.append(LiveEstimator(device, method=Busy, cw_min=63))
    wired = ns.SimpleNetDeviceHelper().Install(ns.NodeList.GetNode(0))
    devices = ns.NetDeviceContainer(device)
    for mistake in (lambda: LiveEstimator(wired.Get(0)), lambda: enable_log("no/log.csv", devices)):
        try:
            mistake()
        except wifiest.InputError as error:
            print(error)

def log_and_attach(path, devices):
    enable_log(path, devices)
    attach()

import ns3_bindings
ns3_bindings.enable_log = log_and_attach
runpy.run_path(sys.argv[1])
extra[0].estimates.to_csv("smc.csv", index=False)
extra[1].estimates.to_csv("busy.csv", index=False)

try:
    ns3_bindings.enable_log = lambda path, devices: LiveEstimator(devices.Get(0), lambda estimate: 1 / 0)
    runpy.run_path(sys.argv[1])
except ZeroDivisionError:
    print("The callback's error came through")
"""


def printed(words, folder):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def test_the_simple_example_gives_a_log_that_is_its_own_truth(tmp_path, cli):
    live = pd.read_csv(io.StringIO(printed([built("wifiest-simple")], tmp_path)))
    assert live["truth"].tolist() == [3, 3, 12, 12, 6, 6]
    log = tmp_path / "wifiest.csv"
    offline = wifiest.estimate(log, method="ekf")
    latest = np.searchsorted(offline["time"], live["time"]) - 1
    np.testing.assert_allclose(live["estimate"], offline["stations"][latest], rtol=0, atol=0.051)
    outcome = cli("compare", log, "--truth", log, "--method", "ekf", "--method", "addresses", "--observer", 4)
    assert outcome.status == 0, outcome.err
    assert pd.read_csv(io.StringIO(outcome.out))["bias"].abs().max() < 0.15


def test_a_window_set_from_the_estimate_does_as_well_as_one_set_from_the_truth(tmp_path):
    words = [built("wifiest-adaptive-cw"), "--stations=20", "--warmUp=0.25s", "--duration=0.2s"]
    (throughput,) = pd.read_csv(io.StringIO(printed(words, tmp_path))).itertuples()
    assert throughput.estimate > 1.1 * throughput.standard
    assert throughput.estimate == pytest.approx(throughput.truth, rel=0.04)


def test_estimators_run_inside_a_python_simulation(tmp_path, monkeypatch):
    require("pypi")
    monkeypatch.setenv("EXTRA_CLING_ARGS", "-O0")
    out = printed([sys.executable, "-c", MORE_FROM_PYTHON, MODULE / "examples/wifiest-live.py"], tmp_path)
    assert "is an ns3::SimpleNetDevice, not a Wi-Fi device" in out
    assert "no/log.csv does not exist" in out
    assert "The callback's error came through" in out
    shown = [float(line.split()[2]) for line in out.splitlines() if line.endswith(" stations")]
    assert (shown[0], shown[-1]) == pytest.approx((2, 6), rel=0.05)
    log = tmp_path / "wifiest.csv"
    assert_same_but_for_rounding(pd.read_csv(tmp_path / "estimates.csv"), wifiest.estimate(log))
    own, slots = pd.read_csv(tmp_path / "busy.csv"), wifiest.count_slots(log, observer=3)
    assert (own["stations"].tolist(), set(own["cw_min"])) == (slots["busy"].tolist(), {63})
    assert "It is only a toy." in out
    offline = wifiest.estimate(log, method="smc", seed=1, observer=3)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "smc.csv"), offline, rtol=1e-9)
