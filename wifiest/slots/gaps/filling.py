"""What each silence held: idle slots, and the collisions that a capture cannot show.

Expected numbers are rounded with a carry, so that their sums stay unbiased.
"""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record, Records
from wifiest.slots.calibration.placement import Calibration
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.collision_lengths import CollisionLengths
from wifiest.slots.gaps.readings import explain
from wifiest.slots.gaps.traffic import TIMING, TRAFFIC, contenders, remember, silent_failures
from wifiest.slots.tally import Tally

# What bystanders may wait after a collision, and the chance of each before any has been seen.
WAIT_NAMES = ("DIFS", "an ACK's time and DIFS", "EIFS", "a long EIFS")
_NS2_WAITS = (0.01, 0.01, 0.01, 0.97)
_NS3_WAITS = (0.97, 0.014, 0.015, 0.001)
_STANDARD_WAITS = (0.04, 0.05, 0.9, 0.01)

_RECENT_OPENINGS = 1024
_STAMP_BATCHING = 10_000_000  # host stamps can bunch up by this much
_MAX_IDLE = (1 << 31) - 1


class Gaps:
    def __init__(self, tally: Tally, *, ns2: bool) -> None:
        self._tally = tally
        self._timing, self._traffic = np.zeros(1, TIMING), np.zeros(1, TRAFFIC)
        self._ns2 = ns2
        self._traffic["idle"], self._traffic["extra"], self._traffic["unseen"] = 4.0, 3.0, 0.25
        self._traffic["lull_share"], self._traffic["lull_slots"], self._traffic["crowded"] = 0.02, 300.0, 0.2
        self._lengths = CollisionLengths()
        self._openings = np.zeros(_RECENT_OPENINGS, np.int32)

    def configure(self, calibration: Calibration, ack: int) -> None:
        """`ack` is the usual airtime of an ACK."""
        phy, settings = calibration.phy, self._timing[0]
        slowest_ack = {"b": 304_000, "fhss": 240_000, "p": 88_000}.get(phy.name, 44_000 + phy.signal_extension)
        eifs = phy.sifs + slowest_ack + phy.difs
        longest = phy.sifs + 304_000 + phy.difs if phy.signal_extension else eifs + phy.difs
        settings["slot"], settings["difs"], settings["window"] = phy.slot, phy.difs, phy.cw_min + 1
        settings["least_run"] = 0 if phy.edca else 1  # a frozen counter needs an idle slot to reach zero
        settings["waits"] = phy.difs, phy.sifs + ack + phy.difs, eifs, longest
        settings["colliders_wait"] = longest if self._ns2 else phy.ack_timeout + phy.difs
        if not self._tally["unseen"] and not self._traffic["recorded"][0]:
            exact_host = calibration.clock == "time" and calibration.stamps in ("ns-3", "end")
            self._traffic["waits"] = _NS2_WAITS if self._ns2 else _NS3_WAITS if exact_host else _STANDARD_WAITS
            self._traffic["wait"] = self._traffic["waits"].argmax()

    def learn_lengths(self, first_openings: np.ndarray | None = None) -> None:
        self._lengths.learn(self._openings if first_openings is None else first_openings)

    @property
    def wait(self) -> tuple[str, int]:
        """The commonest wait after a collision: its name and its length in ns."""
        best = int(self._traffic["wait"][0])
        return WAIT_NAMES[best], int(self._timing["waits"][0, best])

    @property
    def handicap(self) -> int:
        """The slots by which a collision's senders resume later than the bystanders, or earlier if negative."""
        settings = self._timing[0]
        if (
            self._ns2 or self.wait[1] == self._timing["waits"][0, 2] + self._timing["difs"][0]
        ):  # ns-2's, in which everyone waits alike
            return 0
        # The sender of the shorter frame spends part of its time-out while the longer one is still on the air.
        earlier = self._traffic["overlap"][0] / 2
        return round((settings["colliders_wait"] - earlier - self.wait[1]) / settings["slot"])

    def fill(self, exchanges: Records) -> None:
        """Set `idle` and `unseen`, and decide which unanswered frames collided."""
        tables = (self._lengths.below, self._lengths.span, self._openings)
        _fill(exchanges, self._timing, self._traffic, *tables, self._tally.counts)


@kernel
def _fill(
    exchanges: Records,
    timings: Records,
    traffics: Records,
    below: np.ndarray,
    span: np.ndarray,
    openings: np.ndarray,
    tallies: Records,
) -> None:
    timing: Record = timings[0]
    traffic: Record = traffics[0]
    tally: Record = tallies[0]
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        if exchange.outcome == x.PARTNER:
            continue
        unseen = 0.0
        if exchange.flags & x.MISSING:
            idle = 0.0
            tally.missing += exchange.outcome != x.QUIET
        elif exchange.outcome == x.QUIET:
            idle = exchange.gap / timing.slot
        elif not exchange.flags & x.TIMED:
            idle = _beyond_contention(exchange, timing, traffic)
            tally.untimed += 1
        elif exchange.uncertainty > 1.2 * timing.slot:
            idle, unseen = _impute(exchange, timing, traffic)
        else:
            idle, unseen = explain(exchange, timing, traffic, below, span)
            _check_collisions(exchange, traffic, unseen, tally)
        traffic.idle_carry += idle
        exchange.idle = min(max(round(traffic.idle_carry), 0), _MAX_IDLE)
        traffic.idle_carry = min(max(traffic.idle_carry - exchange.idle, -2.0), 2.0)
        if unseen > 0.03:
            traffic.unseen_carry += unseen
            exchange.unseen = max(round(traffic.unseen_carry), 0)
            traffic.unseen_carry -= exchange.unseen
            tally.unseen += exchange.unseen
        traffic.after_collision = exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED
        if exchange.outcome != x.QUIET:
            tally.jammed += traffic.unseen > 2.0 or traffic.recorded > 0.7
            tally.one_way += exchange.flags & (x.ONE_WAY | x.BEACON) == x.ONE_WAY and exchange.idle < timing.window
            tally.beacons += exchange.flags & x.BEACON != 0
            tally.anonymous += traffic.anonymous
            remember(exchange, timing, traffic, openings)
            _judge_silence(exchange, traffic)
        exchange.flags |= x.ANONYMOUS if traffic.anonymous else 0


@inner
def _judge_silence(exchange: Record, traffic: Record) -> None:
    """A frame without a response collided at its receiver, unless the sniffer just misses frames that often."""
    contended = traffic.unseen > 0.05 and traffic.answered > 0.2
    if exchange.outcome == x.UNANSWERED and contended and not exchange.flags & x.COMPLETE:
        traffic.failure_carry += max(1 - 1.5 * traffic.orphans / traffic.unanswered, 0.0)
        if traffic.failure_carry >= 0.5:
            traffic.failure_carry -= 1
            exchange.outcome = x.COLLIDED
            exchange.flags |= x.GUESSED


@inner
def _beyond_contention(exchange: Record, timing: Record, traffic: Record) -> float:
    """On a coarse clock, only silence beyond what contention could fill is known to be idle."""
    allowance = timing.difs + timing.window * timing.slot + (0 if exchange.flags & x.COMPLETE else traffic.opening)
    if traffic.after_collision:
        allowance += timing.waits[2]
    # Frames that share a stamp seem to overlap. That time is owed by the next step of the clock, and is no silence.
    gap, traffic.owed = max(exchange.gap - traffic.owed, 0.0), min(max(traffic.owed - exchange.gap, 0.0), x.TICK)
    traffic.balance = max(traffic.balance - allowance, -_STAMP_BATCHING - traffic.owed) + gap
    excess = max(traffic.balance, 0.0)
    traffic.balance -= excess
    return excess / timing.slot


@inner
def _impute(exchange: Record, timing: Record, traffic: Record) -> tuple[float, float]:
    """A gap next to a frame of doubtful length is taken to be like the recent ones, unless it is clearly longer."""
    slots = (exchange.gap - timing.difs) / timing.slot
    plausible = (exchange.uncertainty + 4 * traffic.unseen * traffic.opening) / timing.slot + 2 * timing.window
    if traffic.lull_share > 0.5 or slots > plausible + 4 * traffic.opening * (traffic.unseen > 0.1) / timing.slot:
        return max(slots, 0.0), 0.0
    return traffic.idle, 0.0 if exchange.flags & x.COMPLETE else traffic.unseen


@inner
def _check_collisions(exchange: Record, traffic: Record, unseen: float, tally: Record) -> None:
    """The idle runs say how many collisions and retries to expect if everyone hears everyone."""
    if traffic.lull_share < 0.05 and contenders(traffic) > 2:
        share = traffic.crowded * (1 - 1 / contenders(traffic))
        tally.contended += 1 + unseen
        tally.expected_collisions += share * (1 + unseen)
        tally.contended_collisions += unseen + (exchange.outcome == x.COLLIDED and not exchange.flags & x.SURVIVED)
    if traffic.retries_known > 0.5 and contenders(traffic) > 1:
        tally.silent_failures += silent_failures(traffic)
        tally.expected_failures += (1 - 1 / contenders(traffic)) / (1 + traffic.extra)
