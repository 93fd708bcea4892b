"""How completely the sniffer hears each sender, by its sequence numbers, its beacons and the answers that it gets.

Schulman, Levin and Spring (2008) measure the fidelity of captures in the same way.
"""

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.readers.frames import is_weak
from wifiest.slots.exchanges import record as x

_PLACES = 2039  # for senders, by hash
_MEMORY = 64  # exchanges
_MOST_MISSED = 64  # frames before one that was caught; a sender that skips more has been away
_UNANSWERED = 2  # missed frames whose answer was missed too, for each whose answer was caught, at most
_MOSTLY_MISSED = 0.5
_ENOUGH_DATA, _SELDOM_MISSED = 8, 0.15  # exchanges, which a far sender seldom gets through with so few frames missed
_FEWEST_SILENCES, _MOST_REPEATS = 8, 0.6  # in a row; a frame that truly gets no answer is repeated six times

_SENDER = np.dtype(
    [
        ("address", "i8"),
        ("answered", "i8"),  # frames known from their answers alone, which its next number will show again
        ("credible", "i8"),  # further frames that may have been missed together with their answers
        ("caught", "f8"),
        ("missed", "f8"),
        ("data", "i8"),  # exchanges with numbered data
        ("silences", "i8"),  # its requests since it was last heard to get an answer
        ("repeats", "i8"),  # and the retries among them
        ("signal", "i8"),
        ("bssid", "i8"),
    ]
)
HEARING = np.dtype([("senders", _SENDER, (_PLACES,))])


@statistical
def note_hearing(exchange: Record, memory: Record) -> None:
    """Set `unheard`, and leave in `missed` only what is new. An orphan gets its sender's last signal and network."""
    if exchange.sender == NONE:
        return
    own: Record = memory.senders[exchange.sender % _PLACES]
    if own.address != exchange.sender:
        own.address, own.caught, own.missed, own.bssid = exchange.sender, 0.0, 0.0, NONE
        own.data = own.answered = own.credible = own.signal = own.silences = own.repeats = 0
    if exchange.recorded:
        known = min(own.answered, exchange.missed)
        exchange.missed = min(exchange.missed - known, max(_MOST_MISSED, exchange.mpdus))
        own.answered = own.answered - known if exchange.sequence == NONE else 0
        # Frames that expire in their queue leave out numbers too. Those that were sent would have left some answers.
        if exchange.outcome == x.DELIVERED and not exchange.flags & x.ONE_WAY and not is_weak(exchange.signal):
            inside = exchange.mpdus - exchange.recorded
            before = min(exchange.missed - inside, own.credible)
            exchange.missed, own.credible = inside + before, own.credible - max(before, 0)
    else:
        own.answered += exchange.missed
        own.credible = min(own.credible + _UNANSWERED * exchange.missed, _MOST_MISSED)
    _judge_answer(exchange, own)
    own.bssid = exchange.bssid = own.bssid if exchange.bssid == NONE else exchange.bssid
    own.caught += exchange.recorded - own.caught / _MEMORY
    own.missed += exchange.missed - own.missed / _MEMORY
    if exchange.recorded or not exchange.flags & x.ORPHAN:
        own.signal = exchange.signal or own.signal
    exchange.signal = own.signal or exchange.signal
    exchange.unheard = own.missed / max(own.caught + own.missed, 1.0)
    if exchange.sequence != NONE and not exchange.flags & (x.MANAGEMENT | x.BEACON | x.EMPTY | x.ONE_WAY):
        own.data += 1
        exchange.flags |= x.WELL_HEARD if own.data >= _ENOUGH_DATA and exchange.unheard < _SELDOM_MISSED else 0


@statistical
def _judge_answer(exchange: Record, own: Record) -> None:
    """A sender that never seems to get an answer, and yet seldom repeats a frame, has a receiver out of range."""
    if exchange.flags & (x.ONE_WAY | x.MANAGEMENT | x.COMPLETE | x.FRAMELESS):
        return
    if exchange.outcome != x.UNANSWERED:
        own.silences = own.repeats = 0
    elif exchange.retry != NONE:
        own.silences, own.repeats = own.silences + 1, own.repeats + exchange.retry
        if own.silences >= _FEWEST_SILENCES and own.repeats < _MOST_REPEATS * own.silences:
            exchange.outcome = x.DELIVERED


@statistical
def is_faint(exchange: Record) -> bool:
    """Its sender is far away, so that what the sniffer misses of it says nothing of this channel."""
    return x.is_far(exchange) or (exchange.unheard > _MOSTLY_MISSED and exchange.recorded > 0)
