"""The contention window and AIFS that stations really use, whatever was announced.

A backlogged station's first attempt is spread evenly over the W ticks after its last delivery, with an edge at W.
Traffic without a backlog makes a slope or a hump instead, and then shows nothing. And no station starts before its AIFS
is over, while many start just then. Both are measured for each sender, and for all that are meant to have the same
rules, who show a change sooner.
"""

import math

import numpy as np

from wifiest._support.compiled import statistical
from wifiest._support.records import NONE, Record, Records
from wifiest.slots.exchanges import record as x
from wifiest.slots.timing import TOLERANCE, off_grid

_SENDERS, _POOLS = 1021, 13  # places, by hash
_AIFSNS = 16  # the values that its four bits can have
_UNMEASURED = 1 << 30  # ticks that stand for a gap whose slots cannot be counted
_BATCH = 16  # accesses between looks at the evidence

# The histogram of ticks has four bins for each doubling, and a last one for all that is longer.
_EDGES = np.array([*range(8), *(step << power for power in range(1, 9) for step in range(4, 8)), 2048])
_BIN_OF = np.searchsorted(_EDGES, np.arange(_EDGES[-1] + 1), "right") - 1
_NARROWEST, _WIDEST = 4, 1024  # W, from voice's to the standard's largest
_MEMORY = 256  # first attempts, after which the histogram is halved
_SLOPES = np.array([0.55, 0.62, 0.7, 0.78, 0.86, 0.94])  # for each quarter of W, if frames come at random instead
_SLOPE_LOGS, _SLOPE_SUMS = np.log(_SLOPES), np.log((1 - _SLOPES**6) / (1 - _SLOPES))
_LEAST_SPILL, _MOST_SPILL = 0.02, 0.35  # the height beyond the edge, from attempts that failed unseen
_CHANCE_UNEVEN, _REAL_UNEVEN = 14.0, 0.03  # chi-square over eighths of W: its 95% point, and hardware's by attempt
_OFF_GRID = 0.1  # of the attempts; of those that come at random, over twice as many miss the slot grid
_ODD_WINDOW = 4.0  # nats against a W that is no power of two, which only simulators and researchers set
_SHOWN, _PROVEN = 10.0, 25.0  # nats for a W to be used, and to be kept when the backlog has gone
_SAME_WINDOW = 1.3  # the ratio of two that cannot be told apart

_FEWEST_STARTS = 30  # in the first three slots that are used
_USED, _STRAY = 0.25, 0.05  # of those, in the first slot and before it
_ZERO_DRAWS = 8  # backoffs of 0 that must have been due, to show under DCF that a slot is not used

_EVIDENCE = np.dtype(
    [
        ("key", "i8"),
        ("delivered", "i8"),  # the tick of its last delivery, or NONE
        ("window", "i8"),  # with the next, what was found, or 0
        ("aifsn", "i8"),
        ("attempts", "i8"),
        ("accesses", "i8"),
        ("is_shown", "i8"),  # by the latest attempts
        ("is_proven", "i8"),
        ("off_grid", "f4"),  # the share of the attempts lately
        ("within", "f4", len(_EDGES) + 1),  # the attempts below each edge, and then all
        ("starts", "f4", _AIFSNS + 3),  # by the slot after SIFS, with a last place for all later ones
    ]
)
BACKOFF = np.dtype(
    [
        ("channel", "i8"),  # the key of the rules that most traffic is meant to follow
        ("is_given", "i8"),  # whether the user has set their window
        ("clocks", "i8", _AIFSNS),  # ticks so far, for each AIFSN
        ("pools", _EVIDENCE, (_POOLS,)),
        ("senders", _EVIDENCE, (_SENDERS,)),
    ]
)


def keep_findings(memory: Records) -> None:
    """Forget the evidence, since the same exchanges will come again."""
    for table in (memory["pools"], memory["senders"]):
        table["delivered"], table["within"], table["starts"], table["is_shown"] = NONE, 0, 0, False


def shown_window(memory: Records) -> int | None:
    """The CWmin that the latest attempts under the channel's rules show, if they show one."""
    key = int(memory["channel"][0])
    pool = memory["pools"][0, key % _POOLS]
    return int(pool["window"] or key // _AIFSNS + 1) - 1 if pool["key"] == key and pool["is_shown"] else None


@statistical
def rules_key(aifsn: int, cw_min: int) -> int:
    return int(cw_min) * _AIFSNS + int(aifsn)


@statistical
def pooled_rules(key: int, memory: Record) -> tuple[int, int]:
    """The AIFSN and CWmin of the stations that are meant to have the rules `key`."""
    pool, (cw_min, aifsn) = memory["pools"][key % _POOLS], divmod(key, _AIFSNS)
    if pool["key"] != key:
        return aifsn, cw_min
    is_given = memory["is_given"] and key == memory["channel"]
    return pool["aifsn"] or aifsn, pool["window"] - 1 if pool["window"] and not is_given else cw_min


@statistical
def _sender_key(exchange: Record, key: int) -> int:
    return exchange.sender * 31 + key


@statistical
def apply_rules(exchange: Record, memory: Record) -> int:
    """Give an exchange the rules that its sender was found to use. Returns the key of those that it had."""
    key = rules_key(exchange.own_aifsn, exchange.own_cw_min)
    exchange.own_aifsn, exchange.own_cw_min = pooled_rules(key, memory)
    own: Record = memory.senders[_sender_key(exchange, key) % _SENDERS]
    if own.key == _sender_key(exchange, key):
        exchange.own_aifsn = own.aifsn or exchange.own_aifsn
        exchange.own_cw_min = own.window - 1 if own.window else exchange.own_cw_min
    exchange.own_cw_max = max(exchange.own_cw_max, exchange.own_cw_min)
    return key


@statistical
def measure_rules(exchange: Record, key: int, is_clear: bool, timing: Record, memory: Record) -> None:
    """Learn from a record whose gap has been read. `is_clear` if no failure went before that."""
    edca, after_sifs = int(exchange.flags & x.EDCA != 0), exchange.gap - timing.difs + timing.aifsn * timing.slot
    is_measured = exchange.flags & (x.MISSING | x.TIMED) == x.TIMED and exchange.uncertainty < 2 * timing.slot
    is_plain = is_measured and is_clear and not exchange.unseen and exchange.unseen_airtime <= 0
    start = (after_sifs + timing.slot // 2) // timing.slot if is_plain else exchange.idle + timing.aifsn
    if not x.follows(exchange.outcome):
        for aifsn in range(_AIFSNS):
            ticks = start - aifsn + edca + exchange.unseen * (timing.aifsn - aifsn + edca)
            memory.clocks[aifsn] += max(ticks, 0) if is_measured or exchange.outcome == x.QUIET else _UNMEASURED
    is_other = exchange.flags & (x.MANAGEMENT | x.MULTI_USER) or (edca and exchange.category == NONE)
    if is_other or not x.shows_backlog(exchange.outcome, exchange.flags, exchange.sender):
        return
    pool: Record = memory.pools[key % _POOLS]
    own: Record = memory.senders[_sender_key(exchange, key) % _SENDERS]
    _claim(pool, key)
    _claim(own, _sender_key(exchange, key))
    # A frame that finds the channel idle goes at once, and so off the slot grid.
    is_off_grid = is_plain and off_grid(after_sifs, timing.slot) > TOLERANCE + exchange.uncertainty
    if is_plain and not is_off_grid and start > 0 and not x.follows(exchange.outcome):
        start += 2 * exchange.uncertainty > timing.slot and start < exchange.own_aifsn  # rounded stamps prove no haste
        _note_start(start, edca, exchange.own_cw_min + 1, key % _AIFSNS, pool)
        _note_start(start, edca, exchange.own_cw_min + 1, pool.aifsn or key % _AIFSNS, own)
    now = memory.clocks[exchange.own_aifsn]
    is_first = exchange.retry != 1 and not exchange.flags & x.PREPARES
    if is_first and own.delivered != NONE and 0 <= now - own.delivered - edca < _UNMEASURED:
        ticks = min(now - own.delivered - edca, _EDGES[-1])
        _note_attempt(ticks, is_off_grid, key // _AIFSNS + 1, pool)
        _note_attempt(ticks, is_off_grid, pool.window or key // _AIFSNS + 1, own)
    # A broadcast that collided unseen is not repeated, so nothing would show that it lay between.
    is_sure = exchange.outcome == x.DELIVERED and exchange.flags & (x.ONE_WAY | x.COMPLETE) != x.ONE_WAY
    own.delivered = now if is_sure else NONE


@statistical
def _claim(evidence: Record, key: int) -> None:
    if evidence.key != key:
        evidence.key, evidence.delivered = key, NONE
        evidence.window = evidence.aifsn = evidence.is_shown = evidence.is_proven = evidence.attempts = 0
        _scale(evidence.within, 0.0)
        _scale(evidence.starts, 0.0)


@statistical
def _scale(counts: np.ndarray, factor: float) -> None:
    for place in range(len(counts)):
        counts[place] *= factor


@statistical
def _below(ticks: float, within: np.ndarray) -> float:
    """The attempts that came after fewer ticks."""
    edge = _BIN_OF[min(int(ticks), _EDGES[-1] - 1)]
    return within[edge] + (within[edge + 1] - within[edge]) * (ticks - _EDGES[edge]) / (_EDGES[edge + 1] - _EDGES[edge])


@statistical
def _support(window: int, within: np.ndarray) -> float:
    """The nats by which even draws below `window` explain the attempts better than random arrivals do."""
    inside = _below(window, within)
    if 2 * inside < within[-1]:
        return -1.0
    uneven = quarters = reached = 0.0
    for eighth in range(12):
        count = _below(window * (eighth + 1) / 8, within) - reached
        reached, quarters = reached + count, quarters + count * (eighth // 2)
        uneven += (count - inside / 8) ** 2 / (inside / 8) if eighth < 8 else 0.0
    is_odd = window & (window - 1) != 0
    if uneven > _CHANCE_UNEVEN + (0.0 if is_odd else _REAL_UNEVEN * inside):
        return -1.0
    spill, by_chance = min(max(2 * (reached - inside) / inside, _LEAST_SPILL), _MOST_SPILL), -math.inf
    for slope in range(len(_SLOPES)):
        by_chance = max(by_chance, quarters * _SLOPE_LOGS[slope] - reached * _SLOPE_SUMS[slope])
    nats = (reached - inside) * math.log(spill) - reached * math.log(4 + 2 * spill) - by_chance
    return nats - (_ODD_WINDOW if is_odd else 0.0)


@statistical
def _note_attempt(ticks: int, is_off_grid: bool, expected: int, evidence: Record) -> None:
    within, own = evidence.within, _BIN_OF[ticks]
    for edge in range(len(within)):
        within[edge] += np.float32(edge > own)
    evidence.attempts += 1
    evidence.off_grid += (is_off_grid - evidence.off_grid) / min(evidence.attempts, _MEMORY)
    if evidence.attempts % _BATCH:
        return
    middle, total = 1, within[-1]
    while 2 * within[middle] < total:
        middle += 1
    best, most = 0, -1.0
    for window in _EDGES[middle : middle + 6]:  # from the median to nearly three times that
        nats = _support(window, within) if _NARROWEST <= window <= _WIDEST and evidence.off_grid < _OFF_GRID else -1.0
        best, most = (window, nats) if nats > most else (best, most)
    if most > _SHOWN:
        if not _are_alike(best, evidence.window or expected) or (most > _PROVEN and evidence.window):
            evidence.window, evidence.is_proven = 0 if _are_alike(best, expected) else best, False
        evidence.is_shown, evidence.is_proven = True, evidence.is_proven or most > _PROVEN
    elif most < 0 and total > _MEMORY / 4:
        evidence.window = evidence.window if evidence.is_proven else 0
        if evidence.is_shown:  # something has changed, so begin afresh
            _scale(within, 0.0)
        evidence.is_shown = False
    if total > _MEMORY:
        _scale(within, 0.5)


@statistical
def _are_alike(window: int, other: int) -> bool:
    return max(window, other) < _SAME_WINDOW * min(window, other)


@statistical
def _note_start(start: int, edca: int, window: int, expected: int, evidence: Record) -> None:
    counts = evidence.starts
    counts[min(start, len(counts) - 1)] += 1
    evidence.accesses += 1
    if evidence.accesses % _BATCH:
        return
    total = earlier = 0.0
    for count in counts:
        total += count
    for first in range(1, _AIFSNS):
        used = counts[first] + counts[first + 1] + counts[first + 2]
        if used >= _FEWEST_STARTS and counts[first] >= _USED * used:
            # Under DCF a frozen counter needs one idle slot, so only a sender that draws 0 uses the slot before.
            draws = total / window
            may_be_earlier = not edca and (draws < _ZERO_DRAWS or counts[first - 1] > _USED * draws)
            least = max(first - may_be_earlier, 1)
            if earlier + counts[first - 1] * (not may_be_earlier) <= _STRAY * used:
                found = evidence.aifsn or expected
                found = found if least <= found <= first else least
                evidence.aifsn = 0 if least <= expected <= first else found
            break
        earlier += counts[first - 1]
    if total > 4 * _MEMORY:
        _scale(counts, 0.5)
