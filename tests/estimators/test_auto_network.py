"""The learned map against its equations, and the training that makes it."""

import numpy as np
import pytest

from scenes.truth import CHANGE, binned_error
from training import fitting, recipe
from training.labels import labels
from wifiest.estimators.auto import network
from wifiest.estimators.auto.observing import ENTRY
from wifiest.estimators.auto.weights import WEIGHTS_FILE, save_weights, trained_weights

SIZES, DEVICES = np.array([3, 0, 40]), np.array([7, 7, 9, 9, *range(10, 49)])


@pytest.fixture
def small():
    random = np.random.default_rng(1)
    weights = fitting.initial_weights(5, 6, (8, 4), random)
    return weights, random.normal(size=(3, 5)).astype("f4"), random.normal(size=(43, 6)).astype("f4")


def by_the_equations(weights, channel, queues, devices):
    """One row, as docs/auto.md has it. Returns the chances and the count of the heard."""

    def linear(name, values):
        return values @ weights[name].astype(float) + weights.get(name + "+", 0)

    own = np.maximum(linear("channel", channel), 0)
    first = np.maximum(linear("first", queues) + linear("to_first", own), 0)
    context = np.maximum(linear("context", np.append(own, first.mean(axis=0))), 0)
    second = np.maximum(linear("second", first) + linear("to_second", context), 0)
    chances = 1 / (1 + np.exp(-linear("chances", second)))
    return chances, sum(1 - np.prod(1 - chances[devices == device], axis=0) for device in set(devices))


def test_the_network_follows_its_equations(small):
    weights, channel, queues = small
    layers = network.evaluate(weights, channel, queues, DEVICES, SIZES)
    for row, lines in ((0, slice(0, 3)), (2, slice(3, None))):
        chances, heard = by_the_equations(weights, channel[row], queues[lines], DEVICES[lines])
        np.testing.assert_allclose(layers.chances[lines], chances, rtol=1e-5)
        np.testing.assert_allclose(layers.heard[row], heard, rtol=1e-5)
    assert not layers.heard[1].any()


def test_leaving_out_the_categories_changes_nothing_else(small):
    weights, *evidence = small
    whole, part = (
        network.evaluate(w, *evidence, DEVICES, SIZES) for w in (weights, network.without_categories(weights))
    )
    np.testing.assert_allclose(part.heard, whole.heard[:, :1], rtol=1e-6)
    np.testing.assert_allclose(part.extras, whole.extras, rtol=1e-6)


def test_what_is_proven_overrules_it(small):
    proven = np.array([0, 1, *[-1] * 41], "f4")
    chances = network.evaluate(*small, DEVICES, SIZES, proven).chances
    np.testing.assert_allclose(chances[:2, 0], [0, 1], atol=1e-6)
    np.testing.assert_array_equal(chances[2:], network.evaluate(*small, DEVICES, SIZES).chances[2:])


def test_gradients_match_differences(small):
    weights, channel, queues = small
    weights["crowd"][-2:] = 0  # the sums that the crowd is told are taken as given
    random = np.random.default_rng(2)
    by_chances, by_extras = random.normal(size=(43, 5)).astype("f4"), random.normal(size=(3, 7)).astype("f4")

    def loss(changed):
        layers = network.evaluate(weights | changed, channel, queues, DEVICES, SIZES)
        logits = np.log(layers.chances.astype(float) / (1 - layers.chances))
        return np.sum(by_chances * logits) + np.sum(by_extras * np.log(np.expm1(layers.extras.astype(float))))

    layers = network.evaluate(weights, channel, queues, DEVICES, SIZES)
    gradients = fitting.gradients_of(weights, channel, queues, SIZES, layers, by_chances, by_extras)
    for name, value in weights.items():
        step = 3e-4 * np.sign(gradients[name])
        difference = (loss({name: value + step}) - loss({name: value - step})) / 2
        assert difference == pytest.approx(np.sum(step * gradients[name]), rel=0.05), name


def test_labels_share_the_truth_among_the_followed_queues():
    # Device 1 waits in best effort for 0.6 s and in voice for 0.4 s, of which 0.2 s at once. Device 2 is never heard.
    changes = np.array([(0, 1, 1, 1), (0.4, 1, 3, 1), (0.5, 2, 1, 1), (0.6, 1, 1, 0), (0.8, 1, 3, 0)], CHANGE)
    total, unheard, chances = labels(changes, np.zeros(1), np.ones(1), np.array([(1, 1, -1)], ENTRY), np.array([1]))
    np.testing.assert_allclose(total, [[1.3, 0, 1.1, 0, 0.4]], atol=1e-9)
    np.testing.assert_allclose(unheard, [[0.5, 0, 0.5, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(chances, [[0.8, 0, 0.6, 0, 0.4]], atol=1e-9)
    assert binned_error(np.zeros(1), np.ones(1), changes, 0, 1) == pytest.approx((3 / 13, -3 / 13, 1.3), abs=1e-9)


def test_a_short_training_learns_and_repeats(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(recipe, "SCENES", dict.fromkeys(recipe.SCENES, 0) | {"builtin": 3, "saturated": 1, "quiet": 1})
    found = recipe.gathered(3, tmp_path, smooth=False)
    weights, again = (recipe.fitted(found, 3, smooth=False, steps=150) for _ in range(2))
    errors = [float(line.split()[-1].rstrip("%")) for line in capsys.readouterr().out.splitlines()]
    assert errors[9] < 0.7 * errors[0]
    shipped = trained_weights(smooth=False)
    assert {name: value.shape for name, value in weights.items()} == {
        name: value.shape for name, value in shipped.items()
    }
    np.testing.assert_array_equal(weights["first"], again["first"])


def test_saved_weights_load_as_they_were(tmp_path):
    both = [trained_weights(smooth=smooth) for smooth in (False, True)]
    save_weights(tmp_path / "weights.npz", *both)
    for smooth, weights in zip((False, True), both, strict=True):
        np.testing.assert_equal(trained_weights(smooth=smooth, path=tmp_path / "weights.npz"), weights)


@pytest.mark.parametrize("key", ["inputs/channel", "inputs/queue"])
@pytest.mark.parametrize("change", [lambda names: [names[1], names[0], *names[2:]], lambda names: names[:-1]])
def test_weights_for_other_evidence_are_refused(tmp_path, key, change):
    with np.load(WEIGHTS_FILE) as stored:
        np.savez(tmp_path / "weights.npz", **(dict(stored) | {key: change(stored[key])}))
    with pytest.raises(RuntimeError, match=f"in {key} where the code gives"):
        trained_weights(smooth=False, path=tmp_path / "weights.npz")


def test_the_weights_are_small():
    assert WEIGHTS_FILE.stat().st_size < 200_000
