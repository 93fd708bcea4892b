"""What the protocol allows, whatever the learned map says: the largest chance that each queue can have.

Nobody waits through idle time beyond one backoff. So a queue that is overdue was empty, and only new frames can make it
compete again. Those are taken to come no faster than lately, and each to add at most the time that it can have waited.
"""

from wifiest._support.compiled import statistical
from wifiest._support.records import Record
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.estimators.auto.channel import MILLISECOND, WIDEST_WINDOW, fade, is_starving, is_still
from wifiest.estimators.auto.evidence import scaled
from wifiest.slots.exchanges import record as x

_MOST_FAILURES = 7  # the standard's retry limit
_FAILURES_BEFORE_RETRY = 3  # more are too rare to bear on a mean
_BURST, _LATELY = 30 * MILLISECOND, 1000 * MILLISECOND  # over which a frame's wait is spread, half over each
REGULAR = 16  # accesses, from which a faint sender may be a near one that the sniffer hears badly
_BUSY_TURNS = 64  # since the channel was still; a stray among so many is no sign of newcomers
_PACED, _UNFORESEEN = 16, 0.02  # accesses that show a pace, and the chance that a backlog begins with any one
# Stations that have not been heard, at most: a frame or two are no evidence of a crowd, and nor is a calm channel.
_FOR_TURN, _FOR_NEWCOMER, _FOR_COLLISIONS = 2, 4, 24  # the last for one collision in each access


@statistical
def _patience(window: float, failures: float) -> float:
    """The ticks within which a frame is sent, if so many attempts fail first. It leaves room for miscounted slots."""
    stages = min(int(failures), _MOST_FAILURES) + 1
    return min(window * (1 << stages), 2 * max(window, WIDEST_WINDOW) * stages)


@statistical
def _is_passing(queue: Record, is_management: bool) -> bool:
    """Such a sender counts only for the turns that are heard: it is far away, or has single frames to send."""
    return queue.is_stray and (is_management or queue.run < REGULAR)


@statistical
def note_wait(exchange: Record, queue: Record, channel: Record) -> None:
    """Add the time that an access can have waited. Call it before the queue's clocks are set to that access."""
    is_first = exchange.flags & x.ONE_WAY or (exchange.retry == 0 and not exchange.missed)
    ticks = _patience(queue.window, 0 if is_first else _FAILURES_BEFORE_RETRY)
    if _is_passing(queue, exchange.flags & x.MANAGEMENT != 0):
        ticks = queue.window * (2 if exchange.retry == 1 else 1)
    tick = exchange.slot + channel.cycle / max(channel.backoff, 1.0)  # under contention
    # The sniffer may have missed one transmission of any length.
    wait = min(exchange.busy + ticks * tick, channel.time - channel.still_time) + LONGEST_PPDU
    if queue.run == 0:
        queue.waits_in_burst = queue.waits_lately = 0.0
    if queue.run == 0 and not (queue.is_stray and channel.turns > _BUSY_TURNS):
        channel.newcomers_waits = _added(channel.newcomers_waits, channel.time - channel.newcomer_time, wait, _LATELY)
        channel.newcomer_time = channel.time
    silence = channel.time - queue.time if queue.run else wait
    queue.waits_in_burst = _added(queue.waits_in_burst, silence, min(wait, silence), _BURST)
    queue.waits_lately = _added(queue.waits_lately, silence, min(wait, silence), _LATELY)


@statistical
def _added(share: float, elapsed: float, wait: float, memory: float) -> float:
    """A running share of the time, after `elapsed` of which the last `wait` counts."""
    return min(share * fade(elapsed, memory) + 1 - fade(wait, memory), 1.0)


@statistical
def limit_of(queue: Record, channel: Record, silence: int, idle: float, missed_turn: bool, out: Record) -> float:
    """Also fills in the evidence of it. The channel has been silent for `silence` ns, or `idle` slots."""
    is_passing = _is_passing(queue, out.management > 0)
    hidden_attempts = 0 if is_passing else channel.hiding - queue.hiding + (idle > 0)
    ticks, time = channel.ticks[queue.clock] + idle - queue.ticks, channel.time + silence - queue.time
    out.overdue = missed_turn or ticks > _patience(queue.window, queue.failures + hidden_attempts)
    in_burst, lately = queue.waits_in_burst * fade(time, _BURST), queue.waits_lately * fade(time, _LATELY)
    out.waits_in_burst, out.waits_lately = scaled(1000 * in_burst), scaled(1000 * lately)
    return (in_burst + lately) / 2 if out.overdue or (is_passing and not queue.failures) else 1.0


@statistical
def ceiling_of(queue: Record) -> float:
    """A queue that was empty before each of its last accesses waits no more than it has, from the lulls before them."""
    if queue.paced_run < _PACED or queue.failures:
        return 1.0
    return queue.evidence[0].bound_100ms + _UNFORESEEN


@statistical
def most_unheard(channel: Record, silence: int, idle: float, out: Record) -> float:
    """The stations that can be waiting without having been heard. Also fills in the evidence of it."""
    arriving = channel.newcomers_waits * fade(channel.time + silence - channel.newcomer_time, _LATELY)
    turns = 0.0 if is_still(silence, idle, channel.window) else channel.turns
    out.newcomers_waits, out.turns = scaled(1000 * arriving), scaled(min(turns, 1024))
    signs = _FOR_NEWCOMER * channel.recent_newcomers + _FOR_COLLISIONS * channel.collisions[0]
    return 0.0 if channel.complete or is_starving(channel) else arriving + min(_FOR_TURN * max(turns - 1, 0.0), signs)
