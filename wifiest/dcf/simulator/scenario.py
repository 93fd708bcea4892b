"""What to simulate, and how it is recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

from wifiest._support.checks import check_choice, check_count, check_range, check_switch
from wifiest._support.errors import SettingError
from wifiest.dcf.phy import MAX_CW, RETRY_LIMIT, phy_named, standard_cw
from wifiest.dcf.simulator.fields import MAX_AGGREGATE, MAX_QUEUE, MAX_SECONDS, MAX_STATIONS, as_tuple, freeze
from wifiest.dcf.simulator.loads import Load, Saturated, check_payload

_DEFAULT_SECONDS = 10.0
_MOST_LOAD_EVENTS = 10**9
_OFDM_RATES = (6, 9, 12, 18, 24, 36, 48, 54)
_RATES = {"fhss": (1, 2), "b": (1, 2, 5.5, 11)}
_HIGHEST_MCS = {"n": 7, "ac": 9, "ax": 11}
# (MCS, width, streams) that the standard leaves out, because their bits do not fill whole symbols.
_FORBIDDEN_VHT = {(9, 20, n) for n in (1, 2, 4, 5, 7, 8)} | {(6, 80, 3), (6, 80, 7), (9, 80, 6), (9, 160, 3)}


@dataclass(frozen=True, kw_only=True)
class Sniffer:
    """The silent monitor that writes the capture. Times are seconds."""

    snap: int = 256
    collisions: bool = False
    loss: float = 0.0
    jitter: float = 0.0
    resolution: float = 1e-6
    tsft: bool = True
    channels: int = 1
    dwell: float = 0.25

    def __post_init__(self) -> None:
        check_count("snap", self.snap, 64, 65535)
        check_switch("collisions", self.collisions)
        check_range("loss", self.loss, 0, 1)
        check_range("jitter", self.jitter, 0, 1)
        check_range("resolution", self.resolution, 1e-6, 1)
        check_switch("tsft", self.tsft)
        check_count("channels", self.channels, 1, 8)
        check_range("dwell", self.dwell, 0.001, 3600)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network and its traffic; docs/simulator.md explains each field. `None` takes the PHY's usual value."""

    stations: int | Load | Sequence[Load] = 10
    duration: float | None = None
    payload: int | Sequence[int] = 1000

    phy: str = "a"
    rate: float | None = None
    control_rate: float | None = None
    short_preamble: bool = False
    mcs: int | None = None
    streams: int = 1
    width: int = 20
    guard: int = 800
    aggregate: int = 1
    block_ack_requests: bool = False

    cw_min: int | None = None
    cw_max: int | None = None
    rts_threshold: int | None = None
    retry_limit: int = RETRY_LIMIT
    long_retry_limit: int = 4
    queue_limit: int = 500
    countdown: str = "standard"
    recovery: str = "standard"

    frame_error: float = 0.0
    capture_threshold: float | None = None
    separate_receivers: bool = False
    sniffer: Sniffer = field(default_factory=Sniffer)

    def __post_init__(self) -> None:
        object.__setattr__(self, "phy", phy_named(str(self.phy)).name)
        self._check_traffic()
        if phy_named(self.phy).edca:
            self._check_mcs()
        else:
            self._check_rate()
        self._check_access()
        self._check_impairments()

    @property
    def groups(self) -> tuple[Load, ...]:
        return as_tuple(self.stations)

    @property
    def seconds(self) -> float:
        """`duration`, or else the end of the longest schedule, or else 10 s."""
        ends = [end for group in self.groups if (end := group._natural_end())]
        return float(self.duration or max(ends, default=_DEFAULT_SECONDS))

    def _cw_range(self, group: Load | None = None) -> tuple[int, int]:
        """CWmin and CWmax, as the standard counts them."""
        phy = phy_named(self.phy)
        low = standard_cw((group and group.cw_min) or self.cw_min or phy.cw_min, "cw_min")
        return low, standard_cw(self.cw_max, "cw_max") if self.cw_max else max(low, phy.cw_max)

    def _check_traffic(self) -> None:
        if isinstance(self.stations, Real):
            check_count("stations", self.stations, 0, MAX_STATIONS)
            object.__setattr__(self, "stations", Saturated(int(self.stations)))  # type: ignore[call-overload]
        if not all(isinstance(group, Load) for group in freeze(self, "stations")):
            raise SettingError("stations must be a number, or groups such as Saturated([2, 5], step=1.0).")
        check_count("The total of stations", sum(group.size for group in self.groups), 0, MAX_STATIONS)
        check_range("duration", self.seconds if self.duration is None else self.duration, 1e-6, MAX_SECONDS)
        if self.seconds * sum(group._events_a_second() for group in self.groups) > _MOST_LOAD_EVENTS:
            raise SettingError(
                f"The load has over {_MOST_LOAD_EVENTS:,} arrivals and switches. Lower duration or rates."
            )
        check_payload(self)

    def _refuse(self, remedy: str, **defaults: object) -> None:
        for name, default in defaults.items():
            if getattr(self, name) != default:
                raise SettingError(f"{name} does not apply to phy {self.phy}. {remedy}")

    def _check_rate(self) -> None:
        self._refuse("Remove it, or choose n, ac or ax.", mcs=None, streams=1, width=20, guard=800, aggregate=1)
        for name in ("rate", "control_rate"):
            if getattr(self, name) is not None:
                check_choice(f"{name} on phy {self.phy}", getattr(self, name), _RATES.get(self.phy, _OFDM_RATES))

    def _check_mcs(self) -> None:
        self._refuse("Set mcs instead.", rate=None)
        on_phy = f"on phy {self.phy}"
        if self.mcs is not None:
            check_count(f"mcs (for each stream) {on_phy}", self.mcs, 0, _HIGHEST_MCS[self.phy])
        if self.control_rate is not None:
            check_choice("control_rate", self.control_rate, _OFDM_RATES)
        check_count(f"streams {on_phy}", self.streams, 1, 4 if self.phy == "n" else 8)
        check_choice(f"width {on_phy}", self.width, (20, 40) if self.phy == "n" else (20, 40, 80, 160))
        check_choice(f"guard {on_phy}", self.guard, (800, 1600, 3200) if self.phy == "ax" else (400, 800))
        check_count("aggregate", self.aggregate, 1, MAX_AGGREGATE)
        if self.phy == "ac" and (self.mcs, self.width, self.streams) in _FORBIDDEN_VHT:
            raise SettingError(f"mcs {self.mcs} does not exist on phy ac at this width and streams. Change one.")

    def _check_access(self) -> None:
        check_switch("short_preamble", self.short_preamble)
        check_switch("block_ack_requests", self.block_ack_requests)
        if self.phy != "b":
            self._refuse("Remove it, or choose b.", short_preamble=False)
        for name in ("cw_min", "cw_max"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 1, MAX_CW + 1)
        for low, high in map(self._cw_range, self.groups):
            if low > high:
                raise SettingError(f"cw_max ({high}) is below cw_min ({low}). Raise cw_max or lower cw_min.")
        if self.rts_threshold is not None:
            check_count("rts_threshold", self.rts_threshold, 0, 10_000_000)
        check_count("retry_limit", self.retry_limit, 0, 255)
        check_count("long_retry_limit", self.long_retry_limit, 0, 255)
        check_count("queue_limit", self.queue_limit, self.aggregate, MAX_QUEUE)
        check_choice("countdown", self.countdown, ("standard", "papers"))
        check_choice("recovery", self.recovery, ("standard", "ns-3", "ns-2", "difs"))

    def _check_impairments(self) -> None:
        check_range("frame_error", self.frame_error, 0, 1)
        if self.capture_threshold is not None:
            check_range("capture_threshold", self.capture_threshold, 0.1, 100)
        check_switch("separate_receivers", self.separate_receivers)
        if not isinstance(self.sniffer, Sniffer):
            raise SettingError("sniffer must be a Sniffer, or a [sniffer] table in a file.")
