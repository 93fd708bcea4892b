"""Reading a gap that cannot be measured in slots: next to a frame of doubtful length, or on a coarse clock."""

import math

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.traffic import collision_chance, learn_run, lull_density, lull_prior

_STAMP_BATCHING = 10_000_000  # ns by which a host's stamps can bunch up


@statistical
def weigh_lengths(exchange: Record, gap: int, timing: Record, traffic: Record) -> tuple[float, float, float]:
    """Like `explain`, by how the gap's length compares with a backoff and a frame.

    It is one of three things: a backoff and the error in the frame's length; the same with collisions; or a lull.
    """
    room, doubt = max(gap - timing.difs, 0), exchange.uncertainty / 2
    backoff, collide = (traffic.extra + timing.least_run) * timing.slot, collision_chance(exchange, traffic)
    cycle = traffic.longer_opening + timing.difs + backoff
    count = max(round((room - backoff) / cycle), 1)
    contended = (1 - traffic.lull_share) * (1 - collide)
    plain = contended * math.exp(-room / (backoff + doubt)) / (backoff + doubt)
    scale = doubt + (backoff + traffic.spread) * math.sqrt(count)
    collided = contended * collide**count * math.exp(-abs(room - backoff - count * cycle) / scale) / (2 * scale)
    lull = lull_prior(collide, traffic) * lull_density(room, timing.slot, traffic) / timing.slot
    total = plain + collided + lull
    plain, collided, lull = plain / total, collided / total, lull / total
    # The less the doubt, the more the gap itself says of the backoff.
    weight = backoff**2 / (backoff**2 + doubt**2)
    measured, usual = room / timing.slot, backoff / timing.slot
    idle = plain * (weight * measured + (1 - weight) * usual) + collided * (count + 1) * usual
    learn_run(measured, plain * weight, timing, traffic)
    return idle, collided * count, lull


@statistical
def beyond_contention(exchange: Record, timing: Record, traffic: Record) -> float:
    """On a coarse clock, only silence beyond what contention could fill is known to be idle."""
    allowance = timing.difs + timing.window * timing.slot + (0 if exchange.flags & x.COMPLETE else traffic.opening)
    if traffic.after_collision:
        allowance += timing.eifs
    # Frames that share a stamp seem to overlap. That time is owed by the next step of the clock, and is no silence.
    gap, traffic.owed = max(exchange.gap - traffic.owed, 0.0), min(max(traffic.owed - exchange.gap, 0.0), x.TICK)
    traffic.balance = max(traffic.balance - allowance, -_STAMP_BATCHING - traffic.owed) + gap
    excess = max(traffic.balance, 0.0)
    traffic.balance -= excess
    return excess / timing.slot
