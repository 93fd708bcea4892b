"""The small files that a release writes, and what the public functions read from them."""

import dataclasses
import shlex
import subprocess
from contextlib import chdir

import numpy as np
import pandas as pd

import wifiest
from scenes.plugin import built
from wifiest import hmm, relay, sensor
from wifiest.cli import main
from wifiest.dcf import simulator

BATCH = "batch --vary stations=2,5 --vary duration=0.2 --workers 1 -o batch.csv"
_RELAY = "relay simulate --snr 15 --relays 2 --symbols 6 --pilots 4 --modulation qpsk"
_COMMANDS = (
    "simulate --stations 2,6 --step 0.03 --snap 64 --capture capture.pcap.gz -o truth.csv --slots true-slots.csv",
    "simulate --stations 2 --duration 0.1 --cells 2 --traffic tcp,web,voice,video,periodic,broadcast --probes 1 "
    "--legacy 1 --phy ax --rate-control minstrel --sniffer host-clock --save-scenario saved-scenario.toml",
    "slots capture.pcap.gz --observer 02:00:00:00:00:01 -o slots.csv",
    "sensor example -o sensor.toml",
    "sensor simulate -m sensor.toml --packets 40 -o readings.csv",
    "sensor fit-delays readings.csv -m sensor.toml --states 1 -o sensor-densities.toml",
    f"{_RELAY} -o frame.csv --save-truth frame-truth.csv",
    f"{_RELAY} -o frame.npz --save-truth frame-truth.npz",
    BATCH,
)


def _records(path):
    """What is inferred from a capture's frames may improve."""
    return wifiest.inspect(path).records


def _slots_of_node_2(path):
    return wifiest.count_slots(path, observer=2)


def _truth_by_device(path):
    return wifiest.read_truth(path, by="device")


# Each returns what the file holds. None returns an estimate or a simulated outcome.
READERS = {
    "capture.pcap.gz": [_records],
    "slots.csv": [wifiest.count_slots],
    "true-slots.csv": [wifiest.count_slots],
    "truth.csv": [wifiest.read_truth],
    "log.csv": [wifiest.count_slots, _slots_of_node_2, wifiest.read_truth, _truth_by_device],
    "scenario.toml": [simulator.read_scenario],
    "saved-scenario.toml": [simulator.read_scenario],
    "hmm.toml": [hmm.load_model],
    "sensor.toml": [sensor.load_model],
    "sensor-densities.toml": [sensor.load_model],
    "readings.csv": [sensor.read_readings],
    "frame.csv": [relay.read_frame],
    "frame.npz": [relay.read_frame],
}


def write_files(folder):
    assert run_script(folder / "script.cc", folder / "log.csv") == "works"
    extras = {"initial": [0.25, 0.75], "hum": [hmm.Tone(0.05, 0.8, 0.5)], "drift": [0.0, 0.001]}
    hmm.save_model(hmm.GaussianHmm([0, 1], [0.04, 0.09], [[0.9, 0.1], [0.2, 0.8]], **extras), folder / "hmm.toml")
    with chdir(folder):
        for command in _COMMANDS:
            assert main(shlex.split(command)) == 0, command


def run_script(script, log):
    """Build an ns-3 script with the plugin, and return what it prints."""
    return subprocess.run([built(script), log], capture_output=True, text=True, check=True).stdout.strip()


def contents(path, wanted=None):
    """What each reader, or each that is named in `wanted`, makes of the file, as JSON can hold it."""
    readers = {reader.__name__.lstrip("_"): reader for reader in READERS[path.name]}
    return {name: _plain(readers[name](path)) for name in wanted or readers}


def _plain(value):
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.name[0] != "_"}
    if isinstance(value, dict | pd.DataFrame):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, np.ndarray | pd.Series | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return value.hex() if isinstance(value, bytes) else None if pd.isna(value) else value
