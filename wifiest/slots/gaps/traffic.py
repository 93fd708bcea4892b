"""What the channel has been like lately, as running averages over exchanges."""

import math

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record, Records
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.hearing import is_faint

_MEMORY = 48  # exchanges in a running mean: a few turns for each of a dozen stations
LONG_MEMORY = 8 * _MEMORY  # for what belongs to the sniffer rather than to the load
_FIRST_WEIGHT = 4  # exchanges that the starting values count for
_SENDER_MEMORY = 32  # exchanges among which senders are counted
_LULL_MEMORY = 16  # lulls in their running median
_CROWDED_PERIOD = 4  # exchanges between updates of `crowded`, since a logarithm is dear
_RIVAL_TIME = 100_000_000  # ns in which a station that contends is heard, even among a few at 1 Mb/s
_MOST_SKIPPED = 7  # numbers, one for each attempt that failed; more is another counter, or a hole
_MISSED_EXCHANGES = 2  # for each missed request, at most; they leave such gaps too
WAITS = 4  # the choices for what bystanders wait after a collision
PLAIN, BEFORE_AGGREGATE, NEAR_FAILURE = range(3)  # kinds of gap

TIMING = np.dtype(
    [
        *((name, "i8") for name in ("slot", "difs", "eifs")),  # ns; DIFS stands for the channel's AIFS too
        ("aifsn", "i8"),
        ("window", "i8"),  # CWmin + 1
        ("least_run", "i8"),  # idle slots that a frozen counter needs to reach zero
        ("colliders_wait", "i8"),  # ns after a collision until its senders count again
        ("waits", "i8", WAITS),  # the same for the bystanders
        ("aggregates", "i8"),  # whether the network can
        ("keeps_grid", "i8"),  # whether its stations are sure to keep to the slot grid through a lull
    ]
)
TRAFFIC = np.dtype(
    [
        # Gaps.
        ("unseen", "f8"),  # collisions in one under contention
        ("extra", "f8"),  # slots beyond `least_run` in one without a collision
        ("crowded", "f8"),  # the share of collisions that goes with `extra`
        ("lull_share", "f8"),  # of those in which nobody had a frame for a while
        ("lull_slots", "f8"),  # the median length of those
        ("surplus", "f8"),  # the share read as more collisions than there can be, which are lulls
        ("undecoded", "f8", 3),  # the share of seeming lulls that were busy, by kind of gap
        ("full", "f8"),  # the share that held transmissions of the longest airtime
        ("aligned_lulls", "f8"),  # the share that ended on the slot grid, beyond chance
        ("aligned_backoffs", "f8"),  # the same of short gaps
        ("backoffs", "f8"),  # how many of those there were
        ("beacons", "f8"),  # and how many beacons followed a seeming lull
        ("late_beacons", "f8"),  # the share of them
        ("beacon_time", "i8"),  # of the last
        # First frames, in ns.
        ("opening", "f8"),
        ("longer_opening", "f8"),  # of two, which is how long their collision lasts
        ("longest_opening", "f8"),
        ("spread", "f8"),  # by how much two differ
        ("overlap", "f8"),  # the same, up to an ACK time-out
        # Shares of the exchanges.
        ("recorded", "f8"),  # collisions that the trace shows
        ("retries", "f8"),  # of attempts that the sniffer did not see
        ("retries_known", "f8"),
        ("repeats", "f8"),  # the same, with BlockAck requests
        ("skips", "f8"),  # first attempts after one that expired in its queue, and so left a gap in the numbers
        ("unanswered", "f8"),
        ("orphans", "f8"),
        ("answered", "f8"),
        ("nameless", "f8"),
        ("unexplained", "f8"),  # collisions that the idle runs predict, and that neither gaps nor damage show
        ("accesses", "i8"),
        # Fractions that rounding has left over, in slots and collisions.
        *((name, "f8") for name in ("idle_carry", "unseen_carry", "failure_carry", "loss_carry")),
        # On a coarse clock, in ns.
        ("balance", "f8"),  # gaps less what contention could fill
        ("owed", "f8"),  # by which exchanges have seemed to overlap
        # The wait after a collision.
        ("waits", "f8", WAITS),  # each choice's chance
        ("fits", "f8", WAITS),  # and its fit to the latest gap
        ("wait", "i8"),  # the likeliest
        ("seen", "i8"),  # exchanges
        ("senders", "i8"),  # distinct ones in `recent_senders`
        ("recent_senders", "i8", _SENDER_MEMORY),
        ("last_sender", "i8"),  # that was heard well, when that was, and when another was last
        ("last_time", "i8"),
        ("rival_time", "i8"),
        ("failing", "i8"),  # the last sender that got no response
        ("failures", "i8"),  # and how often in a row
        ("repeats_unseen", "?"),  # the exchange in hand follows up an attempt that the sniffer did not see
        ("after_collision", "?"),
        ("after_silence", "?"),  # the last exchange got no response
        ("anonymous", "?"),
    ],
    align=True,
)

_CROWD = 14  # senders from which on their number no longer bounds the collisions
_FEW_EXCHANGES = 8  # too few to count senders by
_SOME_NAMELESS, _MOSTLY_NAMELESS = 0.3, 0.6  # apart, so that `anonymous` does not flicker

# Bounds on the chance of an unseen collision. Each lies a little above what saturated stations give in the simulator.
_LEAST_CHANCE = 0.02  # so that a first collision can be found
_MOST_CHANCE = 0.85  # as with 250 stations
_BY_SENDERS = 0.01 + 0.16 * np.log(np.maximum(np.arange(_SENDER_MEMORY + 1), 1))
_BY_IDLE_RUNS = 1.3  # times `crowded`
_DENSE = 0.3  # `crowded` from which on lulls no longer speak against collisions
_LEAST_FOR_RETRY, _MOST_FOR_RETRY = 0.4, 0.6  # collisions for each silent failure: one makes two
_WITHOUT_RETRIES, _BEFORE_RETRY = 0.003, 0.05
_RECORDED, _RECORDED_ODDS = 0.002, 5  # a trace that shows this share, and so many for each inferred one, shows them all
_TOLERATED, _TOLERATED_SHARE = 1.5, 0.05  # by which inferred collisions may pass their bound before they are lulls

_SOME_LULLS = 0.1  # of the gaps
_LULL_RUN = 12  # accesses without a collision that go with a lull
_LEAST_LULL_SHARE, _MOST_LULL_SHARE = 0.002, 0.95
_SHORTEST_LULL = 20.0  # slots; a shorter one is like a backoff
_LULL_STEP = 4  # times the median; one long silence must not move that far
_SHORTEST_RUN = 0.1  # slots, as with 250 stations

# What a handful of saturated stations give, with a rare lull of a few milliseconds.
_AT_FIRST = {"extra": 3.0, "unseen": 0.25, "crowded": 0.2, "lull_share": 0.02, "lull_slots": 300.0, "full": 0.01}


def fresh_traffic() -> Records:
    traffic = np.zeros(1, TRAFFIC)
    for name, value in _AT_FIRST.items():
        traffic[name] = value
    return traffic


@statistical
def remember(exchange: Record, timing: Record, traffic: Record, openings: np.ndarray) -> None:
    delivered = exchange.outcome == x.DELIVERED and not exchange.flags & x.ONE_WAY
    traffic.recorded += ((exchange.outcome == x.COLLIDED) - traffic.recorded) / LONG_MEMORY
    is_unanswered = exchange.outcome == x.UNANSWERED and not exchange.flags & x.DAMAGED
    traffic.unanswered += (is_unanswered - traffic.unanswered) / LONG_MEMORY
    traffic.orphans += ((exchange.flags & x.ORPHAN != 0) - traffic.orphans) / LONG_MEMORY
    traffic.answered += (delivered - traffic.answered) / _MEMORY
    traffic.retries_known += ((exchange.retry != NONE) - traffic.retries_known) / _MEMORY
    traffic.retries += ((traffic.repeats_unseen and exchange.retry == 1) - traffic.retries) / _MEMORY
    traffic.repeats += (traffic.repeats_unseen - traffic.repeats) / _MEMORY
    if exchange.flags & (x.BEACON | x.FRAMELESS):
        return
    if exchange.sender != NONE and not x.is_far(exchange):
        traffic.rival_time = traffic.last_time if exchange.sender != traffic.last_sender else traffic.rival_time
        traffic.last_sender, traffic.last_time = exchange.sender, exchange.time
    if exchange.outcome == x.UNANSWERED:
        traffic.failing, traffic.failures = exchange.sender, 1 + _seen_failures(exchange, traffic)
    elif delivered and exchange.sender == traffic.failing:
        traffic.failures = 0
    _remember_opening(exchange.opening, timing, traffic, openings)
    _count_sender(exchange.sender, traffic)
    traffic.seen += 1
    if traffic.seen % _CROWDED_PERIOD == 0 or traffic.seen < _MEMORY:
        traffic.crowded = _crowded_collisions(traffic)
    is_sound = not exchange.flags & x.DAMAGED and exchange.outcome != x.COLLIDED
    if is_sound and (exchange.mpdus or exchange.flags & x.ORPHAN):
        traffic.nameless += ((exchange.sender == NONE) - traffic.nameless) / _MEMORY
        traffic.anonymous = traffic.nameless > (_SOME_NAMELESS if traffic.anonymous else _MOSTLY_NAMELESS)


@statistical
def _seen_failures(exchange: Record, traffic: Record) -> int:
    return traffic.failures if exchange.sender == traffic.failing != NONE else 0


@statistical
def note_failures(exchange: Record, skipped: int, traffic: Record) -> None:
    """Look for signs of an attempt that failed unseen. Sets `repeats_unseen`.

    One is a retry of a frame that is new to the sniffer. The other is a skipped number: a frame that expires after a
    failure is replaced without the Retry bit. Neither says anything if the sniffer often misses the sender.
    """
    is_seen = exchange.flags & x.SEEN_BEFORE if exchange.sequence != NONE else _seen_failures(exchange, traffic)
    is_telling = not is_faint(exchange) and not exchange.flags & x.MANAGEMENT
    traffic.repeats_unseen = (exchange.retry == 1 or exchange.flags & x.PREPARES != 0) and is_telling and not is_seen
    skips = is_telling and exchange.recorded == 1 and exchange.retry == 0 and 0 < skipped <= _MOST_SKIPPED
    traffic.skips += 0.0 if exchange.flags & (x.BEACON | x.FRAMELESS) else (skips - traffic.skips) / _MEMORY


@statistical
def _remember_opening(opening: int, timing: Record, traffic: Record, openings: np.ndarray) -> None:
    previous, weight = openings[(traffic.seen - 1) % len(openings)], 1 / min(traffic.seen + 1, _MEMORY)
    difference = abs(opening - previous) * (traffic.seen > 0)
    traffic.opening += weight * (opening - traffic.opening)
    traffic.longer_opening += weight * (max(opening, previous) - traffic.longer_opening)
    traffic.longest_opening = max(traffic.longest_opening * (1 - 1 / LONG_MEMORY), opening)
    traffic.spread += (difference - traffic.spread) / _MEMORY
    traffic.overlap += (min(difference, timing.colliders_wait - timing.difs) - traffic.overlap) / LONG_MEMORY
    openings[traffic.seen % len(openings)] = opening


@statistical
def _count_sender(sender: int, traffic: Record) -> None:
    place = traffic.seen % _SENDER_MEMORY
    leaving = traffic.recent_senders[place]
    if leaving == sender:
        return
    arriving = staying = 0
    for other in range(_SENDER_MEMORY):
        arriving += traffic.recent_senders[other] == sender
        staying += traffic.recent_senders[other] == leaving
    traffic.recent_senders[place] = sender
    traffic.senders += int(sender > 0 and arriving == 0) - int(leaving > 0 and staying == 1)


@statistical
def contenders(traffic: Record) -> int:
    """The fewest stations that have been contending; many if the trace cannot say."""
    return _CROWD if traffic.nameless > _SOME_NAMELESS or traffic.seen < _FEW_EXCHANGES else max(traffic.senders, 1)


@statistical
def has_rival(exchange: Record, traffic: Record) -> bool:
    """Whether two senders have lately been near enough to collide, or the trace cannot say."""
    if traffic.nameless > _SOME_NAMELESS:
        return True
    is_another = exchange.sender != NONE and exchange.sender != traffic.last_sender
    other = traffic.last_time if is_another else traffic.rival_time
    return other > 0 and exchange.time - other < max(_RIVAL_TIME, _SENDER_MEMORY * traffic.opening)


@statistical
def expected_collisions(traffic: Record) -> float:
    """Their share among the busy slots under contention, by the idle runs and the number of senders."""
    return traffic.crowded * (1 - 1 / contenders(traffic))


@statistical
def _crowded_collisions(traffic: Record) -> float:
    """The share of collisions among busy slots, if a great many stations leave idle runs like the recent ones."""
    busy = 1 / (1 + traffic.extra)
    return 1 + (1 - busy) * math.log(1 - busy) / busy


@statistical
def collision_chance(exchange: Record, traffic: Record) -> float:
    """The chance that the next busy slot is an unseen collision. Sets `surplus`."""
    lately = traffic.unseen / (1 + traffic.unseen)
    shows_all = exchange.flags & x.COMPLETE or traffic.recorded > max(_RECORDED, _RECORDED_ODDS * lately)
    if shows_all or not has_rival(exchange, traffic):
        traffic.surplus = 0.0
        return 0.0
    # Any silence can pass for collisions, so they must show in other ways too: as short idle runs, as several
    # senders, as few lulls, and in Retry bits.
    by_runs = _LEAST_CHANCE + _BY_IDLE_RUNS * traffic.crowded
    ceiling = _MOST_CHANCE if contenders(traffic) >= _CROWD else _BY_SENDERS[contenders(traffic)]
    chance = min(max(lately, _LEAST_CHANCE), by_runs)
    if traffic.crowded <= _DENSE:
        both_waiting = (1 - traffic.lull_share) ** 2  # the chance that neither of two senders is in a lull
        chance *= both_waiting
    bound = min(ceiling, by_runs)
    if traffic.retries_known > 0.5:
        retries = silent_failures(traffic) + max(traffic.skips - _MISSED_EXCHANGES * traffic.orphans, 0.0)
        chance = max(chance, _LEAST_FOR_RETRY * retries)
        by_retries = _MOST_FOR_RETRY * retries * (1 + 2 * retries)  # a retry may have failed several times
        ceiling = min(ceiling, _WITHOUT_RETRIES + by_retries + _BEFORE_RETRY * traffic.repeats_unseen)
        # Where frames expire, queues are never empty.
        bound = max(bound, chance) if traffic.lull_share < _SOME_LULLS else ceiling
    traffic.surplus = max(lately - _TOLERATED * bound - _TOLERATED_SHARE, 0.0)
    return min(chance, ceiling)


@statistical
def silent_failures(traffic: Record) -> float:
    """The share of frames that are retries of an attempt which the sniffer did not see fail."""
    return traffic.retries / traffic.retries_known


@statistical
def lull_prior(collide: float, traffic: Record) -> float:
    """The more collisions there are, the less likely it is that nobody had a frame."""
    return traffic.lull_share * (1 - collide) ** _LULL_RUN + traffic.surplus


@statistical
def lull_density(room: int, slot: int, traffic: Record) -> float:
    """For each slot. A lull is a gap in which, for a while, nobody had a frame. Its tail is heavy, as traffic's is."""
    scaled = 1 + max(room, 0) / (slot * traffic.lull_slots)
    return 1 / (traffic.lull_slots * scaled * scaled)


@statistical
def learn_run(slots: float, weight: float, timing: Record, traffic: Record) -> None:
    """Idle runs are learned from gaps without a collision alone, or guesses at the others would feed on themselves."""
    if slots - timing.least_run > -0.5:
        step = weight * (slots - timing.least_run - traffic.extra) / min(traffic.seen + _FIRST_WEIGHT, _MEMORY)
        traffic.extra = max(traffic.extra + step, _SHORTEST_RUN)


@statistical
def learn_load(traffic: Record, unseen: float, lull: float, lull_slots: float) -> None:
    """One step of online expectation-maximisation, from what one gap is expected to hold."""
    weight = 1 / min(traffic.seen + _FIRST_WEIGHT, _MEMORY)
    traffic.unseen += weight * (unseen - (1 - lull) * traffic.unseen)
    share = traffic.lull_share + weight * (lull - traffic.lull_share)
    traffic.lull_share = min(max(share, _LEAST_LULL_SHARE), _MOST_LULL_SHARE)
    step = lull * (min(lull_slots, _LULL_STEP * traffic.lull_slots) - traffic.lull_slots) / _LULL_MEMORY
    traffic.lull_slots = max(traffic.lull_slots + step, _SHORTEST_LULL)
