import io
import subprocess

import pandas as pd
import pytest

from wifiest.dcf.simulator import simulate

TEXTS = ("bitmap", "ssid", "txop", "windows", "complaint")
FIELDS = {
    "time": "frame.time_epoch",
    "tsft": "radiotap.mactime",
    "bad": "radiotap.flags.badfcs",
    "frequency": "radiotap.channel.freq",
    "aggregate": "radiotap.ampdu.reference",
    "last": "radiotap.ampdu.flags.last",
    "duration": "wlan_radio.duration",
    "rate": "wlan_radio.data_rate",
    "kind": "wlan.fc.type_subtype",
    "nav": "wlan.duration",
    "sender": "wlan.ta",
    "sequence": "wlan.seq",
    "retry": "wlan.fc.retry",
    "fcs": "wlan.fcs.status",
    "bitmap": "wlan.ba.bm",
    "signal": "radiotap.dbm_antsignal",
    "tid": "wlan.qos.tid",
    "queue": "wlan.qos.queue_size",
    "more": "wlan.fc.moredata",
    "dozes": "wlan.fc.pwrmgt",
    "ssid": "wlan.ssid",
    "members": "wlan.qbss.scount",
    "load": "wlan.qbss.cu",
    "txop": "wlan.wfa.ie.wme.acp.txop_limit",
    "receiver": "wlan.ra",
    "bssid": "wlan.bssid",
    "length": "frame.len",
    "timestamp": "wlan.fixed.timestamp",
    "channel": "wlan.ds.current_channel",
    "dtim_count": "wlan.tim.dtim_count",
    "multicast": "wlan.tim.bmapctl.multicast",
    "windows": "wlan.wfa.ie.wme.acp.cw.min",
    "complaint": "_ws.expert.message",
}


@pytest.fixture
def decode(program):
    """A capture file's frames, as tshark reads them."""

    def read(path):
        words = [program("tshark"), "-nr", path, "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
        printed = subprocess.run([*words, *(f"-e{name}" for name in FIELDS.values())], capture_output=True, check=True)
        frames = pd.read_csv(io.BytesIO(printed.stdout), sep="\t", names=list(FIELDS), dtype=dict.fromkeys(TEXTS, str))
        return frames.assign(kind=frames["kind"].map(lambda text: int(text, 16), na_action="ignore"))

    return read


@pytest.fixture
def dissect(decode, tmp_path):
    """A scenario's run, and the frames of its capture."""

    def run(scenario):
        simulation = simulate(scenario, seed=1, capture=tmp_path / "run.pcap")
        frames = decode(tmp_path / "run.pcap")
        assert len(frames) == simulation.records
        return simulation, frames

    return run
