"""Groups of stations, each with its own kind of traffic. Times are seconds."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from wifiest._support.checks import check_choice, check_count, check_range, check_switch
from wifiest._support.errors import SettingError
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.phy import MAX_CW
from wifiest.dcf.simulator.engine.state import ARRIVE, SECOND, SWITCH_OFF, SWITCH_ON
from wifiest.dcf.simulator.events import alternation, by_epoch, make_events, nanoseconds, switch_events
from wifiest.dcf.simulator.fields import (
    MAX_AGGREGATE,
    MAX_CELLS,
    MAX_NETWORKS,
    MAX_PAYLOAD,
    MAX_RTS_THRESHOLD,
    MAX_SECONDS,
    MAX_STATIONS,
    MIN_PAYLOAD,
    NUMBERINGS,
    as_tuple,
    check_optional,
    check_zones,
    freeze,
    refuse_fields,
)

UDP_HEADERS = 28  # IPv4 and UDP
_SHORTEST_STAY = 0.001
_MAX_RATE = 1_000_000


def check_payload(owner: Any) -> None:
    sizes = as_tuple(owner.payload)
    for size in sizes:
        check_count("payload", size, MIN_PAYLOAD, MAX_PAYLOAD)
    if len(sizes) not in (1, 2) or sizes[0] > sizes[-1]:
        raise SettingError(f"payload must be one size, or the smallest and then the largest, not {list(sizes)}.")
    object.__setattr__(owner, "payload", sizes if len(sizes) == 2 else sizes[0])


@dataclass(frozen=True, kw_only=True)
class Load:
    """What every group can set. `None` takes the scenario's value, or the usual one of the group's kind."""

    kind: ClassVar[str]
    _usual: ClassVar[dict[str, Any]] = {}

    # Of the traffic
    payload: int | Sequence[int] | None = None
    direction: str | None = None
    category: str | None = None
    broadcast: bool = False
    aggregate: int | None = None
    shares: int | None = None

    # Of the stations
    frame_error: float | None = None
    cw_min: int | None = None
    zone: int | Sequence[int] = 0
    power: float = -50.0
    power_spread: float = 0.0
    background: bool = False
    cell: int = 1
    legacy: bool = False
    rate: float | None = None
    mcs: int | None = None
    streams: int | None = None
    rts_threshold: int | None = None
    cts_to_self: bool = False
    power_save: float | None = None
    numbering: str = "shared"
    plain_nulls: bool = False
    network: int = 1
    ps_poll: bool = False
    control_error: float = 0.0
    absence: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check_traffic()
        self._check_stations()

    def _check_traffic(self) -> None:
        if self.payload is not None:
            check_payload(self)
        for name, allowed in (("direction", ("up", "down", "both")), ("category", CATEGORIES)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), allowed)
        check_switch("broadcast", self.broadcast)
        check_optional(self, "aggregate", 1, MAX_AGGREGATE, whole=True)
        if self.broadcast:
            self._refuse("broadcast frames, which go one at a time", "aggregate")
        check_optional(self, "shares", 1, MAX_STATIONS, whole=True)

    def _check_stations(self) -> None:
        check_optional(self, "frame_error", 0, 1)
        check_optional(self, "cw_min", 1, MAX_CW + 1, whole=True)
        check_zones(self)
        check_range("power", self.power, -90, 0)
        check_range("power_spread", self.power_spread, 0, 45)
        check_count("cell", self.cell, 1, MAX_CELLS)
        check_optional(self, "rate", 1, 54)
        check_optional(self, "mcs", 0, 11, whole=True)
        check_optional(self, "streams", 1, 8, whole=True)
        check_optional(self, "rts_threshold", 0, MAX_RTS_THRESHOLD, whole=True)
        check_optional(self, "power_save", _SHORTEST_STAY, MAX_SECONDS)
        check_choice("numbering", self.numbering, NUMBERINGS)
        for name in ("background", "legacy", "cts_to_self", "plain_nulls", "ps_poll"):
            check_switch(name, getattr(self, name))
        check_count("network", self.network, 1, MAX_NETWORKS)
        check_range("control_error", self.control_error, 0, 1)
        if self.ps_poll:
            self._refuse("stations with ps_poll, which always doze", "power_save")
        if self.absence is not None:
            if len(freeze(self, "absence")) != 2:
                raise SettingError("absence must hold two times: how long a station is away, and how long it stays.")
            for time in self.absence:
                check_range("absence", time, _SHORTEST_STAY, MAX_SECONDS)
        if self.shares:
            names = [field.name for field in fields(Load)]
            self._refuse(
                f"a group that shares stations. Set it in group {self.shares}", *names[names.index("shares") + 1 :]
            )

    def _refuse(self, what: str, *names: str) -> None:
        refuse_fields(self, what, *names)

    def _chosen(self, name: str, otherwise: Any = None) -> Any:
        return getattr(self, name) or self._usual.get(name, otherwise)

    @property
    def _directions(self) -> tuple[str, ...]:
        """Each station has a flow in each of these; the flows are numbered direction by direction."""
        direction = self._chosen("direction", "up")
        return ("up", "down") if direction == "both" else (direction,)

    @property
    def size(self) -> int:
        """How many stations the group has."""
        raise NotImplementedError

    def _natural_end(self) -> float | None:
        return None

    def _events_a_second(self) -> float:
        return 0

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        """The group's events between each pair of edges, in nanoseconds. Stations are numbered from 0."""
        raise NotImplementedError

    def _flow_stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        """`_stream`, with both directions of a station switched together."""
        for events in self._stream(random, edges):
            both = np.tile(events, len(self._directions))
            both["flow"][len(events) :] += self.size
            yield both


@dataclass(frozen=True, kw_only=True)
class _Stepped(Load):
    """A value that changes every `step` seconds, or at the given `times`."""

    step: float | None = None
    times: Sequence[float] | None = None

    def _check_steps(self, name: str, count: int) -> None:
        if self.step is not None and self.times is not None:
            raise SettingError("step and times are both set. Give one of them.")
        if self.step is not None:
            check_range("step", self.step, _SHORTEST_STAY, MAX_SECONDS)
        elif self.times is not None:
            times = freeze(self, "times")
            for time in times:
                check_range("times", time, 0, MAX_SECONDS)
            if len(times) != count or any(later <= earlier for earlier, later in pairwise(times)):
                raise SettingError(f"times must hold {count} increasing start times, one for each of {name}.")
        elif count > 1:
            raise SettingError(f"{name} has {count} values, so step or times must say when each one starts.")

    def _starts(self, count: int) -> np.ndarray:
        return np.arange(count) * (self.step or 0.0) if self.times is None else np.array(self.times, dtype=float)

    def _end_of_steps(self, count: int) -> float | None:
        """The last step lasts as long as the one before it."""
        starts = self._starts(count)
        return float(2 * starts[-1] - starts[-2]) if count > 1 else self.step


@dataclass(frozen=True)
class Counted(_Stepped):
    """With several `counts`, the first so many stations are on during each step."""

    counts: int | Sequence[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        for count in freeze(self, "counts"):
            check_count("counts", count, 0, MAX_STATIONS)
        self._check_steps("counts", len(as_tuple(self.counts)))

    @property
    def size(self) -> int:
        """The number of stations in the group, which is the largest of `counts`."""
        return max(as_tuple(self.counts))

    def _natural_end(self) -> float | None:
        return self._end_of_steps(len(as_tuple(self.counts)))

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        counts = np.array(self.counts)
        return by_epoch(switch_events(nanoseconds(self._starts(len(counts))), counts, 0), edges)


@dataclass(frozen=True)
class Saturated(Counted):
    """A group of stations that always have a frame to send.

    Attributes:
        counts: The number of stations, or a list of numbers that follow one another in time.
        step: The seconds for which each of those numbers holds.
        times: Instead of `step`, the time at which each begins.

    Every kind of group also takes the fields below. None stands for the usual value of its kind, or the scenario's.

    Its traffic:
        payload: The bytes in a frame, or [smallest, largest].
        direction: "up", "down" or "both".
        category: "background", "best_effort", "video" or "voice".
        broadcast: Send each frame once to everyone, at the basic rate.
        aggregate: The most frames in an aggregate.
        shares: Add no stations, but run this traffic on those of an earlier group, counted from 1.

    Its stations:
        cell: The number of their access point, counted from 1.
        zone: A zone, or a list of them. Stations hear each other only if they have a zone in common.
        power, power_spread: Each station's signal is drawn from up to `power_spread` dB below `power` dBm.
        legacy: Use DCF and the rates of 802.11a or g, without aggregates.
        rate, mcs, streams, frame_error, cw_min, rts_threshold: As in `Scenario`, for this group alone.
        cts_to_self: Announce data with a CTS where no RTS is used.
        network: Which of their access point's networks they belong to, counted from 1.
        control_error: The chance that noise spoils an RTS, a CTS or an acknowledgement on their link.
        absence: [away, present]: leave the channel unannounced and come back, for about so many seconds each.
        power_save: Doze after this many seconds without traffic.
        ps_poll: Doze all the time, and fetch each frame with a PS-Poll.
        numbering: Null frames take their sequence numbers from the "shared" counter, from one "apart", or are "zero".
        plain_nulls: Send Null frames without a QoS field.
        background: Leave these stations out of the true count.
    """

    kind: ClassVar[str] = "saturated"


@dataclass(frozen=True)
class OnOff(Load):
    """`count` stations, each of which is saturated and silent in turn.

    The times are exponential, with means of `on` and `off` seconds. `Saturated` lists the fields that all groups take.
    """

    kind: ClassVar[str] = "on-off"
    count: int
    _: KW_ONLY
    on: float
    off: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("count", self.count, 1, MAX_STATIONS)
        check_range("on", self.on, _SHORTEST_STAY, MAX_SECONDS)
        check_range("off", self.off, _SHORTEST_STAY, MAX_SECONDS)

    @property
    def size(self) -> int:
        """The number of stations in the group."""
        return self.count

    def _events_a_second(self) -> float:
        return 2 * self.count / (self.on + self.off)

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        return alternation(random, edges, self.count, (self.on, self.off), (SWITCH_ON, SWITCH_OFF))


@dataclass(frozen=True)
class Markov(Load):
    """Saturated stations whose number changes at random. `Saturated` lists the fields that all groups take.

    Attributes:
        counts: The numbers of stations that can occur.
        transitions: Row i holds the chances of the number that follows `counts[i]`.
        step: The seconds between draws.
        start: The number at the start. By default it is the first of `counts`.
    """

    kind: ClassVar[str] = "markov"
    counts: Sequence[int]
    _: KW_ONLY
    transitions: Sequence[Sequence[float]]
    step: float
    start: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for count in freeze(self, "counts"):
            check_count("counts", count, 0, MAX_STATIONS)
        check_range("step", self.step, _SHORTEST_STAY, MAX_SECONDS)
        if self.start is not None:
            check_choice("start", self.start, self.counts)
        rows = tuple(map(as_tuple, as_tuple(self.transitions)))
        states = len(self.counts)
        if len(rows) != states or any(len(row) != states for row in rows):
            raise SettingError(f"transitions must have {states} rows of {states} chances, one for each of counts.")
        for position, row in enumerate(rows, start=1):
            for chance in row:
                check_range(f"Each chance in row {position} of transitions", chance, 0, 1)
            if abs(sum(row) - 1) > 1e-6:
                raise SettingError(f"Row {position} of transitions sums to {sum(row):g}. Make it sum to 1.")
        object.__setattr__(self, "transitions", rows)

    @property
    def size(self) -> int:
        """The number of stations in the group, which is the largest of `counts`."""
        return max(self.counts)

    def _events_a_second(self) -> float:
        return (1 + self.size - min(self.counts)) / self.step

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        thresholds = np.cumsum(self.transitions, axis=1)
        state, before = 0 if self.start is None else self.counts.index(self.start), 0
        step = int(nanoseconds(self.step))
        for start, stop in pairwise(edges):
            times = np.arange(-(-start // step) * step, stop, step)
            counts = np.empty(len(times), np.int64)
            for position, draw in enumerate(random.random(len(times))):
                counts[position] = self.counts[state]
                state = int(thresholds[state].searchsorted(draw * thresholds[state, -1], side="right"))
            yield switch_events(times, counts, before)
            before = counts[-1] if len(counts) else before


@dataclass(frozen=True)
class Poisson(_Stepped):
    """`count` stations, at each of which frames arrive at random.

    `rates` is the frames a second at each station, or a list of rates that follow one another in time. `Saturated`
    explains `step` and `times`, and lists the fields that all groups take.
    """

    kind: ClassVar[str] = "poisson"
    count: int
    _: KW_ONLY
    rates: float | Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("count", self.count, 1, MAX_STATIONS)
        for rate in freeze(self, "rates"):
            check_range("rates", rate, 0, _MAX_RATE // self.count)
        self._check_steps("rates", len(as_tuple(self.rates)))

    @property
    def size(self) -> int:
        """The number of stations in the group."""
        return self.count

    def _natural_end(self) -> float | None:
        return self._end_of_steps(len(as_tuple(self.rates)))

    def _events_a_second(self) -> float:
        return self.count * max(as_tuple(self.rates))

    def _flow_stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        rates, flows = np.array(self.rates, dtype=float), self.count * len(self._directions)
        starts = nanoseconds(self._starts(len(rates)))
        for start, stop in pairwise(edges):
            bounds = np.append(starts, stop).clip(start, stop)
            step = np.repeat(np.arange(len(rates)), random.poisson(flows * rates * np.diff(bounds) / SECOND))
            times = random.integers(bounds[step], bounds[step + 1])
            yield make_events(times, random.integers(flows, size=len(times)), ARRIVE)


@dataclass(frozen=True)
class Packets(Load):
    """Packets that you give one by one. `Simulation.packets` tells what became of each.

    `senders`, `sizes` and `udp` hold one value for all packets, or one for each. `Saturated` lists the fields that all
    groups take.

    Attributes:
        times: The second at which each packet reaches its queue.
        senders: Which of the group's stations sends it, counted from 0.
        sizes: Its bytes.
        udp: Its UDP payload, which then appears in the capture. The packet is made large enough to hold it.
        port: The UDP port to which it is sent.
    """

    kind: ClassVar[str] = "packets"
    times: Sequence[float]
    _: KW_ONLY
    senders: int | Sequence[int] = 0
    sizes: int | Sequence[int] | None = None
    udp: Sequence[bytes] | None = None
    port: int = 5005

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direction == "both":
            raise SettingError("direction must be up or down for given packets. Add a second group for the other.")
        check_count("port", self.port, 1, 65535)
        for time in freeze(self, "times"):
            check_range("times", time, 0, MAX_SECONDS - 1)
        for sender in self._one_each("senders"):
            check_count("senders", sender, 0, MAX_STATIONS - 1)
        for size in () if self.sizes is None else self._one_each("sizes"):
            check_count("sizes", size, MIN_PAYLOAD, MAX_PAYLOAD)
        longest = MAX_PAYLOAD - UDP_HEADERS
        for data in () if self.udp is None else self._one_each("udp"):
            if not isinstance(data, bytes) or len(data) > longest:
                raise SettingError(f"udp must hold a string of at most {longest} bytes for each packet.")

    def _one_each(self, name: str) -> set[Any]:
        values = freeze(self, name)
        if len(values) not in (1, len(self.times)):
            raise SettingError(f"{name} has {len(values)} values for {len(self.times)} times. Give one, or one each.")
        try:
            return set(values)
        except TypeError:
            raise SettingError(f"{name} must be a flat list.") from None

    @property
    def size(self) -> int:
        """The number of stations in the group."""
        return max(as_tuple(self.senders)) + 1

    def _natural_end(self) -> float:
        return max(self.times) + 1.0

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        sizes = np.array(self.sizes or 0)
        if self.udp is not None:
            sizes = np.maximum(sizes, [UDP_HEADERS + len(data) for data in self.udp])
        events = make_events(nanoseconds(self.times), self.senders, ARRIVE, sizes, np.arange(len(self.times)))
        return by_epoch(events[np.argsort(events["time"], kind="stable")], edges)
