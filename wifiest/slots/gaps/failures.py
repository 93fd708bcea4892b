"""Whether a frame that was damaged or got no answer had collided. A collision needs two senders that contend."""

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.readers.frames import is_weak
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.hearing import is_faint
from wifiest.slots.gaps.traffic import LONG_MEMORY, expected_collisions, has_rival

_MISSED_RESPONSES = 1.5  # for each missed request, at most


@statistical
def judge_damage(exchange: Record, lull: float, traffic: Record) -> None:
    """`lull` is the chance that nobody was waiting before it, in which case two can hardly have started at once."""
    if exchange.outcome != x.COLLIDED or not exchange.flags & x.DAMAGED or exchange.flags & x.OVERLAPS:
        return
    if lull > 0.5 or is_weak(exchange.signal) or not has_rival(exchange, traffic):
        exchange.outcome, exchange.flags = x.UNANSWERED, exchange.flags | x.LOST


@statistical
def judge_silence(exchange: Record, unseen: float, lull: float, traffic: Record) -> None:
    """The sniffer may have missed the answer. If not, as many collided as the idle runs leave unexplained."""
    expected = expected_collisions(traffic) * (1 + unseen) * (1 - lull)
    traffic.accesses += 1
    weight = 1 / min(traffic.accesses, LONG_MEMORY)
    traffic.unexplained += weight * (expected - unseen - (exchange.outcome == x.COLLIDED) - traffic.unexplained)
    if exchange.outcome != x.UNANSWERED or exchange.flags & x.LOST:
        return
    if exchange.flags & x.COMPLETE:
        exchange.flags |= x.LOST
        return
    failed = max(1 - _MISSED_RESPONSES * traffic.orphans / traffic.unanswered, 0.0)
    collided = 0.0
    if has_rival(exchange, traffic) and not is_faint(exchange):
        unanswered = traffic.unanswered / (1 - (1 - 1 / LONG_MEMORY) ** traffic.accesses)
        collided = (1 - lull) * min(failed, max(traffic.unexplained, 0.0) / unanswered)
    traffic.failure_carry, traffic.loss_carry = traffic.failure_carry + collided, traffic.loss_carry + failed - collided
    if traffic.failure_carry >= 0.5:
        traffic.failure_carry -= 1
        exchange.outcome, exchange.flags = x.COLLIDED, exchange.flags | x.GUESSED
    elif traffic.loss_carry >= 0.5:
        traffic.loss_carry -= 1
        exchange.flags |= x.LOST
