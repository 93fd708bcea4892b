"""Simulated captures, as records that can be sent piece by piece."""

from functools import cache

from tests import captures
from tests.captures import Packet, packets_of, pcap
from wifiest.dcf.simulator import Saturated, Sniffer

HEADER = pcap([])


@cache
def simulated(counts=(3, 8), step=0.5, phy="a", **sniffer):
    load = [Saturated(list(counts), step=step)]
    return captures.simulated(phy=phy, stations=load, sniffer=Sniffer(**sniffer))[1]


def records(capture):
    """Each record's time in microseconds, its bytes and its length on the air."""
    return [(packet.time // 1000, packet.data, packet.length) for packet in packets_of(capture)]


def packed(some_records, later=0):
    """pcap records, stamped `later` microseconds on."""
    return pcap(Packet(1000 * (stamp + later), *rest) for stamp, *rest in some_records)[len(HEADER) :]


def take_until(rows, condition):
    """Rows up to the first that meets the condition."""
    taken = []
    for row in rows:
        taken.append(row)
        if condition(row):
            return taken
    raise AssertionError(f"The rows ended after {taken[-3:]}")
