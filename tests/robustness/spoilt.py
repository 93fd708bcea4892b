"""Captures of 8 saturated stations, as real drivers and sniffers write them."""

import struct
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from tests import captures as c
from tests import frames as m
from tests import wrappings as w
from tests.slots.air import HE, HE_DOWNLINK
from wifiest.dcf.simulator import Sniffer
from wifiest.slots.calibration.placement import Calibration, place
from wifiest.slots.reception.transmissions import Transmissions

SECONDS = {"a": 1, "ax": 3}


@cache
def sound(phy):
    """The run and its packets."""
    fields = {"aggregate": 4} if phy == "ax" else {}
    sniffer = Sniffer(snap=96, stamps="end", tsft_offset=100)
    run, capture = c.simulated(stations=8, duration=SECONDS[phy], phy=phy, sniffer=sniffer, **fields)
    return run, c.packets_of(capture)


def tsft(packet):
    return struct.unpack_from("<Q", packet.data, 8)[0]


def is_data(packet):
    return c.mac_part(packet)[0] & 12 == 8


def with_radio(packet, **radio):
    usual = {"tsft": tsft(packet), "rate": 54 if is_data(packet) else 24}
    return c.rewrapped(packet, c.radiotap(**usual | radio))


def each(change, share=1.0, only=lambda packet: True):
    def spoil(packets):
        chosen = np.random.default_rng(1).random(len(packets)) < share
        return c.pcap([change(p) if hit and only(p) else p for p, hit in zip(packets, chosen, strict=True)])

    return spoil


def each_aggregate(change):
    """`change` takes the subframes and their airtime in us, rounded up as L-SIG has it."""

    def spoil(packets):
        airtimes = place(Transmissions().feed(c.frames_of(c.pcap(packets))[0], 1 << 62), Calibration()).airtime
        found = []
        for (_, group), airtime in zip(groupby(packets, tsft), -(-airtimes // 4000) * 4, strict=True):
            subframes = list(group)
            found += change(subframes, int(airtime)) if is_data(subframes[0]) else subframes
        return c.pcap(found)

    return spoil


def corrupt_sender(packet):
    at = len(packet.data) - len(c.mac_part(packet)) + 12
    return replace(packet, data=packet.data[:at] + struct.pack("<H", tsft(packet) % 65_536) + packet.data[at + 2 :])


def with_drops(packets):
    """Of each 500 packets the last 200 are lost."""
    told = {4: struct.pack("<Q", 200)}
    kept = [(n, packet) for n, packet in enumerate(packets) if n % 500 < 300]
    return c.pcapng([replace(packet, options=told) if n and n % 500 == 0 else packet for n, packet in kept])


def no_psdu(subframes, airtime):
    return [c.Packet(subframes[0].time, c.radiotap(tsft=tsft(subframes[0]), he=HE, no_psdu=1, airtime=airtime))]


def subframes_with(**radio):
    return each_aggregate(lambda subframes, _: [with_radio(p, rate=None, **radio) for p in subframes])


def first_tsft(subframes, _):
    return [with_radio(p, rate=None, he=HE, tsft=None if n else tsft(p)) for n, p in enumerate(subframes)]


def eht_with_l_sig(subframes, airtime):
    return [with_radio(p, rate=None, tlvs={33: bytes(12)}, antennas=2, airtime=airtime) for p in subframes]


# name: the PHY, and what turns its packets into a file
FAULTS = {
    "no rate": ("a", each(lambda p: with_radio(p, rate=None), only=is_data)),
    "only ACKs": ("a", lambda packets: c.without_data(c.pcap(packets))),
    "false bad FCS": ("a", each(lambda p: with_radio(p, flags=0x50), 0.95)),
    "corrupt addresses": ("a", each(corrupt_sender, 0.03, is_data)),
    "wild TSFT": ("a", each(lambda p: with_radio(p, tsft=tsft(p) - 2**15), 0.005)),
    "wrong file stamps": ("a", each(lambda p: replace(p, time=p.time * 1000))),
    "false rate": ("a", each(lambda p: with_radio(p, rate=1), only=is_data)),
    "Cisco": ("a", lambda packets: w.wrapped(packets, w.peek)),
    "Aruba": ("a", lambda packets: w.wrapped(packets, w.erm)),
    "TZSP": ("a", lambda packets: w.wrapped(packets, w.tzsp)),
    "drops": ("a", with_drops),
    "only BlockAcks": ("ax", lambda packets: c.without_data(c.pcap(packets))),
    "no A-MPDU field": ("ax", subframes_with(he=HE)),
    "TSFT on the first subframe": ("ax", each_aggregate(first_tsft)),
    "802.11be with L-SIG": ("ax", each_aggregate(eht_with_l_sig)),
    "multi-user": ("ax", subframes_with(he=HE_DOWNLINK)),
    "0-length PSDU": ("ax", each_aggregate(no_psdu)),
}


@cache
def spoilt(name, packets=None):
    phy, spoil = FAULTS[name]
    return spoil(sound(phy)[1][:packets])


def with_bodies():
    """A capture with every frame whose body is read."""
    rules = m.edca(((7, 15, 1023), (3, 15, 1023), (2, 7, 15), (2, 3, 7)), wmm=True)
    eht = {33: struct.pack("<3I", 3, 0x40, 0xC0), 34: bytes(40) + struct.pack("<I", 0x1700096)}
    frames = [
        m.beacon(m.AP, rules, m.element(71, b"\2")),
        m.probe_response(1, 5),
        m.association_response(5, 2),
        m.trigger([1, 2, 3], 200),
        m.with_crc(m.data(4, 60, tid=5, queued=3)),
        m.multi_sta_block_ack({1: 8, 2: 0}),
        m.trigger([1, 2], 200, m.MU_BAR),
        m.block_ack(m.AP, 7, 0b1011, sender=4),
    ]
    packets = []
    for n, frame in enumerate(frames * 40):
        radio = {"tlvs": eht, "antennas": 1} if n % 4 == 0 else {"rate": 24}
        packets.append(c.Packet(216_000 * n, c.radiotap(tsft=1 + 216 * n, **radio) + frame, options={2: bytes(4)}))
    return c.pcapng(packets, link_options={13: b"\4"}) + c.block(5, bytes(12), {5: struct.pack("<Q", 3)})
