"""Simulated captures, taken apart and put together again without wifiest's readers."""

import io
import struct
import time
from functools import cache

from wifiest.dcf.simulator import Saturated, Scenario, Sniffer, simulate

HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127)
PATIENCE = 120  # seconds; only a broken run waits this long


@cache
def simulated(counts=(3, 8), step=0.5, phy="a", **sniffer):
    stream = io.BytesIO()
    scenario = Scenario(phy=phy, stations=[Saturated(list(counts), step=step)], sniffer=Sniffer(**sniffer))
    simulate(scenario, seed=1, capture=stream)
    return stream.getvalue()


def records(capture):
    """Each record's time in microseconds, its bytes and its length on the air."""
    unit = 1000 if capture[:4] == bytes.fromhex("4d3cb2a1") else 1
    at, found = 24, []
    while at < len(capture):
        seconds, fraction, captured, length = struct.unpack_from("<IIII", capture, at)
        found.append((seconds * 10**6 + fraction // unit, capture[at + 16 : at + 16 + captured], length))
        at += 16 + captured
    return found


def packed(some_records, later=0):
    """pcap records, stamped `later` microseconds on."""
    return b"".join(
        struct.pack("<IIII", *divmod(stamp + later, 10**6), len(frame), length) + frame
        for stamp, frame, length in some_records
    )


def take_until(rows, condition):
    """Rows up to the first that meets the condition."""
    taken = []
    for row in rows:
        taken.append(row)
        if condition(row):
            return taken
    raise AssertionError(f"The rows ended after {taken[-3:]}")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
