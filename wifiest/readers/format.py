"""What sets one format of trace apart. `detect.py` has a record for each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from wifiest._support.records import Records


@dataclass(frozen=True)
class Format:
    name: str = ""
    signature: bytes = field(default=b"", repr=False)  # a pattern that its first bytes hold
    reader: Callable[..., Iterator[Records]] | None = field(default=None, repr=False)  # of frames; tables have none
    is_capture: bool = False  # it holds packets, which a driver may have got wrong
    is_simulated: bool = False  # its sent frames are stamped at their start and received ones at their end, exactly
    has_truth: bool = False
    shows_every_send: bool = False
    numbers_packets: bool = False  # a packet keeps its number from hop to hop
    has_free_rates: bool = False  # a script may set any rate, and sizes may count the PLCP header
    waits_alike: bool = False  # after a collision its senders and the bystanders all wait for EIFS and then DIFS
    prints_rounded: bool = False  # times have six digits, and older versions leave out the addresses of QoS data
