"""How completely the sniffer hears each sender, by its sequence numbers, its beacons and the answers that it gets.

Schulman, Levin and Spring (2008) measure the fidelity of captures in the same way.
"""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.readers.frames import is_weak

_PLACES = 2039  # for senders, by hash
_MEMORY = 64  # exchanges
_MOST_MISSED = 64  # frames before one that was caught; a sender that skips more has been away
_MOSTLY_MISSED = 0.5

_SENDER = np.dtype(
    [
        ("address", "i8"),
        ("answered", "i8"),  # frames known from their answers alone, which its next number will show again
        ("caught", "f8"),
        ("missed", "f8"),
        ("signal", "i8"),
    ]
)
HEARING = np.dtype([("senders", _SENDER, (_PLACES,))])


@statistical
def note_hearing(exchange: Record, memory: Record) -> None:
    """Set `unheard`, leave in `missed` only what was not known to be, and give an orphan its sender's signal."""
    if exchange.sender == NONE:
        return
    own: Record = memory.senders[exchange.sender % _PLACES]
    if own.address != exchange.sender:
        own.address, own.answered, own.caught, own.missed, own.signal = exchange.sender, 0, 0.0, 0.0, 0
    if exchange.recorded:
        known = min(own.answered, exchange.missed)
        exchange.missed = min(exchange.missed - known, max(_MOST_MISSED, exchange.mpdus))
        own.answered = own.answered - known if exchange.sequence == NONE else 0
    else:
        own.answered += exchange.missed
    own.caught += exchange.recorded - own.caught / _MEMORY
    own.missed += exchange.missed - own.missed / _MEMORY
    own.signal = exchange.signal = exchange.signal or own.signal
    exchange.unheard = own.missed / max(own.caught + own.missed, 1.0)


@statistical
def is_faint(exchange: Record) -> bool:
    """Its sender is far away, so that what the sniffer misses of it says nothing of this channel."""
    return is_weak(exchange.signal) or (exchange.unheard > _MOSTLY_MISSED and exchange.recorded > 0)
