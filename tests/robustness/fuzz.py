"""Mutates traces and runs the whole flow on them. Only an InputError may stop it.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=/tmp/checked python -m tests.robustness.fuzz SEED ROUNDS
"""

import bz2
import gzip
import io
import lzma
import sys
import warnings
from pathlib import Path

import numpy as np

import wifiest
from tests import captures as c
from tests import wrappings as w
from tests.robustness.spoilt import spoilt, with_bodies
from wifiest.dcf.simulator import Poisson, Sniffer

_EXTREMES = [b"\0", b"\xff", b"\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0" * 8, b"\xff" * 8]
_WORDS = [b"\n", b" ", b"9" * 20, b"-1", b"1e+09", b"(", b")", b"[", b"=", b"ns3::", b"EOF = ", b"Payload (size=", b"."]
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


def seeds():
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


def fuzz(seed, rounds):
    """Returns how many inputs gave an estimate."""
    random, originals, estimated = np.random.default_rng(seed), list(seeds()), 0
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", wifiest.WifiestWarning)
    for round_ in range(rounds):
        data, options = mutate(originals[round_ % len(originals)], random), _OPTIONS[random.integers(len(_OPTIONS))]
        try:
            table = wifiest.estimate(io.BytesIO(data), **options)
            assert np.isfinite(table["time"]).all()
            assert np.isfinite(table["stations"].iloc[[0, -1]]).all()
            assert table["stations"].dropna().between(0, 5000).all()
            estimated += 1
        except wifiest.InputError:
            pass
        except Exception as error:
            Path(f"failure-{seed}-{round_}").write_bytes(data)
            error.add_note(f"The input is in failure-{seed}-{round_}; the options were {options}.")
            raise
    return estimated


if __name__ == "__main__":
    print(fuzz(int(sys.argv[1]), int(sys.argv[2])))
