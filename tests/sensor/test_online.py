"""The filter on a stream, and a signal with an initial distribution."""

import gzip
import io
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.sensor.oracle import Enumeration
from tests.sensor.test_inference import SMALL, plain_hmm, random_model, readings_of
from wifiest import InputError, sensor


@pytest.mark.parametrize("lag", [0, 1, 5])
@pytest.mark.parametrize("options", [{}, {"theta": 0}, {"theta": 1}, {"theta": 0, "centred": True}])
def test_one_reading_at_a_time_gives_each_packet_as_soon_as_its_lag_is_over(lag, options):
    model = replace(SMALL["H = 2"][0], initial=[0.9, 0.1])
    readings, online = readings_of(model, 20), sensor.OnlineFilter(model, lag=lag, **options)
    parts = [*map(online.update, readings), online.finish()]
    assert [len(part.signal) for part in parts] == [0] * lag + [1] * (20 - lag) + [lag]
    whole = sensor.filter_readings(readings, model, lag=lag, **options)
    assert_allclose(pd.concat(part.table() for part in parts), whole.table(), rtol=0, atol=1e-13)
    scores = online.log_likelihood, sum(part.log_likelihood for part in parts)
    assert scores == pytest.approx([whole.log_likelihood] * 2, rel=1e-12)
    with pytest.raises(InputError, match="finished"):
        online.update(1.0)


def test_memory_does_not_grow_with_the_stream():
    model = sensor.example_model().in_order()
    online, held = sensor.OnlineFilter(model), []
    chunks = np.split(readings_of(model, 200_000), 20)
    tracemalloc.start()
    for chunk in chunks:
        online.update(chunk)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[10:]) < max(held[:10]) + 100_000


@pytest.mark.parametrize("name", ["H = 0", "H = 1", "H = 2", "laplace"])
@pytest.mark.parametrize("lag", [0, 2, 99])
def test_an_initial_distribution_equals_enumeration(name, lag):
    model, count = SMALL[name]
    initial = np.random.default_rng(1).dirichlet(np.ones(len(model.levels)))
    oracle = Enumeration(model, readings := readings_of(model, count))
    first = oracle.signals[:, oracle.margin]
    oracle.signal_chances *= (initial / np.bincount(first, oracle.signal_chances))[first]
    found = sensor.filter_readings(readings, replace(model, initial=initial), lag=lag)
    assert_allclose(found.signal, oracle.posterior(lag)[0], rtol=0, atol=1e-12)
    assert found.log_likelihood == pytest.approx(np.log(oracle.joint(count).sum()), abs=1e-11)


def test_a_signal_may_start_where_it_never_returns():
    model = sensor.SensorModel([0, 1, 2], [[0, 0.5, 0.5], [0, 0.9, 0.1], [0, 0, 1]], noise=1, initial=[1, 0, 0])
    readings, peer = readings_of(model, 30), plain_hmm(model)
    peer.startprob_ = model.initial
    assert_allclose(sensor.smooth_readings(readings, model).signal, peer.predict_proba(readings[:, None]), atol=1e-12)
    assert (sensor.viterbi(readings, model)["state"] - 1).tolist() == peer.predict(readings[:, None]).tolist()
    assert {sensor.simulate(model, 1, seed=seed)["state"][0] for seed in range(9)} == {1}


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("theta", range(5))
def test_every_aggregate_gives_the_first_packet_its_initial_chances(theta, centred):
    model = replace(random_model(2, 3, [0, 2.5], noise=1e6), initial=[0.7, 0, 0.3])
    found = sensor.filter_readings([0, 0, 0], model, theta=theta, centred=centred).signal
    assert_allclose(found[:2], [model.initial, model.initial @ model.transitions], rtol=0, atol=1e-9)


def test_the_initial_distribution_is_saved_checked_and_kept_by_a_fit(tmp_path):
    model = replace(sensor.example_model().in_order(), initial=[0.333, 0.333, 0.333, 0])
    sensor.save_model(sensor.fit(readings_of(model, 500), model).model, tmp_path / "m.toml")
    assert_allclose(sensor.load_model(tmp_path / "m.toml").initial, [1 / 3, 1 / 3, 1 / 3, 0], rtol=1e-12)
    with pytest.raises(InputError, match="signal initial must be 4 chances"):
        replace(model, initial=[0.5, 0.5])


def test_the_command_answers_a_pipe_row_by_row(cli, tmp_path, monkeypatch, capsys):
    sensor.save_model(sensor.example_model(), tmp_path / "m.toml")
    lines, written = [b"time,value\n", b"0,1.1\n", b"1,0.9\n", b"2,2.2\n", b"3,2\n"], []
    (tmp_path / "r.csv").write_bytes(b"".join(lines))

    class Pipe(io.RawIOBase):
        def readable(self):
            return True

        def readinto(self, buffer):
            written.append(capsys.readouterr().out)
            line = lines.pop(0) if lines else b""
            buffer[: len(line)] = line
            return len(line)

    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(Pipe())))
    last = cli("sensor", "filter", "-", "-m", tmp_path / "m.toml", "--lag", 1).out
    assert [text.count("\n") for text in [*written, last]] == [0, 0, 1, 1, 1, 1, 1]
    whole = cli("sensor", "filter", tmp_path / "r.csv", "-m", tmp_path / "m.toml", "--lag", 1).out
    assert_allclose(*(pd.read_csv(io.StringIO(text)) for text in ("".join(written) + last, whole)), rtol=1e-12)


@pytest.mark.parametrize("words", ["filter", "compare", "fit-delays --fixed", "fit --theta 0 --centred"])
def test_recordings_and_models_may_be_compressed(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    sensor.save_model(sensor.example_model(), "model")
    sensor.simulate(sensor.example_model(), 300, seed=0).to_csv("run", index=False)
    for name in ("model", "run"):
        Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    packed = cli("sensor", *words.split(), "run.gz", "-m", "model.gz")
    assert (packed.status, packed) == (0, cli("sensor", *words.split(), "run", "-m", "model"))


def test_a_file_of_times_is_refused():
    with pytest.raises(InputError, match="times or row numbers"):
        sensor.read_readings(io.BytesIO(b"stamp\n" + b"".join(b"%d\n" % k for k in range(50))))
