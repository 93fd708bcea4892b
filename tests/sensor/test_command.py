import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wifiest import sensor


@pytest.fixture(autouse=True)
def _example_files(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    assert cli("sensor", "example", "-o", "model.toml").status == 0
    assert cli("sensor", "simulate", "-m", "model.toml", "--packets", 600, "-o", "run.csv").status == 0


@pytest.fixture
def run(cli):
    return lambda line: cli("sensor", *line.split())


def table_of(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.mark.parametrize(
    ("flags", "call"),
    [
        ("--plot out.png", lambda *data: sensor.filter_readings(*data).table()),
        ("--lag 2 --theta 0", lambda *data: sensor.filter_readings(*data, lag=2, theta=0).table()),
        ("--smooth --theta 0 --centred", lambda *data: sensor.smooth_readings(*data, theta=0, centred=True).table()),
        ("--viterbi", sensor.viterbi),
    ],
)
def test_filter_gives_the_librarys_result(run, flags, call):
    model = sensor.example_model()
    outcome = run(f"filter run.csv -m model.toml {flags}")
    pd.testing.assert_frame_equal(
        table_of(outcome), call(sensor.simulate(model, 600, seed=0)["value"], model), rtol=1e-10
    )
    assert outcome.err == ""
    assert Path("out.png").exists() == ("--plot" in flags)


def test_a_fitted_model_can_be_compared(run):
    assert run("fit run.csv --states 4 --iterations 20 -o fitted.toml").status == 0
    np.testing.assert_allclose(sensor.load_model("fitted.toml").levels, [1, 2, 3, 4], rtol=0, atol=0.12)
    assert table_of(run("compare run.csv -m fitted.toml"))["error_rate"].max() < 0.16


def test_from_contention_to_a_filtered_capture(run):
    assert (
        run("simulate -m model.toml --stations 3 --interval 0.005 --packets 300 --capture a.pcap -o a.csv").status == 0
    )
    assert run("fit-delays a.csv -m model.toml --interval 0.005 --spread 1 -o wifi.toml").status == 0
    from_capture = table_of(run("filter a.pcap -m wifi.toml --port 5005 --type float64be"))
    assert from_capture.equals(table_of(run("filter a.csv -m wifi.toml")))


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        ("time,value\n1,1\n2,2\n2,3\n", 0, "arrival times are tied on lines 3 and 4 (at 2)"),
        ("time,value\n2024-12-09 10:00:02,1\n2024-12-09T11:00:01+01:00,2\n", 1, "line 3: the time goes back"),
        ("time,value\n1,1\n2,\n", 0, "1 of 2 readings have no value"),
        ("time,value\n01/02/2024,1\n", 0, "order is taken on trust"),
        ("time,value\n1,1\nTotal,1\n", 1, "line 3: the time is not a number"),
        ("time,value\n1,\n", 1, "the column value is empty"),
        ("time,volts\n1,1\n", 1, "in.csv has no column named value"),
        ("time,value\n" + "".join(f"{2 * k},1\n" for k in range(50)), 0, "every 2 on average"),
    ],
)
def test_what_is_odd_in_a_table_is_named(run, content, status, message):
    Path("in.csv").write_text(content)
    outcome = run("filter in.csv -m model.toml")
    assert outcome.status == status
    assert message in outcome.err


def test_another_column_from_standard_input(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a;Volts\n1;2,5\n")))
    assert run("readings - --column volts").out == "value\n2.5\n"


def test_a_huge_model_is_refused_before_the_readings_are_opened(run):
    Path("big.toml").write_text(Path("model.toml").read_text().replace("interval = 1.0", "interval = 0.3"))
    assert "--theta 5" in run("filter absent.csv -m big.toml").err


@pytest.mark.parametrize(
    "line",
    [
        "filter run.csv -m model.toml --smooth --viterbi",
        "filter run.csv -m model.toml --port 5",
        "filter run.csv -m model.toml -o run.csv",
        "filter run.csv -m model.toml --plot out.xyz",
        "fit run.csv",
        "fit run.csv --states 1",
        "simulate -m model.toml --capture a.pcap",
        "simulate -m model.toml --seed -1",
        "fit-delays run.csv -m model.toml --interval nan",
        "example --noise 0",
    ],
)
def test_wrong_usage(run, line):
    outcome = run(line)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
