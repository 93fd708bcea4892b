"""Simulated captures, as records that can be sent piece by piece."""

import io
from functools import cache

from scenes.pcap import Packet, packets_of, pcap
from wifiest.dcf.simulator import Saturated, Scenario, Sniffer, simulate

HEADER = pcap([])


@cache
def simulated(counts=(3, 8), step=0.5, phy="a", **sniffer):
    scenario = Scenario(phy=phy, stations=[Saturated(list(counts), step=step)], sniffer=Sniffer(**sniffer))
    simulate(scenario, seed=1, capture=(capture := io.BytesIO()), window=None)
    return capture.getvalue()


def records(capture):
    """Each record's time in microseconds, its bytes and its length on the air."""
    return [(packet.time // 1000, packet.data, packet.length) for packet in packets_of(capture)]


def packed(some_records, later=0):
    """pcap records, stamped `later` microseconds on."""
    return pcap(Packet(1000 * (stamp + later), *rest) for stamp, *rest in some_records)[len(HEADER) :]
