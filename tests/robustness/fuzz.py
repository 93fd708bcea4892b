"""Mutates inputs of every kind and reads them. Only an InputError may stop that.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=/tmp/checked python -m tests.robustness.fuzz SEED traces=1000 packets=50000 ...

`TARGETS` names the kinds. An input that fails is saved in the working folder.
"""

import bz2
import gzip
import io
import json
import lzma
import pickle
import re
import sys
import tempfile
import warnings
from functools import cache, partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import wifiest
from tests import captures as c
from tests import wrappings as w
from tests.ns3_plugin.test_log import LOG, LOG_2
from tests.promises.record import releases
from tests.robustness.spoilt import spoilt, with_bodies
from wifiest import hmm, relay, sensor
from wifiest._support.stream import open_stream
from wifiest.dcf.simulator import Poisson, Sniffer, random_scenario, read_scenario, write_scenario
from wifiest.readers.capture import decode_packets
from wifiest.readers.frames import ReadLog
from wifiest.readers.pcap import is_capture, read_packets
from wifiest.readers.ssids import Ssids
from wifiest.sensor.measured import read_delays

# If the working folder has the sound traces, this build need not compile the simulator to make them.
READY_TRACES = Path("traces.pickle")

_EXTREMES = [b"\0", b"\xff", b"\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0" * 8, b"\xff" * 8]
_WORDS = [b"\n", b" ", b"9" * 20, b"-1", b"1e+09", b"(", b")", b"[", b"=", b"ns3::", b"EOF = ", b"Payload (size=", b"."]
_CELLS = [b"", b"-", b"+", b"0", b"-1", b"255", b"0-4000", b"3-1", b"1 2 3 4 5 6 7 8", b"f" * 17, b"9" * 18, b"9" * 30]
_VALUES = [b"0", b"-1", b"0.5", b"70000", b"1e308", b"1e-320", b"9" * 400, b"nan", b"inf", b"true", b"2024-12-09"]
_VALUES += [b'""', b'"x"', b"[]", b"[[]]", b"[1, 2]", b"[[1], [2, 3]]", b'["a", 1]', b"{}", b"[{}]", b"{ a = 1 }"]
_OPTIONS = [{}, {}, {"smooth": True}, {"observer": 2}, {"window": 1}, {"method": "ekf"}, {"method": "addresses"}]
_DELIMITER = b"ns3::AmpduSubframeHeader (EOF = 0, length = 1038, signature = 0xN) "
_MPDU = (
    b"ns3::WifiMacHeader (QOSDATA ) ns3::AmsduSubframeHeader (x) ns3::Ipv4Header (length: 1052 a > b) "
    b"ns3::Ipv6Header (Payload Length 8 ) Payload Fragment [0:10] "
)
_AGGREGATE = b"r 0.5 HtMcs7 " + 2 * (_DELIMITER + _MPDU) + b"Payload (size=2)\n"
_NEW_FORMAT = (
    b"s -t 0.5 -Hs 1 -Hd -2 -Ni 1 -Nx 5.0 -Nl MAC -Nw --- -Ma 13a -Md 0 -Ms 1 -Mt 800 -It cbr -Il 1058 -If 0 -Ii 26 \n"
    b"s -t 0.6 -Hs 0 -Hd -2 -Ni 0 -Nx 5.0 -Nl MAC -Nw --- -Ma 12 -Md 1 -Ms 0 -Mt 0 \n"
)


@cache
def traces():
    return pickle.loads(READY_TRACES.read_bytes()) if READY_TRACES.exists() else list(made_traces())


def made_traces():
    plain = c.packets_of(c.sample("ns3-a54.pcap.gz"))[7000:7200]
    for fields in (
        {"phy": "ax", "aggregate": 4, "block_ack_requests": True},
        {"phy": "ac", "rts_threshold": 0, "sniffer": Sniffer(collisions=True, channels=2, dwell=0.01)},
        {"phy": "n", "stations": Poisson(5, rates=300), "sniffer": Sniffer(tsft=False, jitter=1e-3)},
    ):
        yield c.simulated(duration=0.05, **fields)[1][:40_000]
    yield c.pcapng(plain, links=(c.RADIOTAP, c.RADIOTAP), interfaces=[0, 1] * 100)
    yield c.pcap([c.rewrapped(packet, b"") for packet in plain], c.BARE, ">")
    for link, header in ((c.PPI, c.ppi), (c.PRISM, c.prism), (c.AVS, c.avs)):
        yield c.pcap([c.rewrapped(packet, header(packet.time // 1000, 54)) for packet in plain], link)
    for wrap in w.WRAPPINGS:
        yield w.wrapped(plain[:60], wrap)
    for fault in ("drops", "false bad FCS", "only BlockAcks", "multi-user", "0-length PSDU", "802.11be with L-SIG"):
        yield spoilt(fault, 600)
    yield with_bodies()
    yield c.sample("ns2-b.tr.gz")[:40_000]
    yield _NEW_FORMAT * 40
    yield c.sample("ns3-b.tr.gz")[:60_000]
    yield (_AGGREGATE + _AGGREGATE.replace(_DELIMITER, b"")) * 20
    yield c.quietly(wifiest.count_slots, c.pcap(plain), window=10).to_csv(index=False).encode()


def mutate(data, random):
    data = bytearray(data)
    for _ in range(random.choice([1, 3, 30, 300])):
        at = int(random.integers(len(data) + 1) if random.random() < 0.9 else random.integers(100))
        match random.integers(6):
            case 0:
                data[at : at + 1] = random.bytes(1)
            case 1:
                value = _EXTREMES[random.integers(len(_EXTREMES))]
                data[at : at + len(value)] = value
            case 2 if data[:1].isalpha():
                data[at : at + random.integers(3)] = _WORDS[random.integers(len(_WORDS))]
            case 3 if random.random() < 0.1:
                del data[at : at + random.integers(200)]
            case 4 if random.random() < 0.1:
                data[at:at] = data[random.integers(len(data) + 1) :][:2000]
            case _ if at < len(data):
                data[at] ^= 1 << random.integers(8)
    if random.random() < 0.05:
        data = bytearray([gzip, bz2, lzma][random.integers(3)].compress(data))
        data[random.integers(len(data))] ^= 1
    return bytes(data[: random.integers(len(data) + 1)] if random.random() < 0.2 else data)


def replace_some(data, random, pattern, values):
    """Damage that keeps the syntax, and so reaches the checks behind it."""
    for _ in range(random.choice([1, 1, 2, 5])):
        places = [found.span() for found in re.finditer(pattern, data)]
        start, end = places[random.integers(len(places))]
        data = data[:start] + values[random.integers(len(values))] + data[end:]
    return mutate(data, random) if random.random() < 0.2 else data


def estimate(data, **options):
    table = wifiest.estimate(io.BytesIO(data), **options)
    assert np.isfinite(table["time"]).all()
    assert np.isfinite(table["stations"].iloc[[0, -1]]).all()
    assert table["stations"].dropna().between(0, 5000).all()


def trace_trials(random, folder):
    for original in cycle(traces()):
        yield partial(estimate, **_OPTIONS[random.integers(len(_OPTIONS))]), mutate(original, random)


def log_trials(random, folder):
    def truth(data, by):
        wifiest.read_truth(io.BytesIO(data), by=by)

    readers = [estimate, partial(estimate, observer=7), partial(estimate, method="ekf")]
    readers += [partial(truth, by=by) for by in (None, "category", "device")]
    for original in cycle([LOG, LOG_2, LOG_2, (releases()[0] / "log.csv").read_bytes()]):
        yield readers[random.integers(len(readers))], replace_some(original, random, rb"[\w-]+", _CELLS)


def packet_trials(random, folder):
    """Each packet is in an array of its own. In a file, a read beyond its end would only hit the next."""

    def decode(data, index):
        index["offset"], index["captured"] = 0, len(data)
        index["length"] = max(len(data), index["length"][0] * random.integers(2))
        decode_packets(np.frombuffer(bytearray(data), np.uint8), index, ReadLog(ssids=Ssids()))

    originals = {}
    for capture in filter(is_capture, traces()):
        with open_stream(io.BytesIO(capture)) as stream:
            for data, packets in read_packets(stream, ReadLog()):
                for packet in packets:
                    content = data[packet["offset"] :][: packet["captured"]].tobytes()
                    originals[packet["link"], len(content), content[4:8]] = content, np.array([packet])
    for content, index in cycle(originals.values()):
        data = bytearray(content)
        for at in random.integers(len(data), size=random.integers(5)):
            data[at] = random.choice([0, 1, 0x7F, 0x80, 0xFF, data[at] ^ 1 << random.integers(8)])
        size = random.integers(len(data) + 1) if random.random() < 0.6 else len(data)
        yield partial(decode, index=index.copy()), bytes(data[:size])


def merge_trials(random, folder):
    def merge(data, other):
        for node, content in enumerate((other, data)):
            (folder / f"run-{node}-0.pcap").write_bytes(content)
        error = wifiest.batch(folder / "run-*.pcap", merge=True, workers=1)["error"].fillna("")[0]
        assert not re.match(r"\w+(Error|Warning): ", error), error
        if error:
            raise wifiest.InputError(error)

    plain = c.packets_of(c.sample("ns3-a54.pcap.gz"))[7000:7200]
    for original in cycle([c.pcap(plain), c.pcap([c.rewrapped(packet, b"") for packet in plain], c.BARE)]):
        yield partial(merge, other=original), mutate(original, random)


def saved(read, folder):
    def read_saved(data):
        (folder / "input").write_bytes(data)
        read(folder / "input")

    return read_saved


def settings_trials(random, folder):
    originals = [(sensor.load_model, path.read_bytes()) for path in sorted(releases()[-1].glob("sensor*.toml"))]
    originals += [(read_scenario, (releases()[-1] / "scenario.toml").read_bytes())]
    hmm.save_model(hmm.GaussianHmm([0, 1], 0.1, np.full((2, 2), 0.5), hum=[hmm.Tone(0.05, 1, 0)]), folder / "input")
    originals += [(hmm.load_model, (folder / "input").read_bytes())]
    for _ in range(8):
        write_scenario(random_scenario(seed=random), folder / "input")
        originals += [(read_scenario, (folder / "input").read_bytes())]
    for read, original in cycle(originals):
        yield saved(read, folder), replace_some(original, random, rb"(?<== ).+|(?<=[\[ ])-?\d[\d.e-]*", _VALUES)


def table_trials(random, folder):
    readers = [("slots.csv", partial(wifiest.estimate, method="ekf")), ("truth.csv", wifiest.read_truth)]
    readers += [("readings.csv", sensor.read_readings), ("readings.csv", read_delays)]
    readers += [("frame.csv", relay.read_frame), ("frame.npz", relay.read_frame)]
    for name, read in cycle(readers):
        original = (releases()[-1] / name).read_bytes()
        yield saved(read, folder), replace_some(original, random, rb"[\w.-]+", _CELLS + _VALUES)


TARGETS = {
    "traces": trace_trials,
    "packets": packet_trials,
    "logs": log_trials,
    "merges": merge_trials,
    "settings": settings_trials,
    "tables": table_trials,
}


def fuzz(target, seed, rounds):
    """Returns how many inputs were read rather than refused."""
    accepted = 0
    with tempfile.TemporaryDirectory() as folder:
        trials = TARGETS[target](np.random.default_rng(seed), Path(folder))
        for round_, (read, data) in enumerate(islice(trials, rounds)):
            try:
                read(data)
                accepted += 1
            except wifiest.InputError:
                pass
            except Exception as error:
                Path(name := f"failure-{target}-{seed}-{round_}").write_bytes(data)
                error.add_note(f"The input is in {name}, and was given to {read}.")
                raise
    return accepted


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", wifiest.WifiestWarning)
    asked = dict(word.split("=") for word in sys.argv[2:])
    print(json.dumps({target: fuzz(target, int(sys.argv[1]), int(rounds)) for target, rounds in asked.items()}))
