"""The learned map against its equations, and the training that makes it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from scenes.truth import CHANGE, binned_error
from training import fitting, recipe
from training.examples import Examples
from training.labels import labels
from training.loss import loss_of
from wifiest.estimators.auto import network
from wifiest.estimators.auto.observing import ENTRY
from wifiest.estimators.auto.weights import WEIGHTS_FILE, save_weights, trained_weights

SIZES, DEVICES = np.array([3, 0, 40]), np.array([7, 7, 9, 9, *range(10, 49)])


@pytest.fixture
def small():
    random = np.random.default_rng(1)
    weights, entries = fitting.initial_weights(5, 6, (8, 4), random), np.zeros(43, ENTRY)
    entries["address"], entries["limit"], entries["proven"] = DEVICES, random.uniform(0.1, 1, 43), -1
    entries["ceiling"] = 1
    channel, queues = random.normal(size=(3, 5)).astype("f4"), random.normal(size=(43, 6)).astype("f4")
    return weights, channel, queues, network.Layout.of(entries, SIZES)


def by_the_equations(weights, channel, queues, devices, limits):
    """One row, as docs/auto.md has it. Returns the chances and the count of the heard."""

    def linear(name, values):
        return values @ weights[name].astype(float) + weights.get(name + "+", 0)

    own = np.maximum(linear("channel", channel), 0)
    first = np.maximum(linear("first", queues) + linear("to_first", own), 0)
    context = np.maximum(linear("context", np.append(own, (limits * first).sum(axis=0) / (limits.sum() + 0.25))), 0)
    second = np.maximum(linear("second", first) + linear("to_second", context), 0)
    chances = limits / (1 + np.exp(-linear("chances", second)))
    return chances, sum(1 - np.prod(1 - chances[devices == device], axis=0) for device in set(devices))


@pytest.mark.parametrize("library", [(), (fitting.JAX,)], ids=["NumPy", "JAX"])
def test_the_network_follows_its_equations(small, library):
    weights, channel, queues, layout = small
    answer = network.evaluate(*small, *library)
    for row, lines in ((0, slice(0, 3)), (2, slice(3, None))):
        chances, heard = by_the_equations(weights, channel[row], queues[lines], DEVICES[lines], layout.limits[lines])
        np.testing.assert_allclose(answer.chances[lines], chances, rtol=1e-5)
        np.testing.assert_allclose(answer.heard[row], heard, rtol=1e-5)
    assert not answer.heard[1].any()


def test_leaving_out_the_categories_changes_nothing_else(small):
    weights, *evidence = small
    whole, part = (network.evaluate(w, *evidence) for w in (weights, network.without_categories(weights)))
    np.testing.assert_allclose(part.heard, whole.heard[:, :1], rtol=1e-6)
    np.testing.assert_allclose(part.extras, whole.extras, rtol=1e-6)


def test_what_is_proven_overrules_it(small):
    proven = small[3]._replace(proven=np.array([0, 1, *[-1] * 41], "f4")[:, None])
    chances = network.evaluate(*small[:3], proven).chances
    np.testing.assert_allclose(chances[:2, 0], [0, 1], atol=1e-6)
    np.testing.assert_array_equal(chances[2:], network.evaluate(*small).chances[2:])


def test_the_loss_is_least_at_the_truths_means_and_quantiles():
    """Each of many rows has one queue, which waits 30% of the time, beside 2 unheard stations on average."""
    random, rows = np.random.default_rng(3), 20_000
    waiting, unheard = (np.tile(part[:, None], 5) for part in (random.random(rows) < 0.3, random.poisson(2, rows)))
    total = waiting + unheard + 0.0
    count = total[:, 0] + random.uniform(-0.5, 0.5, rows)
    truth = Examples(*[None] * 4, total, unheard, count, None, None, waiting + 0.0)

    def loss(values):
        chances, extras = jnp.full((rows, 5), values[0]), jnp.tile(values[np.array([1] * 5 + [2, 3])], (rows, 1))
        return loss_of(
            network.Answer(chances, chances, chances, extras), truth, network.Layout(np.arange(rows), *[0] * 5)
        ).mean()

    low, high = np.quantile(count, [0.04, 0.96])
    best = np.array([waiting.mean(), unheard.mean(), total.mean() - low, high - total.mean()])
    np.testing.assert_allclose(jax.grad(loss)(best), 0, atol=1e-3)
    for place, step in enumerate(0.1 * np.diag(best)):
        assert jax.grad(loss)(best + step)[place] > 0.005 and jax.grad(loss)(best - step)[place] < -0.005


def test_labels_share_the_truth_among_the_followed_queues():
    # Device 1 waits in best effort for 0.6 s and in voice for 0.4 s, of which 0.2 s at once. Device 2 is never heard.
    changes = np.array([(0, 1, 1, 1), (0.4, 1, 3, 1), (0.5, 2, 1, 1), (0.6, 1, 1, 0), (0.8, 1, 3, 0)], CHANGE)
    total, unheard, chances = labels(
        changes, np.zeros(1), np.ones(1), np.array([(1, 1, 1, 1, -1)], ENTRY), np.array([1])
    )
    np.testing.assert_allclose(total, [[1.3, 0, 1.1, 0, 0.4]], atol=1e-9)
    np.testing.assert_allclose(unheard, [[0.5, 0, 0.5, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(chances, [[0.8, 0, 0.6, 0, 0.4]], atol=1e-9)
    assert binned_error(np.zeros(1), np.ones(1), changes, 0, 1) == pytest.approx((3 / 13, -3 / 13, 1.3), abs=1e-9)


def test_a_short_training_learns_and_repeats(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(recipe, "SCENES", dict.fromkeys(recipe.SCENES, 0) | {"busy": 3, "saturated": 1, "quiet": 1})
    found = recipe.gathered(3, tmp_path, smooth=False)
    monkeypatch.setitem(recipe._STEPS, False, 150)
    weights, again = (recipe.fitted(found, 3, smooth=False) for _ in range(2))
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
