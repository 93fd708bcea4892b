import dataclasses
import io

import numpy as np
import pytest
from scipy import stats

from wifiest import sensor
from wifiest._support.errors import InputError
from wifiest.sensor import MixtureDelays, Noise
from wifiest.sensor.model_file import model_text

TEXT = """
interval = 0.01
[signal]
levels = [0, 1]
transitions = [[0.9, 0.1], [0.2, 0.8]]
[noise]
scale = 0.3
[delay]
levels = [0.001, 0.016]
transitions = [[0.667, 0.334], [0.5, 0.5]]
"""


def load(text):
    return sensor.load_model(io.BytesIO(text.encode()))


def test_a_file_gives_the_model_with_its_rounding_removed():
    model = load(TEXT.replace("[signal]", "[Signal]"))
    assert (model.spread, model.noise) == (1, Noise(0.3))
    np.testing.assert_allclose(model.delays.transitions[0], np.array([0.667, 0.334]) / 1.001, rtol=1e-15)


@pytest.mark.parametrize(
    "changes",
    [{}, {"noise": Noise(0.2, density="student", shape=4)}, {"delays": MixtureDelays([[0, 1e-7, 4 / 3]], [[1]])}],
)
def test_saving_and_loading_changes_nothing(tmp_path, changes):
    model = dataclasses.replace(sensor.example_model(), **changes)
    sensor.save_model(model, tmp_path / "model.toml")
    loaded = sensor.load_model(tmp_path / "model.toml")
    assert model_text(loaded) == model_text(model)
    assert sensor.simulate(loaded, 50, seed=3).equals(sensor.simulate(model, 50, seed=3))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.2, 0.8]", "[0.2, 0.7]", "signal transitions: row 2 sums to 0.9"),
        ("[0.5, 0.5]", "[1.5, -0.5]", "delay transitions: row 2 holds -0.5"),
        ("[0.5, 0.5]", "[0, 1]", "never be reached"),
        ("0.016", "0.031", r"can tie.*0.001 and 0.031 differ by exactly 3 x 0.01"),
        ("0.016", "16.5", "up to 1649 places.*one unit"),
        ("0.001", "-0.001", "cannot be -0.001"),
        ("[0, 1]", "[0, 1, 2]", "is 2 by 2, but there are 3 states"),
        ("[0, 1]", '["0", "1"]', "without quotation marks"),
        ("[0, 1]", "[0, nan]", "finite"),
        ("[0.2, 0.8]", "[1]", "equally long rows"),
        ("scale = 0.3", "scale = 0", "noise scale must be above 0"),
        ("scale = 0.3", "sigma = 0.3", "unknown setting 'sigma'"),
        ("scale = 0.3", "", "lacks scale"),
        ("scale = 0.3", 'scale = 1\ndensity = "bell"', "no noise density 'bell'"),
        ("scale = 0.3", 'scale = 1\ndensity = "student"', r"takes shape = \[df\]"),
        ("scale = 0.3", 'scale = 1\ndensity = "student"\nshape = -1', "cannot have the shape"),
        ("interval = 0.01", "", "Add interval"),
        ("interval = 0.01", "version = 2", "version 2"),
        ("levels = [0.001, 0.016]", "", "either levels"),
        ("levels = [0.001, 0.016]", "quantiles = [[0, 1], [2, 2]]", "row 2 of the delay quantiles"),
    ],
)
def test_a_faulty_model_is_refused_by_name(old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("noise", "peer"),
    [
        (Noise(0.5), stats.norm(0, 0.5)),
        (Noise(2, density="uniform"), stats.uniform(-1, 2)),
        (Noise(0.5, density=" Student", shape=3), stats.t(3, 0, 0.5)),
    ],
)
def test_noise_is_scipys_density_centred_on_zero(noise, peer):
    points = np.linspace(-0.9, 0.9, 7)
    np.testing.assert_allclose(noise.logpdf(points), peer.logpdf(points), rtol=1e-12)
    assert stats.kstest(noise.rvs(5000, np.random.default_rng(0)), peer.cdf).pvalue > 0.01


def test_tabulated_distributions_keep_their_mean_and_must_be_bounded():
    assert MixtureDelays.from_distributions([stats.beta(2, 3)], [[1]]).means == pytest.approx([0.4], abs=1e-3)
    with pytest.raises(InputError, match="bounded"):
        MixtureDelays.from_distributions([stats.expon()], [[1]])
