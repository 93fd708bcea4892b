"""Every way in treats methods and their settings alike."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import wifiest
from ns3_bindings import LiveEstimator
from tests import captures as c
from wifiest.dcf.simulator import Poisson

CAPTURE, TRUTH = c.TRACES / "ns3-a54.pcap.gz", c.TRACES / "ns3-a54.truth.csv"
WAYS = {
    "estimate": lambda source, method, **settings: wifiest.estimate(source, method, **settings),
    "watch": lambda source, method, **settings: pd.DataFrame(wifiest.watch(source, method=method, **settings)),
    "compare": lambda source, method, **settings: next(
        iter(wifiest.compare(source, TRUTH, methods=[method], seed=0, **settings).estimates.values())
    ),
}


class Delayed(wifiest.Estimator):
    """The busy share, one table late."""

    def __init__(self, scale=1.0):
        self.scale, self.held = scale, None

    def update(self, slots):
        rows, self.held = self.held, slots.assign(stations=self.scale * slots["busy"] / slots["slots"])
        return None if rows is None else rows[["time", "stations", "busy"]]

    def finish(self):
        return self.held[["time", "stations", "busy"]]

    def warnings(self):
        return ["It is only a toy."]


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_users_method_runs_everywhere(way):
    slots = wifiest.count_slots(CAPTURE, end=1)
    for method, settings in ((Delayed, {"scale": 3}), (Delayed(3), {})):
        with pytest.warns(wifiest.WifiestWarning, match="^It is only a toy"):
            rows = way(CAPTURE, method, end=1, **settings)
        assert list(rows) == ["time", "stations", "low", "high", "busy"]
        assert rows["time"].equals(slots["time"])
        assert rows["stations"].equals(3 * slots["busy"] / slots["slots"])
    assert Delayed(3).run(slots).equals(rows)


def test_a_method_that_takes_counts_is_given_the_exchanges():
    class Exchanges(wifiest.Estimator):
        def take_counts(self, counts):
            exchanges = counts.exchanges
            return {"time": exchanges["time"], "stations": np.ones(len(exchanges)), "sender": exchanges["sender"]}

    rows = wifiest.estimate(CAPTURE, Exchanges, end=1)
    assert len(rows) >= wifiest.inspect(CAPTURE, end=1).successes
    assert rows["sender"].nunique() > 1


def test_a_method_that_breaks_the_protocol_is_told_how():
    class Empty(wifiest.Estimator):
        pass

    class Wrong(wifiest.Estimator):
        def update(self, slots):
            return slots

    for method, words in ((Empty, "must define update"), (Wrong, "columns time and stations")):
        with pytest.raises(wifiest.SettingError, match=words):
            wifiest.estimate(CAPTURE, method, end=0.1)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("best", {}),
        ("ekf", {"window": 5}),
        ("ekf", {"alpha": 0.9}),
        ("ekf", {"by": "category"}),
        ("auto", {"every": "often"}),
        ("auto", {"by": "colour"}),
        ("auto", {"cw_min": 63, "cw_max": 31}),
        (Delayed(), {"scale": 2}),
    ],
    ids=lambda value: re.sub(r" at 0x\w+", "", str(value)),
)
def test_all_refuse_alike_and_before_reading(method, settings):
    messages = set()
    for way in (*WAYS.values(), lambda _, method, **settings: LiveEstimator(None, method=method, **settings)):
        with pytest.raises(wifiest.SettingError) as refusal:
            way("no such file", method, **settings)
        messages.add(str(refusal.value))
    assert len(messages) == 1


@pytest.mark.parametrize(
    ("method", "as_slots", "words"), [("ekf", False, "assumes saturated"), ("auto", True, "has only the counts")]
)
def test_all_warn_alike(method, as_slots, words):
    data = c.simulated(stations=Poisson(3, rates=50), duration=1)[1]
    data = wifiest.count_slots(io.BytesIO(data)).to_csv(index=False).encode() if as_slots else data
    said = []
    for way in WAYS.values():
        with warnings.catch_warnings(record=True, action="always") as caught:
            way(io.BytesIO(data), method)
        said.append([str(warning.message) for warning in caught if warning.category is wifiest.WifiestWarning])
    assert said[0] == said[1] == said[2]
    assert any(words in message for message in said[0])
