"""A channel on which a test sends frame by frame. Times are microseconds, and the PHY is 802.11a unless it says so."""

import io
import math

import pandas as pd

from tests import captures as c
from tests import frames as m
from wifiest.analysis.trace import open_trace
from wifiest.slots.exchanges import record as x
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

SIFS, SLOT, DIFS, AIFS = 16, 9, 34, 43
DATA, ACK, BLOCK_ACK = 172, 28, 32  # airtimes: 1000 bytes at 54 Mb/s, and responses at 24
HOST_CLOCK = 10**8  # ahead of TSFT
HE = (0x43E0, 2, 7 << 8, 0, 2 << 6, 1)  # MCS 7 for a single user
HE_DOWNLINK, HE_UPLINK = ((HE[0] | variant, *HE[1:]) for variant in (2, 3))
_TIMES = ["gap", "busy", "airtime", "opening", "uncertainty", "unseen_airtime"]


class Air:
    """It opens with a few plain exchanges, on which the reader calibrates itself."""

    def __init__(self, *, qos=False, stamps="end", opening=4, **radio):
        self.packets, self.now, self.stamps, self.radio = [], 10**6, stamps, radio
        self.tid, self.wait = (0, AIFS) if qos else (None, DIFS)
        self._sequences = {}
        for turn in range(opening):
            self.exchange(50 + turn % 2, idle=1 + turn % 4)
        self._opened = self.now

    def send(self, gap, *frames, lasts=None, heard=True, **radio):
        """One transmission, `gap` after the last. Without `lasts`, control frames go at 24 Mb/s and others at 54."""
        if lasts is None:
            rate = radio.setdefault("rate", 24 if frames[0][0] & 12 == 4 else 54)
            lasts = 20 + 4 * math.ceil((8 * len(frames[0]) + 22) / (4 * rate))
        start, self.now = self.now + gap, self.now + gap + lasts
        stamp = {"start": start, "mpdu": start + 20, "end": self.now}[self.stamps]
        for frame in frames * heard:
            header = c.radiotap(**{"tsft": stamp} | self.radio | radio)
            self.packets.append(c.Packet(1000 * (self.now + HOST_CLOCK), header + frame))
        return self

    def data(self, sender, **fields):
        """The sender's next data frame."""
        self._sequences[sender] = self._sequences.get(sender, 0) + 1
        return m.data(sender, **{"tid": self.tid, "sequence": self._sequences[sender]} | fields)

    def exchange(self, sender, idle=2, *, wait=None, heard=True, **fields):
        self.send((wait or self.wait) + SLOT * idle, self.data(sender, **fields), heard=heard)
        return self.send(SIFS, m.ack(sender))

    def capture(self):
        return c.pcap(self.packets)

    def read(self, **options):
        """The records after the opening."""
        stamps = None if self.stamps == "end" else self.stamps  # or the host's clock, which is exact here, would serve
        table = exchanges_of(self.capture(), stamps=stamps, **options)[0]
        return table[table["time"] > 1000 * (self._opened + HOST_CLOCK)].reset_index(drop=True)

    def column(self, *names, **options):
        table = self.read(**options)[list(names)]
        return table[names[0]].tolist() if len(names) == 1 else list(table.itertuples(index=False, name=None))

    def flagged(self, flag):
        return [bool(flags & flag) for flags in self.column("flags")]


def exchanges_of(capture, **options):
    """The records, with lengths in us and stations by their small numbers, and the trace's summary."""
    with open_trace(io.BytesIO(capture), TraceOptions(**options)) as (summary, counts):
        table = pd.DataFrame(Counts.joined(list(counts)).exchanges)
    table[_TIMES] /= 1000
    for role in ("sender", "receiver"):
        table[role] = table[role].mask(table[role].between(m.number(0), m.number(999)), table[role] - m.number(0))
    return table, summary


def senders_of(capture):
    """The stations that are shown to have had a frame waiting."""
    table = exchanges_of(capture)[0]
    return set(table["sender"][x.shows_backlog(*(table[name].to_numpy() for name in ("outcome", "flags", "sender")))])
