"""Silences that look like lulls but held transmissions unlike any that the sniffer decoded.

Long aggregates that nearly always collide are such, and so are multi-user frames for other stations. None outlasts
the longest transmission, whereas lulls can be of any length. The share of them is learned for three kinds of gap.
"""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.traffic import BEFORE_AGGREGATE, NEAR_FAILURE, PLAIN, lull_density

_MEMORY = 24  # gaps of one kind
_BEACON_MEMORY = 8
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.97
_NEAR_FAILURE_SHARE = 0.4  # at least: a sender that is about to repeat a frame has been waiting all along
_ANOTHER = 0.3  # the chance that a further unseen transmission follows one
_BEACON_DOUBT = 0.2  # the share of late beacons that an access point's own delays can explain


@statistical
def undecoded(exchange: Record, room: int, lull: float, timing: Record, traffic: Record) -> tuple[float, int]:
    """The chance that a gap which seems a lull, with the chance `lull`, was busy; and with how many transmissions."""
    if exchange.flags & x.COMPLETE or room < timing.window * timing.slot:
        return 0.0, 0
    if exchange.flags & x.BEACON:
        traffic.late_beacons += lull * ((exchange.flags & x.LATE != 0) - traffic.late_beacons) / _BEACON_MEMORY
    near_failure = traffic.after_silence or exchange.retry == 1 or exchange.flags & x.PREPARES != 0
    kind = NEAR_FAILURE if near_failure else BEFORE_AGGREGATE if exchange.mpdus > 1 else PLAIN
    share = min(traffic.undecoded[kind], _ceiling(exchange, kind, traffic))
    share = max(share, _NEAR_FAILURE_SHARE) if kind == NEAR_FAILURE else share
    cycle = (LONGEST_PPDU if timing.aggregates else traffic.longest_opening) + timing.eifs + timing.window * timing.slot
    count = math.ceil(room / cycle)
    busy = share * (1 - _ANOTHER) * _ANOTHER ** (count - 1) * timing.slot / cycle
    chance = busy / (busy + (1 - share) * lull_density(room, timing.slot, traffic))
    learned = traffic.undecoded[kind] + lull * (chance - traffic.undecoded[kind]) / _MEMORY
    traffic.undecoded[kind] = min(max(learned, _LEAST_SHARE, traffic.late_beacons - _BEACON_DOUBT), _MOST_SHARE)
    # After a frame without a response, it is the rest of a longer frame with which that one collided.
    return chance, count - traffic.after_silence


@statistical
def _ceiling(exchange: Record, kind: int, traffic: Record) -> float:
    """There must be other signs of them: failures that nothing explains, or beacons that wait on a silent channel."""
    if kind == NEAR_FAILURE or (kind == BEFORE_AGGREGATE and exchange.flags & x.ORPHAN):
        return _MOST_SHARE
    failures = max(traffic.repeats - traffic.unanswered - traffic.unseen / (1 + traffic.unseen), 0.0)
    return failures / traffic.lull_share + 2 * max(traffic.late_beacons - _BEACON_DOUBT, 0.0)
