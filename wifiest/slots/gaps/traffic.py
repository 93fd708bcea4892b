"""What the channel has been like lately, as running averages over exchanges."""

import math

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record
from wifiest.slots.exchanges import record as x

MEMORY = 48  # exchanges
SENDER_MEMORY = 32
WAITS = 4  # the choices for what bystanders wait after a collision

TIMING = np.dtype(
    [(name, "i8") for name in ("slot", "difs", "window", "least_run", "colliders_wait")] + [("waits", "i8", WAITS)]
)
TRAFFIC = np.dtype(
    [
        ("idle", "f8"),  # slots and unseen collisions in a contended gap
        ("unseen", "f8"),
        ("extra", "f8"),  # slots beyond `least_run` in a gap without a collision
        ("crowded", "f8"),  # the share of collisions that goes with `extra`
        ("lull_share", "f8"),  # of gaps in which nobody had a frame for a while
        ("lull_slots", "f8"),
        ("opening", "f8"),  # the length of a first frame, and by how much two of them differ within an ACK time-out
        ("overlap", "f8"),
        *(
            (name, "f8")
            for name in ("recorded", "retries", "retries_known", "unanswered", "orphans", "answered", "nameless")
        ),
        *((name, "f8") for name in ("idle_carry", "unseen_carry", "failure_carry", "balance", "owed")),
        ("waits", "f8", WAITS),  # each choice's chance, its fit to the latest gap, and the likeliest
        ("fits", "f8", WAITS),
        ("wait", "i8"),
        ("seen", "i8"),
        ("senders", "i8"),  # distinct ones among the last SENDER_MEMORY
        ("recent_senders", "i8", SENDER_MEMORY),
        ("after_collision", "?"),
        ("anonymous", "?"),
    ],
    align=True,
)

_LOGS = np.log(np.maximum(np.arange(SENDER_MEMORY + 1), 1))
_CROWD = 14  # senders from which on their number no longer bounds the collisions


@statistical
def remember(exchange: Record, timing: Record, traffic: Record, openings: np.ndarray) -> None:
    delivered = exchange.outcome == x.DELIVERED and not exchange.flags & x.ONE_WAY
    traffic.recorded += ((exchange.outcome == x.COLLIDED) - traffic.recorded) / (8 * MEMORY)
    traffic.unanswered += ((exchange.outcome == x.UNANSWERED) - traffic.unanswered) / (8 * MEMORY)
    traffic.orphans += ((exchange.flags & x.ORPHAN != 0) - traffic.orphans) / (8 * MEMORY)
    traffic.answered += (delivered - traffic.answered) / MEMORY
    traffic.retries_known += ((exchange.retry != NONE) - traffic.retries_known) / MEMORY
    traffic.retries += ((exchange.retry == 1) - traffic.retries) / MEMORY
    if exchange.flags & x.BEACON:
        return
    traffic.opening += (exchange.opening - traffic.opening) / min(traffic.seen + 1, MEMORY)
    difference = abs(exchange.opening - openings[(traffic.seen - 1) % len(openings)]) * (traffic.seen > 0)
    traffic.overlap += (min(difference, timing.colliders_wait - timing.difs) - traffic.overlap) / (8 * MEMORY)
    openings[traffic.seen % len(openings)] = exchange.opening
    _count_sender(exchange.sender, traffic)
    traffic.seen += 1
    if traffic.seen % 4 == 0 or traffic.seen < MEMORY:
        traffic.crowded = _crowded_collisions(traffic)
    if exchange.outcome != x.COLLIDED and (exchange.mpdus or exchange.flags & x.ORPHAN):
        traffic.nameless += ((exchange.sender == NONE) - traffic.nameless) / MEMORY
        traffic.anonymous = traffic.nameless > (0.3 if traffic.anonymous else 0.6)


@statistical
def _count_sender(sender: int, traffic: Record) -> None:
    place = traffic.seen % SENDER_MEMORY
    leaving = traffic.recent_senders[place]
    traffic.recent_senders[place] = 0
    is_new, is_gone = sender > 0, leaving > 0
    for other in range(SENDER_MEMORY):
        is_new &= traffic.recent_senders[other] != sender
        is_gone &= traffic.recent_senders[other] != leaving
    traffic.recent_senders[place] = sender
    traffic.senders += int(is_new) - int(is_gone)


@statistical
def contenders(traffic: Record) -> int:
    """The fewest stations that have been contending; many if the trace cannot say."""
    return _CROWD if traffic.nameless > 0.3 or traffic.seen < 8 else max(traffic.senders, 1)


@statistical
def _crowded_collisions(traffic: Record) -> float:
    """The share of collisions among busy slots, if a great many stations leave idle runs like the recent ones."""
    busy = min(1 / (1 + traffic.extra), 0.98)
    return 1 + (1 - busy) * math.log(1 - busy) / busy


@statistical
def collision_chance(exchange: Record, traffic: Record) -> float:
    """The chance that the next busy slot is an unseen collision."""
    lately = traffic.unseen / (1 + traffic.unseen)
    if exchange.flags & x.COMPLETE or traffic.recorded > max(0.002, 5 * lately):  # collisions are being recorded
        return 0.0
    # Any silence can pass for collisions, so they must show in other ways too: as short idle runs, as several
    # senders, as few lulls, and in Retry bits.
    crowded = traffic.crowded
    ceiling = 0.85 if contenders(traffic) >= _CROWD else 0.01 + 0.16 * _LOGS[contenders(traffic)]
    chance = min(max(lately, 0.02), 0.02 + 1.3 * crowded) * (1.0 if crowded > 0.3 else (1 - traffic.lull_share) ** 2)
    if traffic.retries_known > 0.5:
        retries = silent_failures(traffic)
        chance = max(chance, 0.4 * retries)
        ceiling = min(ceiling, 0.003 + 0.6 * retries * (1 + 2 * retries) + 0.05 * (exchange.retry == 1))
    return min(chance, ceiling)


@statistical
def silent_failures(traffic: Record) -> float:
    """The share of frames that are retries of an attempt which the sniffer did not see fail."""
    unanswered = max(traffic.unanswered - traffic.orphans, 0.0)
    return max(traffic.retries / traffic.retries_known - unanswered, 0.0)


@statistical
def learn_load(traffic: Record, idle: float, unseen: float, lull: float, lull_slots: float) -> None:
    """One step of online expectation-maximisation, from what one gap is expected to hold."""
    memory = min(traffic.seen + 4, MEMORY)
    traffic.idle += (idle - (1 - lull) * traffic.idle) / memory
    traffic.unseen += (unseen - (1 - lull) * traffic.unseen) / memory
    traffic.lull_share = min(max(traffic.lull_share + (lull - traffic.lull_share) / memory, 0.002), 0.95)
    typical = lull * traffic.lull_slots
    traffic.lull_slots = max(traffic.lull_slots + (min(lull_slots, 4 * typical) - typical) / 16, 20.0)
