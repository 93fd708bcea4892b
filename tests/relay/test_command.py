import io

import numpy as np
import pandas as pd
import pytest

from wifiest import InputError, relay

QUICK = ("--snr", 15, "--particles", 64, "--iterations", 300, "--chains", 2)
HEADER = "relay,symbol,pilot_re,pilot_im,received_re,received_im\n"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["frame.csv", "frame.npz"])
def test_a_frame_survives_its_file(name):
    model = relay.RelayModel.from_snr(10)
    frame = relay.simulate(model, alpha=0.9, beta=0.9, relays=3, pilot_every=3, modulation="qpsk", seed=0).frame
    relay.write_frame(frame, name)
    again = relay.read_frame(name)
    np.testing.assert_array_equal(again.pilots, frame.pilots)
    np.testing.assert_array_equal(again.received, frame.received)


@pytest.mark.parametrize(
    ("text", "received"),
    [
        ("Pilot re;Received re;Received im\n1;0,5;2\n;3;4\n", [[0.5 + 2j, 3 + 4j]]),
        (HEADER + "2,11,,,7,8\n1,11,,,3,4\n2,10,1,0,5,6\n1,10,1,0,1,2\n", [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]),
    ],
)
def test_a_users_csv_may_leave_out_columns_and_order_rows_freely(tmp_path, text, received):
    (tmp_path / "own.csv").write_text(text)
    frame = relay.read_frame("own.csv")
    np.testing.assert_array_equal(frame.pilots, [1, np.nan])
    np.testing.assert_array_equal(frame.received, received)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,0,1,0,1,1\n0,2,1,0,1,1\n", "line 3: symbol 2 stands where 1 is due"),
        (HEADER + "0,0,1,0,1,1\n0,0,1,0,1,1\n", "line 3: symbol 0"),
        (HEADER + "0,0,1,0,1,1\n0,1,1,0,1,1\n1,0,1,0,1,1\n", "relay 1 has 1 rows"),
        (HEADER + "0,0,1,0,1,1\n1,0,-1,0,1,1\n", "line 3: the pilot symbol differs"),
        (HEADER + "0,0,1,,1,1\n", "line 2: half a pilot"),
        (HEADER + "0,0,1,0,,1\n", "line 2: received_re is empty"),
        ("pilot_re,received_re,received_im,version\n1,1,1,2\n", "Upgrade"),
    ],
)
def test_a_bad_csv_names_its_place(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        relay.read_frame("bad.csv")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"pilots": [1]}, "no array named received"),
        ({"pilots": [1, 1, 1], "received": np.ones((3, 2))}, "a row of T samples"),
        ({"pilots": [None], "received": [1]}, "not an npz file of numbers"),
        ({"pilots": [1], "received": [1], "version": 2}, "Upgrade"),
    ],
)
def test_a_bad_npz_is_one_error(cli, arrays, message):
    np.savez("bad.npz", **arrays)
    result = cli("relay", "estimate", "bad.npz", "--snr", 10)
    assert result.status == 1
    assert message in result.err


def test_simulate_then_estimate_with_every_output(cli, tmp_path):
    made = cli(
        "relay", "simulate", "--snr", 15, "--relays", 2, "--speeds", 80, 100, "-o", "f.npz", "--save-truth", "t.csv"
    )
    assert "alpha 0.95" in made.err
    result = cli("relay", "estimate", "f.npz", *QUICK, "--bounds", "--channels", "c.csv", "--plot", "p.png")
    assert result.status == 0
    table = pd.read_csv(io.StringIO(result.out))
    assert list(table.parameter) == ["alpha", "beta", "product"] * 2
    assert ((table.low < table.estimate) & (table.estimate < table.high) & (table.bound > 0)).all()
    channels, truth = pd.read_csv("c.csv"), pd.read_csv("t.csv")
    cascade = (truth.h_re + 1j * truth.h_im) * (truth.g_re + 1j * truth.g_im)
    assert np.mean(abs(channels.cascade_re + 1j * channels.cascade_im - cascade) ** 2) < 0.07
    assert channels[["h_map_re", "g_sd", "h_bound"]].notna().all(axis=None)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_jakes_fading_is_warned_of_and_gives_its_speed_when_nothing_is_stated(cli):
    cli("relay", "simulate", "--snr", 15, "--speeds", 80, 100, "--fading", "jakes", "-o", "f.csv")
    assert "Use --fading jakes" in cli("relay", "estimate", "f.csv", "--snr", 15, "--method", "ekf").err
    radio = ("--symbol-rate", 1e4, "--carrier", 6e9)
    result = cli("relay", "estimate", "f.csv", *QUICK[2:], *radio, "--bounds", "--channels", "c.csv")
    assert "does not fit" not in result.err
    found = pd.read_csv(io.StringIO(result.out)).set_index("parameter").estimate
    assert found.jakes_chance > 0.9
    assert [found.snr_db, found.speed_kmh] == pytest.approx([15, np.sqrt(80**2 + 2 * 100**2)], rel=0.15)
    assert pd.read_csv("c.csv").h_bound.between(0, 0.1).all()


def test_detect_with_a_users_relay_function(cli, tmp_path):
    (tmp_path / "own.py").write_text("def limit(r):\n    return r / (1 + abs(r))\n")
    shared = ("--noise", 0.01, 0.005, "--relay-function", "own.py:limit", "--alpha", 0.99, "--beta", 0.98)
    cli("relay", "simulate", *shared, "--relays", 4, "--pilots", 2, "-o", "f.csv", "--save-truth", "t.npz")
    result = cli("relay", "detect", "f.csv", *shared, "--truth", "t.npz")
    assert "98 data symbols: 0;" in result.err
    np.testing.assert_array_equal(pd.read_csv(io.StringIO(result.out)).decided_re, np.load("t.npz")["sent"].real)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate"], "--snr"),
        (["estimate", "f.csv", "--snr", 9, "--noise", 1, 1], "not both"),
        (["estimate", "f.csv", "--fading", "rice"], "ar1, jakes, auto"),
        (["estimate", "f.csv", "--fading", "jakes", "--method", "gibbs"], "pmcmc"),
        (["estimate", "f.csv", "--carrier", 6e9], "--symbol-rate"),
        (["estimate", "f.csv", "--symbol-rate", 0], "symbol rate"),
        (
            ["detect", "f.csv", "--snr", 9, "--alpha", 1, "--beta", 1, "--fading", "jakes", "--tracker", "ekf"],
            "particles",
        ),
        (["estimate", "f.csv", "--snr", 9, "-o", "f.csv"], "also an input"),
        (["estimate", "f.csv", "--snr", 9, "--method", "ekf", "--bounds"], "need a posterior"),
        (["estimate", "f.csv", "--snr", 9, "--plot", "p.txt"], "picture format"),
        (["estimate", "f.csv", "--snr", 9, "--relay-function", "limit"], "FILE.py:NAME"),
        (["estimate", "f.csv", "--snr", 9, "--relay-function", "f.csv:limit"], "failed to run"),
        (["detect", "f.csv", "--snr", 9], "--alpha"),
        (["simulate", "--snr", 9, "--alpha", 1.5], "alpha must be from 0 to 1"),
        (["simulate", "--snr", 9, "--alpha", 1, "--speeds", 1, 1], "not both"),
        (["simulate", "--snr", 9, "--symbols", 10**9], "symbols"),
        (["simulate", "--snr", 9, "--seed", -1], "seed"),
    ],
)
def test_wrong_usage_is_one_message(cli, tmp_path, words, message):
    (tmp_path / "f.csv").write_text(cli("relay", "simulate", "--snr", 9).out)
    result = cli("relay", *words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_the_relay_functions_file_is_not_overwritten(cli, tmp_path):
    script, text = tmp_path / "mine.py", "def same(r): return r\n"
    script.write_text(text)
    outcome = cli("relay", "simulate", "--snr", 9, "--relay-function", f"{script}:same", "-o", script)
    assert (outcome.status, script.read_text()) == (2, text)
