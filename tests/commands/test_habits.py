"""What users of other commands expect of this one."""

import gzip
import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from PIL import Image

import wifiest
from tests import captures as c
from wifiest._support import table_output

CAPTURE = c.TRACES / "ns3-a54.pcap.gz"
READERS = {
    "csv.gz": lambda path: pd.read_csv(io.BytesIO(gzip.decompress(path.read_bytes()))),
    "parquet": pd.read_parquet,
    "json": lambda path: pd.DataFrame(json.loads(path.read_text(), parse_constant=pytest.fail)),
    "JSONL": lambda path: pd.DataFrame([json.loads(line, parse_constant=pytest.fail) for line in path.open()]),
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    "words",
    [
        ["estimate", CAPTURE, "--end", 0.5, "--method", "arma"],
        ["estimate", CAPTURE, "--end", 0.5, "--every", 0.1],
        ["watch", CAPTURE, "--end", 0.2, "--method", "arma"],
        ["slots", CAPTURE, "--end", 0.5],
        ["simulate", "--duration", 0.1],
        ["batch", CAPTURE, "--end", 0.5],
    ],
    ids=lambda words: words[0],
)
def test_the_name_of_the_output_gives_its_format(cli, tmp_path, monkeypatch, words, suffix):
    monkeypatch.setattr(table_output, "_ROW_GROUP", 50)
    assert cli(*words, "-o", tmp_path / f"out.{suffix}").status == 0
    written = READERS[suffix](tmp_path / f"out.{suffix}")
    expected = pd.read_csv(io.StringIO(cli(*words).out))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(written.to_csv(index=False))), expected)


@pytest.mark.parametrize("flags", [[], ["--summary"]])
def test_named_files_outlast_a_closed_pipe(tmp_path, flags):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["estimate", CAPTURE, "--changes", tmp_path / "c.csv", "--plot", tmp_path / "p.png", *flags]
    done = subprocess.run([sys.executable, "-um", "wifiest", *words], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert len(pd.read_csv(tmp_path / "c.csv")) == 4
    assert Image.open(tmp_path / "p.png").width > 800


@pytest.mark.parametrize("words", [[], ["estimate"], ["relay", "simulate"]])
def test_h_is_help(cli, words):
    outcome = cli(*words, "-h")
    assert (outcome.status, outcome.out) == (0, cli(*words, "--help").out)


@pytest.mark.parametrize(
    ("words", "wrong", "right"),
    [
        (["estimate", CAPTURE, "--end", 0.5], "--stations", "--save-stations"),
        (["simulate", "--duration", 0.1], "--truth", "--save-truth"),
        (["relay", "simulate", "--snr", 10], "--truth", "--save-truth"),
    ],
)
def test_a_flag_that_elsewhere_means_an_input_writes_nothing(cli, tmp_path, words, wrong, right):
    assert [cli(*words, flag, tmp_path / flag).status for flag in (wrong, right)] == [2, 0]
    assert [path.name for path in tmp_path.iterdir()] == [right]


def test_a_notebook_shows_plots_and_reports():
    picture = wifiest.plot_estimate(wifiest.estimate(CAPTURE, "ekf", end=0.5))._repr_png_()
    assert Image.open(io.BytesIO(picture)).width > 800
    frame = wifiest.report(CAPTURE, end=0.5)._repr_html_()
    assert frame.startswith('<iframe sandbox srcdoc="&lt;!DOCTYPE html&gt;')
    assert frame.count("<") == 2
