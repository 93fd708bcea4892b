import dataclasses
import io

import numpy as np
import pytest

from wifiest import sensor
from wifiest._support.errors import InputError, SettingError, WifiestWarning
from wifiest.dcf.simulator import Scenario

SENSOR = dataclasses.replace(sensor.example_model(noise=0.1).in_order(), interval=0.004)


def test_packets_swap_as_often_as_the_delay_chain_says():
    run = sensor.simulate(sensor.example_model(), 200_000, seed=0)
    heavy_then_light = 0.3125 * 0.2
    assert (run["packet"].diff() < 0).mean() == pytest.approx(heavy_then_light, abs=0.002)
    assert (run["value"] - run["level"]).std() == pytest.approx(0.4, abs=0.002)
    np.testing.assert_allclose(run["time"], run["packet"] - 1 + run["delay"], rtol=1e-15)


def test_modelling_the_reordering_wins_back_part_of_its_cost():
    model = sensor.example_model(noise=0.1)
    scores = sensor.compare(sensor.simulate(model, 20_000, seed=0), model).set_index(["estimator", "reordering"])
    for estimator in ("filter", "smoother"):
        assert scores.loc[estimator].sort_values("log_loss").index.tolist() == ["none", "modelled", "ignored"]
    swapped_and_different = 2 * 0.0625 * 0.2
    assert scores.loc[("filter", "ignored"), "error_rate"] == pytest.approx(swapped_and_different, abs=0.004)
    assert scores.loc[("smoother", "modelled"), "gain"] > 5 * scores.loc[("smoother", "modelled"), "gain_error"]


@pytest.mark.parametrize("phy", ["a", "n"])
def test_the_capture_of_a_contended_sensor_holds_its_recording(phy):
    capture = io.BytesIO()
    run = sensor.simulate_contention(SENSOR, 500, seed=0, scenario=Scenario(stations=4, phy=phy), capture=capture)
    assert (run["packet"].diff() < 0).any()
    assert run["attempts"].max() > 1
    with pytest.warns(WifiestWarning, match="4 senders"):
        found = sensor.read_readings(io.BytesIO(capture.getvalue()), port=5005, value_type="float64be")
    assert found["value"].tolist() == run["value"].tolist()
    np.testing.assert_allclose(found["time"], run["time"], rtol=0, atol=2e-6)


def test_one_radio_keeps_the_order():
    run = sensor.simulate_contention(SENSOR, 500, seed=0, scenario=Scenario(stations=3), radios=1)
    assert run["packet"].is_monotonic_increasing


def test_delays_fitted_to_one_contended_run_help_on_another():
    first, second = (
        sensor.simulate_contention(SENSOR, 4000, seed=seed, scenario=Scenario(stations=4)) for seed in (0, 1)
    )
    delays = sensor.fit_delays(first.sort_values("packet")["delay"], interval=SENSOR.interval, spread=12)
    scores = sensor.compare(second, dataclasses.replace(SENSOR, delays=delays), theta=2, centred=True)
    ignored, modelled, _ = scores.query("estimator == 'smoother'").itertuples()
    assert modelled.rmse < ignored.rmse
    assert modelled.log_loss < ignored.log_loss / 3


def test_refusals():
    with pytest.raises(SettingError, match="interval in seconds"):
        sensor.simulate_contention(sensor.example_model(), 20_000, seed=0)
    with pytest.raises(SettingError, match="packets must lie"):
        sensor.simulate(SENSOR, 10**12, seed=0)
    with pytest.raises(InputError, match="too few to compare"):
        sensor.compare(sensor.simulate(SENSOR, 20, seed=0), SENSOR)
