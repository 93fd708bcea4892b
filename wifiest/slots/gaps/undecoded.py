"""Silences that look like lulls but held transmissions unlike any that the sniffer decoded.

Long aggregates that collide are such, and so are multi-user frames for other stations. None outlasts the longest
transmission, and many last just that long, whereas lulls can be of any length. They also shift the slot grid, to which
EDCA keeps through a lull, and they make beacons late.
"""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.dcf.categories import BEST_EFFORT
from wifiest.dcf.phy import DCF_AIFSN
from wifiest.readers.frames import CLEAR_SIGNAL
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.identities import LATE_BY
from wifiest.slots.gaps.traffic import BEFORE_AGGREGATE, NEAR_FAILURE, PLAIN, has_rival, lull_density
from wifiest.slots.timing import off_grid

_MEMORY = 24  # gaps of one kind
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.97
_NEAR_FAILURE_SHARE = 0.4  # at least: a sender that is about to repeat a frame has been waiting all along
_ANOTHER = 0.3  # the chance that a further unseen transmission follows one

# A transmission that fills the longest airtime, less a subframe or with its responses and a backoff.
_FULL, _FULL_SPREAD = LONGEST_PPDU - 250_000, 650_000  # ns

_GRID_REACH = 500  # ns beyond a gap's uncertainty, for propagation
_TELLING = 0.6  # of all gaps are on the grid by chance, at most
_LULL_MEMORY, _BACKOFF_MEMORY = 16, 32  # gaps
_WELL_TIMED = 0.85  # of the backoffs on the grid; with fewer, a lull may be off it because a frame was misjudged
_SHIFTED_SHARE = 0.9  # of the lulls that are off the grid were busy, if none is on it
_BY_TIMER = x.BEACON | x.MULTI_USER | x.FRAMELESS  # these need not keep to the grid

_BEACON_MEMORY, _FIRST_BEACONS = 12, 2  # beacons after a silence; the second are taken to have been on time
_BEACONS_HOLD = 1_000_000_000  # ns after the last one, for which they speak of the silences
_MANY_LATE = 0.3  # more than an access point's own delays explain
_LATE_TO_BUSY = 1.5  # a beacon may wait only briefly, and the earliest, by which the others are judged, may wait too
_MOSTLY_ALIGNED = 0.5  # of the lulls; beacons are then late for another reason


@statistical
def note_backoff(exchange: Record, room: int, timing: Record, traffic: Record) -> None:
    """Short gaps show whether the frames are timed well enough for the grid to speak against a lull."""
    sign = _grid_sign(exchange, room, timing)
    if sign != 0:
        traffic.backoffs += 1
        traffic.aligned_backoffs += (sign - traffic.aligned_backoffs) / min(traffic.backoffs + 1, _BACKOFF_MEMORY)


@statistical
def _grid_sign(exchange: Record, room: int, timing: Record) -> float:
    """1 on the grid, and so far below 0 off it that chance averages to 0. It is 0 where the grid says nothing."""
    reach = exchange.uncertainty + _GRID_REACH
    by_chance = 2 * reach / timing.slot
    if by_chance > _TELLING or (exchange.own_aifsn == DCF_AIFSN and exchange.category == BEST_EFFORT):
        return 0.0
    is_on = off_grid(room, timing.slot) <= reach
    return (is_on - by_chance) / (1 - by_chance)


@statistical
def undecoded(
    exchange: Record, room: int, lull: float, timing: Record, traffic: Record, tally: Record
) -> tuple[float, int, float]:
    """For a gap that seems a lull with the chance `lull`.

    Returns the chance that such a lull was busy, with how many transmissions, and the collisions to expect in it.
    """
    sign = _grid_sign(exchange, room, timing)
    traffic.aligned_lulls += (sign != 0) * lull * (sign - traffic.aligned_lulls) / _LULL_MEMORY
    unaligned = min(max(1 - traffic.aligned_lulls, _LEAST_SHARE), 1.0)
    is_shifted = sign < 0 and traffic.aligned_backoffs > _WELL_TIMED and not exchange.flags & _BY_TIMER
    # A sender that gets no response again and again has lost its receiver, and its silences are backoffs.
    near_failure = traffic.repeats_unseen or (traffic.after_silence and traffic.failures == 1)
    kind = NEAR_FAILURE if near_failure else BEFORE_AGGREGATE if exchange.mpdus > 1 else PLAIN
    failures = _failure_share(exchange, kind, traffic)
    share = min(max(min(traffic.undecoded[kind], failures), _NEAR_FAILURE_SHARE * near_failure), unaligned)
    share = max(share, _SHIFTED_SHARE * unaligned**3 * is_shifted)

    cycle = (LONGEST_PPDU if timing.aggregates else traffic.longest_opening) + timing.eifs + timing.window * timing.slot
    count = math.ceil(room / cycle)
    full_share = traffic.full * unaligned
    busy = (1 - full_share) * share * _chance_of(count) * timing.slot / cycle
    # A lone CTS-to-self goes by a timer, which can leave gaps of just that length.
    is_full = timing.aggregates and 0 <= room - _FULL < _FULL_SPREAD and not exchange.flags & x.FRAMELESS
    full = full_share * _chance_of(1) * timing.slot / _FULL_SPREAD if is_full else 0.0
    whole = busy + full + (1 - full_share) * (1 - share) * lull_density(room, timing.slot, traffic)
    chance = (busy + full) / whole
    traffic.full = _learned(traffic.full, full / whole, lull)
    traffic.undecoded[kind] = _learned(traffic.undecoded[kind], chance, lull)

    # After a frame without a response, the first is the rest of a longer frame with which that one collided.
    count -= traffic.after_silence
    collided = chance * min(failures / max(share, full / whole, _LEAST_SHARE), 1.0) * has_rival(exchange, traffic)
    chance = max(chance, _by_beacons(exchange, lull, traffic, tally))
    if not near_failure:
        tally.unheard += lull * max((chance - collided) * room, is_shifted * min(room, cycle))
    return chance, count, collided * count


@statistical
def _chance_of(count: int) -> float:
    return (1 - _ANOTHER) * _ANOTHER ** (count - 1)


@statistical
def _learned(share: float, chance: float, weight: float) -> float:
    return min(max(share + weight * (chance - share) / _MEMORY, _LEAST_SHARE), _MOST_SHARE)


@statistical
def _failure_share(exchange: Record, kind: int, traffic: Record) -> float:
    """The share of such gaps that can hold the failures which nothing else explains."""
    if kind == NEAR_FAILURE or (kind == BEFORE_AGGREGATE and exchange.flags & x.ORPHAN):
        return _MOST_SHARE
    return max(traffic.repeats - traffic.unseen / (1 + traffic.unseen), 0.0) / traffic.lull_share


@statistical
def _by_beacons(exchange: Record, lull: float, traffic: Record, tally: Record) -> float:
    """The busy share of all silences. Beacons that are due in one sample it: they are late if it is busy."""
    is_near = exchange.signal >= CLEAR_SIGNAL  # a far access point waits for traffic that does not reach here
    if exchange.flags & x.BEACON and is_near and exchange.gap > LATE_BY:  # or a late one was due before the silence
        traffic.beacon_time = exchange.time
        tally.awaited_beacons += lull > 0.5
        tally.late_beacons += lull > 0.5 and exchange.flags & x.LATE != 0
        traffic.beacons += lull
        weight = lull / min(traffic.beacons + _FIRST_BEACONS, _BEACON_MEMORY)
        traffic.late_beacons += weight * ((exchange.flags & x.LATE != 0) - traffic.late_beacons)
    is_telling = traffic.late_beacons > _MANY_LATE and traffic.aligned_lulls < _MOSTLY_ALIGNED
    is_telling &= exchange.time - traffic.beacon_time < _BEACONS_HOLD
    return min(_LATE_TO_BUSY * traffic.late_beacons, _MOST_SHARE) * is_telling
