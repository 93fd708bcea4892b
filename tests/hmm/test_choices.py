"""Unequal noise, several sequences, the choice of states, restarts and saved models."""

import bz2
import gzip
import io
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose, assert_array_equal

from wifiest import InputError, SettingError, hmm
from wifiest.hmm import GaussianHmm, OnlineLearner, Tone

pytestmark = pytest.mark.filterwarnings("error::wifiest.WifiestWarning")

UNEQUAL = GaussianHmm([0, 1], [0.01, 0.36], 0.95)
SAMPLES = GaussianHmm([0, 1], 0.09, 0.95).simulate(2000, seed=1)[1].round(4)


def as_csv(samples):
    return "\n".join(["value", *map(str, samples), ""]).encode()


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_bytes(as_csv(SAMPLES))


def test_unequal_noise_in_several_sequences_agrees_with_hmmlearn():
    samples, lengths = UNEQUAL.simulate(900, seed=2)[1], [400, 1, 199, 300]
    start = GaussianHmm([0.2, 0.7], [0.1, 0.2], 0.8, initial=[0.3, 0.7])
    peer = GaussianHMM(2, "diag", init_params="", n_iter=6, tol=0, covars_prior=0, covars_weight=0)
    peer.startprob_, peer.transmat_ = start.initial, start.transitions
    peer.means_, peer.covars_ = start.levels[:, None], start.variances[:, None]
    peer.fit(samples[:, None], lengths)
    fit = hmm.baum_welch_gaussian(start, samples, lengths=lengths, passes=6, tolerance=0)
    assert_allclose(fit.model.levels, peer.means_.ravel(), rtol=0, atol=1e-10)
    assert_allclose(fit.model.variance, peer.covars_.ravel(), rtol=1e-9)
    assert_allclose(fit.model.transitions, peer.transmat_, rtol=0, atol=1e-10)
    assert_allclose(fit.model.initial, peer.startprob_, rtol=0, atol=1e-10)
    score = peer.score(samples[:, None], lengths)
    assert [fit.log_likelihood, fit.model.score(samples, lengths=lengths)] == pytest.approx([score] * 2, rel=1e-11)
    assert fit.bic == pytest.approx(peer.bic(samples[:, None], lengths), rel=1e-11)


def test_hum_is_weighed_by_each_states_noise():
    truth = replace(UNEQUAL, hum=[Tone(0.05, 0.5, 1)])
    samples = truth.simulate(3000, seed=3)[1]
    best = hmm.baum_welch_gaussian(truth, samples, tolerance=1e-9).model
    for change in (-1e-3, 1e-3):
        other = replace(best, hum=[replace(best.hum[0], amplitude=best.hum[0].amplitude + change)])
        assert other.score(samples) < best.score(samples)


def test_a_learner_that_holds_its_model_gives_each_sequence_its_exact_posterior_and_score():
    model = replace(UNEQUAL, initial=[0.9, 0.1])
    first, second = np.split(model.simulate(60, seed=4)[1], [25])
    second[7], learner = np.nan, OnlineLearner(model, learn=(), lag=50)
    for samples in (first, second):
        learner.update(samples)
        exact = hmm.forward_backward(model.initial, model.transitions, model.log_likelihoods(samples))
        assert_allclose(learner.end_sequence().posterior, exact.smoothed, rtol=0, atol=1e-12)
    assert learner.log_likelihood == pytest.approx(model.score(first) + model.score(second), rel=1e-12)


def test_each_states_noise_is_learned_online():
    learner = OnlineLearner(replace(UNEQUAL, variance=[0.1, 0.1]), gain=5)
    learner.update(UNEQUAL.simulate(40_000, seed=5)[1])
    assert_allclose(learner.model.variance, UNEQUAL.variance, rtol=0.06)


@pytest.mark.parametrize(
    ("truth", "decimals"),
    [
        (GaussianHmm([0], 1, 1), 4),
        (GaussianHmm([0, 1, 4], 0.09, 0.9), 4),
        (UNEQUAL, 4),
        (GaussianHmm([0, 4], 1, 0.9), 0),
    ],
)
def test_bic_finds_the_states_and_the_kind_of_noise(truth, decimals):
    found = hmm.guess_model(truth.simulate(1500, seed=6)[1].round(decimals), "auto")
    assert_allclose(found.levels, truth.levels, rtol=0, atol=0.1)
    assert found.has_unequal_noise == truth.has_unequal_noise


def test_a_guess_finds_levels_that_the_noise_hides():
    found = hmm.guess_model(GaussianHmm([0, 1], 4, 0.97).simulate(5000, seed=0)[1], 2)
    assert_allclose(found.transitions.diagonal(), 0.965, rtol=0, atol=0.025)


def test_restarts_escape_a_local_maximum_and_follow_their_seed():
    truth = GaussianHmm([*range(12), 30, 31, 60], 0.01, 0.8)
    samples = truth.simulate(600, seed=7)[1]
    plain, restarted, again = (hmm.guess_model(samples, 15, restarts=count, seed=0) for count in (0, 6, 6))
    assert restarted.score(samples) > plain.score(samples) + 50
    assert_array_equal(restarted.levels, again.levels)


@pytest.mark.parametrize("model", [UNEQUAL, GaussianHmm([1], 2, 1, hum=[Tone(0.1, 0.5, -1)], drift=[0, 1e-9])])
def test_a_saved_model_comes_back(model):
    hmm.save_model(model, "model.toml")
    loaded = hmm.load_model(io.BytesIO(gzip.compress(Path("model.toml").read_bytes())))
    assert (loaded.hum, loaded.has_unequal_noise) == (model.hum, model.has_unequal_noise)
    assert_allclose(loaded.log_likelihoods(SAMPLES), model.log_likelihoods(SAMPLES), rtol=1e-12)
    assert_allclose(loaded.transitions, model.transitions, rtol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version 2"),
        ("noise", "sigma", "unknown setting 'sigma'"),
        ("noise = 0.3", "", "lacks noise"),
        ("0.3", "-0.3", "positive"),
        ("0.3", "[1, 2, 3]", "each of the 2 levels"),
        ("0.9", "[[0.5, 0.4], [0, 1]]", "Row 0"),
        ("version = 1", "hum = [0.1, 2]", "row for each tone"),
        ("version = 1", "signal = 1", "wifiest sensor"),
    ],
)
def test_a_faulty_model_is_refused_by_name(old, new, message):
    Path("m.toml").write_text("version = 1\nlevels = [0, 1]\nnoise = 0.3\ntransitions = 0.9\n".replace(old, new))
    with pytest.raises(InputError, match=f"m.toml: .*{message}"):
        hmm.load_model("m.toml")


def test_the_command_chooses_saves_and_reuses_a_model(cli):
    chosen = cli("hmm", "a.csv", "--states", "auto", "--batch", "--save-model", "m.toml", "--summary")
    assert "Chosen: 2 states" in chosen.out
    reused = cli("hmm", "a.csv", "-m", "m.toml", "--hold", "levels,noise,transitions", "--summary")
    score = f"log-likelihood {hmm.load_model('m.toml').score(SAMPLES):,.1f}"
    assert (score in chosen.out, score in reused.out, chosen.err + reused.err) == (True, True, "")


@pytest.mark.parametrize("flags", [[], ["--batch"]])
def test_files_and_labels_both_begin_sequences(cli, flags):
    Path("b.csv").write_bytes(as_csv(SAMPLES[:700]))
    labels = np.repeat(["b", "a"], [700, 2000])
    pd.DataFrame({"run": labels, "value": np.append(SAMPLES[:700], SAMPLES)}).to_csv("both.csv", index=False)
    apart, together = cli("hmm", "b.csv", "a.csv", *flags), cli("hmm", "both.csv", "--sequence-column", "run", *flags)
    assert apart == together
    assert_array_equal(pd.read_csv(io.StringIO(apart.out))["sequence"], labels == "a")


@pytest.mark.parametrize("batch", [False, True])
def test_no_transition_is_counted_between_sequences(batch):
    random = np.random.default_rng(8)
    runs = [io.BytesIO(as_csv(random.normal(level, 0.05, 10))) for level in random.integers(2, size=100)]
    assert hmm.learn_recording(runs, batch=batch).model.transitions.diagonal().min() > 0.995


@pytest.mark.parametrize(
    "pack", [gzip.compress, lzma.compress, bz2.compress, lambda text: text.decode().encode("utf-8-sig")]
)
def test_compression_and_encoding_change_nothing(cli, pack):
    Path("packed").write_bytes(pack(as_csv(SAMPLES)))
    assert cli("hmm", "packed") == cli("hmm", "a.csv")


def test_a_cut_archive_is_refused(cli):
    Path("a.gz").write_bytes(gzip.compress(as_csv(SAMPLES))[:3000])
    assert "a.gz is cut off" in cli("hmm", "a.gz").err


@pytest.mark.parametrize("header", ["time\n", "t_ms\n", ""])
@pytest.mark.parametrize("flags", [[], ["--levels", "0,1", "--noise", 1]])
def test_a_file_of_times_is_refused(cli, header, flags):
    Path("t.csv").write_text(header + "".join(f"{k / 10}\n" for k in range(200)))
    outcome = cli("hmm", "t.csv", *flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert "times or row numbers" in outcome.err


@pytest.mark.parametrize(
    "line",
    ["--states many", "--states auto --noise 1", "--restarts 3 --levels 0,1", "a.csv --hum 0.1", "--save-model a.csv"],
)
def test_wrong_usage(cli, line):
    outcome = cli("hmm", "a.csv", *line.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(("options", "message"), [({"lengths": [5]}, "add up to"), ({"restarts": 1}, "seed")])
def test_bad_arguments_are_named(options, message):
    with pytest.raises(SettingError, match=message):
        hmm.guess_model(SAMPLES, 2, **options)
