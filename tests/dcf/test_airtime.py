import itertools

import numpy as np
import pandas as pd
import pytest

from scenes.peers import Flow, Network, Station, run_network, run_ns3
from tests import captures as c
from wifiest.dcf.phy import PHYS
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration.placement import Calibration, place
from wifiest.slots.reception.transmissions import Transmissions

SIZES = (28, 100, 777, 1536)
HEADERS = {
    "b": [c.radiotap(rate=r, flags=0x10 | short, frequency=2412) for r in (2, 5.5, 11) for short in (0, 2)]
    + [c.radiotap(rate=1, frequency=2412)],
    "a": [c.radiotap(rate=r) for r in (6, 9, 12, 18, 24, 36, 48, 54)],
    "n": [c.radiotap(mcs=(0x7F, flags, mcs)) for mcs in (0, 3, 7, 12, 15, 20, 27) for flags in (0, 4)]
    + [c.radiotap(mcs=(0x7F, 0x20, 5))],
    "ac": [
        c.radiotap(vht=(0x45, guard, width, mcs << 4 | streams))
        for guard in (0, 4)
        for width in (0, 1, 4)
        for mcs in (0, 4, 8)
        for streams in (1, 2)
    ],
}


def placed(capture, phy="a"):
    frames = Transmissions().feed(c.frames_of(capture)[0], 1 << 62)
    return place(frames[~k.is_note(frames["kind"])], Calibration(phy=PHYS[phy]))


# tshark rounds to whole microseconds, takes 40 MHz HT for twice 20 MHz and greenfield for 4 us longer.
# For VHT it divides bits by the rate, without whole symbols or the delimiter.
@pytest.mark.parametrize(("phy", "below", "above"), [("b", 0, 0), ("a", 0, 0), ("n", 0.5, 0.5), ("ac", 0, 14)])
def test_against_tshark(tshark, phy, below, above):
    cases = itertools.product(HEADERS[phy], SIZES)
    capture = c.pcap([c.Packet(n * 10**8, header + c.data_frame(1, size)) for n, (header, size) in enumerate(cases)])
    theirs = np.array(tshark(capture, ["wlan_radio.duration"]), float).ravel()
    excess = placed(capture).airtime / 1000 - theirs
    assert -below <= excess.min()
    assert excess.max() <= above


# ns-3.37 leaves out VHT-SIG-B for a single user, and takes HE's packet extension and training a little differently.
@pytest.mark.parametrize(
    ("settings", "excess"),
    [
        ({"standard": "b", "rate": 5.5}, 0),
        ({"standard": "a", "rate": 18}, 0),
        ({"standard": "g", "rate": 36}, -6000),  # the signal extension
        ({"standard": "n", "mcs": 4, "width": 40, "streams": 2, "aggregate": 5}, 0),
        ({"standard": "ac", "mcs": 8, "width": 80, "aggregate": 5}, 4000),
        ({"standard": "ax", "mcs": 9, "width": 40, "guard": 1600, "aggregate": 5}, 0),
    ],
    ids=str,
)
def test_against_ns3(tmp_path, settings, excess):
    run = run_ns3(tmp_path, counts=1, step=0.1, payload=(100, 1400), pcap="radiotap", transmissions=True, **settings)
    theirs, ours = (
        pd.read_csv(run.transmissions),
        placed(run.pcap.read_bytes()).airtime,
    )
    data = theirs["kind"].str.contains("DATA").to_numpy()[: len(ours)]
    assert data.sum() > 20
    np.testing.assert_array_equal((ours - theirs["duration"][: len(ours)])[data], excess)


def test_802_11p_against_ns3(tmp_path):
    """ns-3.37 counts in symbols of 4 us, where the standard's have 8."""
    run = run_ns3(tmp_path, standard="p", counts=1, step=0.1, payload=(100, 1400), pcap="radiotap", transmissions=True)
    ours = placed(run.pcap.read_bytes(), "p").airtime
    assert set(ours - pd.read_csv(run.transmissions)["duration"][: len(ours)]) <= {0, 4000}


# ns-3 does not write how long EHT-SIG is. It can be a symbol shorter than usual, which calibration then finds.
@pytest.mark.parametrize(
    ("settings", "excess"),
    [({"rate": 13}, 0), ({"rate": 4, "band": 6, "width": 160, "streams": 2, "guard": 3200}, 4000)],
    ids=str,
)
def test_802_11be_against_ns3(tmp_path, settings, excess):
    network = Network([Station()], [Flow("udp", 0, rate=60, poisson=True)], duration=0.1, standard="be", **settings)
    run = run_network(tmp_path, network, transmissions=True)
    theirs, ours = pd.read_csv(run.transmissions), placed(run.pcap.read_bytes())
    durations = theirs["duration"][theirs["mode"].str.contains("Eht")]
    assert durations.nunique() > 2
    np.testing.assert_array_equal(ours.airtime[ours.family == f.EHT][:50] - durations[:50], excess)
