"""What to simulate, and how it is recorded."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from wifiest._support.checks import check_choice, check_count, check_range, check_switch
from wifiest._support.errors import SettingError
from wifiest.dcf.airtime import LONGEST_PPDU
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.phy import MAX_CW, PHYS, RETRY_LIMIT, Phy, standard_cw
from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.applications import Application, Probes
from wifiest.dcf.simulator.engine.state import RATE_CONTROLS, SECOND
from wifiest.dcf.simulator.equipment import AccessPoint, Interferer, Sniffer
from wifiest.dcf.simulator.fields import (
    MAX_AGGREGATE,
    MAX_CELLS,
    MAX_INTERFERERS,
    MAX_QUEUE,
    MAX_RTS_THRESHOLD,
    MAX_SECONDS,
    MAX_SNIFFERS,
    MAX_STATIONS,
    as_tuple,
    check_optional,
    freeze,
)
from wifiest.dcf.simulator.housekeeping import Soundings
from wifiest.dcf.simulator.loads import Load, Saturated, check_payload

SIMULATED_PHYS = ("fhss", "b", "a", "g", "g-long", "n", "ac", "ax")
DSSS_RATES = (1, 2, 5.5, 11)
OFDM_RATES = (6, 9, 12, 18, 24, 36, 48, 54)
HIGHEST_MCS = {"n": 7, "ac": 9, "ax": 11}
# (MCS, width, streams) that the standard leaves out, because their bits do not fill whole symbols.
FORBIDDEN_VHT = {(9, 20, n) for n in (1, 2, 4, 5, 7, 8)} | {(6, 80, 3), (6, 80, 7), (9, 80, 6), (9, 160, 3)}

LOW_CHANNELS = tuple(range(1, 14))
HIGH_CHANNELS = (*range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4))
_DEFAULT_SECONDS = 10.0
_MOST_LOAD_EVENTS = 10**9
_LONGEST_PPDU = LONGEST_PPDU / SECOND


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network and its traffic, for `simulate`. None stands for the PHY's usual value.

    Times are in seconds, sizes in bytes and rates in Mb/s. docs/simulator.md has the defaults and the details.

    The network:
        stations: A number of saturated stations, or groups such as `Saturated`, `Tcp` and `Voice`.
        access_points: A number of them, or an `AccessPoint` for each.
        duration: How long to simulate. By default it is the longest schedule of a group, or 10 s.
        payload: The size of a frame's body, or [smallest, largest].
        separate_receivers: Without access points, give each zone a receiver of its own.
        varied: Let stations differ as real ones do, in their addresses, sequence numbers and beacons.
        sniffer: The `Sniffer` that writes the capture.
        other_sniffers: Further ones beside it, each with its own losses and clocks.

    The radio:
        phy, band: "fhss", "b", "a", "g", "g-long", "n", "ac" or "ax"; and for n and ax, 2.4 or 5 GHz.
        channel: The channel's number. By default it is 1 at 2.4 GHz, and 36 at 5 GHz.
        rate, short_preamble: The data rate up to 802.11g, and the short preamble of 802.11b.
        mcs, streams, width, guard: What sets the data rate from 802.11n on. The last two are in MHz and ns.
        control_rate, basic_rate: The rate of RTS, CTS and ACK, and that of beacons and broadcasts.
        rate_control: "fixed", "ideal", "arf" or "minstrel".
        dsss_fallback: At 2.4 GHz, let rate control fall to the rates of 802.11b.
        interferers: An `Interferer` for each source of energy that is not Wi-Fi.
        fading: The standard deviation of each link's slow fading, in dB.
        frame_error: The chance that noise spoils a data frame.
        capture_threshold: The dB by which a frame must exceed the others of a collision to survive it.
        isolation: The dB by which the frames of other cells are weaker in a collision.
        partial_collisions: Let a hidden station spoil only those frames of an aggregate that it overlaps.

    Access to the channel:
        qos: Use EDCA on 802.11b, a and g too.
        cw_min, cw_max: The limits of the contention window.
        access_changes: An `AccessChange` for each window or AIFS that devices use without announcing it.
        aifsn, txop: For each category from background to voice, its wait in slots and its longest burst.
        reserve_txop: Let the NAV cover the longest burst, and give back the rest with a CF-End.
        aggregate, aggregate_bytes, aggregate_time: The most frames, bytes and time in an aggregate.
        block_ack_requests: After a missed BlockAck, send a BlockAckReq first.
        rts_threshold: Use RTS/CTS for anything longer than this.
        retry_limit, long_retry_limit: The attempts of a frame, and of data after a CTS. A first of 0 lifts both.
        retry_rules: 2016 or 2020, the edition of the standard whose rules for retries apply.
        window_resets: The contention window falls back to its least after so many failures in a row.
        queue_limit, lifetime: The frames that a queue can hold, and how long one may wait.
        countdown: "standard" stops the backoff in a busy slot, and "papers" lets it count that slot.
        recovery: The wait after a collision: "standard", "ns-3", "ns-2" or "difs".
    """

    stations: int | Load | Sequence[Load] = 10
    access_points: int | AccessPoint | Sequence[AccessPoint] = 0
    duration: float | None = None
    payload: int | Sequence[int] = 1000

    phy: str = "a"
    band: float | None = None
    channel: int | None = None
    rate: float | None = None
    control_rate: float | None = None
    basic_rate: float | None = None
    short_preamble: bool = False
    mcs: int | None = None
    streams: int = 1
    width: int = 20
    guard: int = 800
    rate_control: str = "fixed"
    dsss_fallback: bool = False
    aggregate: int = 1
    aggregate_bytes: int | None = None
    aggregate_time: float = _LONGEST_PPDU
    block_ack_requests: bool = False

    qos: bool = False
    cw_min: int | None = None
    cw_max: int | None = None
    access_changes: AccessChange | Sequence[AccessChange] | None = None
    aifsn: Sequence[int] | None = None
    txop: Sequence[float] | None = None
    reserve_txop: bool = False
    rts_threshold: int | None = None
    retry_limit: int = RETRY_LIMIT
    long_retry_limit: int = 4
    retry_rules: int = 2016
    window_resets: int | None = None
    queue_limit: int = 500
    lifetime: float | None = None
    countdown: str = "standard"
    recovery: str = "standard"

    frame_error: float = 0.0
    fading: float = 0.0
    capture_threshold: float | None = None
    isolation: float = 0.0
    partial_collisions: bool = False
    interferers: Interferer | Sequence[Interferer] | None = None
    separate_receivers: bool = False
    varied: bool = False
    sniffer: Sniffer = field(default_factory=Sniffer)
    other_sniffers: Sniffer | Sequence[Sniffer] | None = None

    def __post_init__(self) -> None:
        name = str(self.phy).lower().removeprefix("802.11").removeprefix("11")
        check_choice("phy", name if name in SIMULATED_PHYS else self.phy, SIMULATED_PHYS)
        object.__setattr__(self, "phy", name)
        for switch in (own.name for own in fields(Scenario) if own.type is bool):
            check_switch(switch, getattr(self, switch))
        self._check_traffic()
        self._check_cells()
        self._check_radio()
        self._check_access()
        self._check_categories()
        self._check_impairments()
        self._check_sniffers()
        self._check_access_changes()
        for number, cell in enumerate(self._cells, start=1):
            with _naming(f"In number {number} of access_points, "):
                self._check_access_point(cell)
        for number, group in enumerate(self.groups, start=1):
            with _naming(f"In group {number} of stations, "):
                self._check_group(group, self._host_of(group, number))

    @property
    def groups(self) -> tuple[Load, ...]:
        """The groups of stations, in their order."""
        return as_tuple(self.stations)

    @property
    def seconds(self) -> float:
        """The length of a run: `duration`, or else the end of the longest schedule, or else 10 s."""
        ends = [end for group in self.groups if (end := group._natural_end())]
        return float(self.duration or max(ends, default=_DEFAULT_SECONDS))

    @property
    def _cells(self) -> tuple[AccessPoint, ...]:
        return as_tuple(self.access_points or ())

    @property
    def _channel(self) -> int:
        return int(self.channel or (LOW_CHANNELS if self._low_band else HIGH_CHANNELS)[0])

    @property
    def _near_groups(self) -> list[Load]:
        return [group for group in self.groups if not self._is_far(group)]

    def _is_far(self, group: Load) -> bool:
        host = self.groups[group.shares - 1] if group.shares else group
        return bool(self._cells) and self._cells[host.cell - 1].far

    @property
    def _sniffers(self) -> tuple[Sniffer, ...]:
        return (self.sniffer, *as_tuple(self.other_sniffers or ()))

    @property
    def _has_mcs(self) -> bool:
        return self.phy in HIGHEST_MCS

    @property
    def _has_qos(self) -> bool:
        return self.qos or self._has_mcs

    @property
    def _low_band(self) -> bool:
        return self.band == 2.4 or self.phy in ("fhss", "b", "g", "g-long")

    @property
    def _timing(self) -> Phy:
        """At 2.4 GHz, n and ax have the timing of g."""
        return replace(PHYS["g" if self._has_mcs and self._low_band else self.phy], name=self.phy, edca=self._has_qos)

    @property
    def _legacy_rates(self) -> tuple[float, ...]:
        """Every rate from before 802.11n that the channel allows."""
        usual = DSSS_RATES + OFDM_RATES if self._low_band else OFDM_RATES
        return {"fhss": (1, 2), "b": DSSS_RATES}.get(self.phy, usual)

    def _cw_range(self, group: Load | None = None) -> tuple[int, int]:
        """CWmin and CWmax, as the standard counts them."""
        phy = PHYS[self.phy]
        low = standard_cw((group and group.cw_min) or self.cw_min or phy.cw_min, "cw_min")
        return low, standard_cw(self.cw_max, "cw_max") if self.cw_max else max(low, phy.cw_max)

    def _check_traffic(self) -> None:
        if isinstance(self.stations, Real):
            check_count("stations", self.stations, 0, MAX_STATIONS)
            object.__setattr__(self, "stations", Saturated(int(self.stations)))  # type: ignore[call-overload]
        if not all(isinstance(group, Load) for group in freeze(self, "stations")):
            raise SettingError("stations must be a number, or groups such as Saturated([2, 5], step=1.0).")
        total = sum(group.size for group in self.groups if not group.shares)
        check_count("The total of stations", total, 0, MAX_STATIONS)
        check_range("duration", self.seconds if self.duration is None else self.duration, 1e-6, MAX_SECONDS)
        by_clock = sum(group.size * group._frames_a_second() for group in self.groups if isinstance(group, Application))
        if self.seconds * (by_clock + sum(group._events_a_second() for group in self.groups)) > _MOST_LOAD_EVENTS:
            raise SettingError(
                f"The load has over {_MOST_LOAD_EVENTS:,} arrivals and switches. Lower duration or rates."
            )
        check_payload(self)

    def _check_cells(self) -> None:
        if isinstance(self.access_points, Real):
            count = check_count("access_points", self.access_points, 0, MAX_CELLS)
            object.__setattr__(self, "access_points", (AccessPoint(),) * count or 0)
        elif not all(isinstance(cell, AccessPoint) for cell in freeze(self, "access_points")):
            raise SettingError("access_points must be a number, AccessPoint objects, or [[access_points]] tables.")
        check_count("The number of access_points", len(self._cells), 0, MAX_CELLS)
        if self._cells and self.separate_receivers:
            raise SettingError("separate_receivers does not go with access_points. Give each group its cell instead.")
        if self._cells and self.phy == "fhss":
            self._refuse("Choose a later phy.", access_points=0)

    def _refuse(self, remedy: str, **defaults: object) -> None:
        for name, default in defaults.items():
            if getattr(self, name) != default:
                raise SettingError(f"{name} does not apply to phy {self.phy}. {remedy}")

    def _check_radio(self) -> None:
        on_phy = f"on phy {self.phy}"
        if self.band is not None:
            check_choice(
                f"band {on_phy}",
                self.band,
                {"n": (2.4, 5), "ax": (2.4, 5), "a": (5,), "ac": (5,)}.get(self.phy, (2.4,)),
            )
        if self.channel is not None:
            check_choice(f"channel {on_phy}", self.channel, LOW_CHANNELS if self._low_band else HIGH_CHANNELS)
        own_rates = self._legacy_rates if self.phy in ("fhss", "b") else OFDM_RATES
        if self._has_mcs:
            self._refuse("Set mcs instead.", rate=None)
            self._check_mcs(self.mcs, self.streams, self.aggregate)
            widths = (20, 40) if self.phy == "n" or self._low_band else (20, 40, 80, 160)
            check_choice(f"width {on_phy}", self.width, widths)
            check_choice(f"guard {on_phy}", self.guard, (800, 1600, 3200) if self.phy == "ax" else (400, 800))
            check_optional(self, "aggregate_bytes", 1, 6_500_631, whole=True)
            check_range("aggregate_time", self.aggregate_time, 0.0001, _LONGEST_PPDU)
        else:
            newer = {"mcs": None, "streams": 1, "width": 20, "guard": 800, "aggregate": 1, "aggregate_bytes": None}
            self._refuse("Remove it, or choose n, ac or ax.", **newer, aggregate_time=_LONGEST_PPDU)
        for name, allowed in (("rate", own_rates), ("control_rate", own_rates), ("basic_rate", self._legacy_rates)):
            if getattr(self, name) is not None:
                check_choice(f"{name} {on_phy}", getattr(self, name), allowed)
        if self.phy != "b":
            self._refuse("Remove it, or choose b.", short_preamble=False)
        check_choice("rate_control", self.rate_control, RATE_CONTROLS)
        if self.dsss_fallback and (self.rate_control == "fixed" or not self._low_band or self.phy in ("fhss", "b")):
            raise SettingError("dsss_fallback needs rate_control, and phy g, or n or ax with band 2.4. Remove it.")

    def _check_access_point(self, cell: AccessPoint) -> None:
        for name in ("basic_rate", "broadcast_rate"):
            if getattr(cell, name) is not None:
                check_choice(f"{name} on phy {self.phy}", getattr(cell, name), self._legacy_rates)
        if cell.channel is not None:
            check_choice(f"channel on phy {self.phy}", cell.channel, LOW_CHANNELS if self._low_band else HIGH_CHANNELS)

    def _check_mcs(self, mcs: int | None, streams: int, aggregate: int) -> None:
        on_phy = f"on phy {self.phy}"
        if mcs is not None:
            check_count(f"mcs (for each stream) {on_phy}", mcs, 0, HIGHEST_MCS[self.phy])
        check_count(f"streams {on_phy}", streams, 1, 4 if self.phy == "n" else 8)
        check_count(f"aggregate {on_phy}", aggregate, 1, MAX_AGGREGATE if self.phy == "ax" else 64)
        if self.phy == "ac" and isinstance(self.width, Real) and (mcs, self.width, streams) in FORBIDDEN_VHT:
            raise SettingError(f"mcs {mcs} does not exist on phy ac at this width and streams. Change one.")

    def _check_access(self) -> None:
        for name in ("cw_min", "cw_max"):
            check_optional(self, name, 1, MAX_CW + 1, whole=True)
        ranges = [self._cw_range(group) for group in self.groups]
        if self._cells:
            ranges.append(self._cw_range())
        for low, high in ranges:
            if low > high:
                raise SettingError(f"cw_max ({high}) is below cw_min ({low}). Raise cw_max or lower cw_min.")
        check_optional(self, "rts_threshold", 0, MAX_RTS_THRESHOLD, whole=True)
        check_count("retry_limit", self.retry_limit, 0, 255)
        check_count("long_retry_limit", self.long_retry_limit, 0, 255)
        check_choice("retry_rules", self.retry_rules, (2016, 2020))
        check_optional(self, "window_resets", 1, 255, whole=True)
        check_count("queue_limit", self.queue_limit, self.aggregate, MAX_QUEUE)
        check_optional(self, "lifetime", 0.0001, MAX_SECONDS)
        check_choice("countdown", self.countdown, ("standard", "papers"))
        check_choice("recovery", self.recovery, ("standard", "ns-3", "ns-2", "difs"))

    def _check_categories(self) -> None:
        if self.phy == "fhss":
            self._refuse("Choose a later phy.", qos=False)
        if not self._has_qos:
            self._refuse("Remove it, or set qos.", aifsn=None, txop=None, reserve_txop=False)
        for name in (name for name in ("aifsn", "txop") if getattr(self, name) is not None):
            if len(freeze(self, name)) != len(CATEGORIES):
                raise SettingError(f"{name} must hold four values, for {', '.join(CATEGORIES)}.")
        for slots in self.aifsn or ():
            check_count("aifsn", slots, 2, 15)
        for limit in self.txop or ():
            check_range("txop", limit, 0, 0.03)

    def _check_impairments(self) -> None:
        check_range("frame_error", self.frame_error, 0, 1)
        check_range("fading", self.fading, 0, 20)
        if self.fading and self.rate_control == "fixed":
            raise SettingError("fading has no effect at a fixed rate. Remove it, or set rate_control.")
        check_optional(self, "capture_threshold", 0.1, 100)
        check_range("isolation", self.isolation, 0, 100)
        if self.isolation and not self.capture_threshold:
            raise SettingError("isolation has no effect unless a frame can survive a collision. Set capture_threshold.")
        interferers = self._freeze_parts("interferers", Interferer)
        check_count("The number of interferers", len(interferers), 0, MAX_INTERFERERS)

    def _freeze_parts(self, name: str, kind: type) -> tuple[Any, ...]:
        parts = () if getattr(self, name) is None else freeze(self, name)
        if not all(isinstance(part, kind) for part in parts):
            raise SettingError(f"{name} must be {kind.__name__} objects, or [[{name}]] tables in a file.")
        return parts

    def _check_sniffers(self) -> None:
        if not isinstance(self.sniffer, Sniffer):
            raise SettingError("sniffer must be a Sniffer, or a [sniffer] table in a file.")
        others = self._freeze_parts("other_sniffers", Sniffer)
        check_count("The number of other_sniffers", len(others), 0, MAX_SNIFFERS - 1)
        if others and any(sniffer.at_access_point for sniffer in self._sniffers):
            raise SettingError("other_sniffers must all stand beside a silent monitor. Remove at_access_point.")
        if self.sniffer.at_access_point and self._cells and self._cells[0].far:
            raise SettingError("at_access_point needs a first access point that is not far. Put a near one first.")

    def _check_access_changes(self) -> None:
        for number, change in enumerate(self._freeze_parts("access_changes", AccessChange), start=1):
            with _naming(f"In number {number} of access_changes, "):
                if change.group and (change.group > len(self.groups) or self.groups[change.group - 1].shares):
                    raise SettingError("group must be the number, from 1, of a group with stations of its own.")
                if change.cell and change.cell > len(self._cells):
                    raise SettingError(f"cell {change.cell} has no access point. Raise access_points.")

    def _host_of(self, group: Load, number: int) -> Load:
        """The group whose stations carry the traffic of `group`."""
        if not group.shares:
            return group
        host = self.groups[group.shares - 1] if group.shares < number else None
        if not host or host.shares or isinstance(host, Probes):
            raise SettingError(
                "shares must be the number, from 1, of an earlier group with stations of its own in a cell."
            )
        if group.size > host.size:
            raise SettingError(f"shares names a group of {host.size} stations, too few for {group.size}.")
        return host

    def _check_group(self, group: Load, host: Load) -> None:
        if group.cell > max(1, len(self._cells)):
            raise SettingError(f"cell {group.cell} has no access point. Raise access_points.")
        for name in ("power_save", "ps_poll"):
            if getattr(group, name) and not self._cells:
                raise SettingError(f"{name} needs beacons. Set access_points.")
        if group.network > (self._cells[group.cell - 1].networks if self._cells else 1):
            raise SettingError(f"network {group.network} does not exist. Raise networks of its access point.")
        if self._is_far(group):
            group._refuse("the stations of a far cell. Give it to their access point", "zone")
        elif isinstance(group, Probes):
            group._refuse("probes, unless it is that of a far network", "cell")
        if isinstance(group, Soundings) and (self.phy not in ("ac", "ax") or host.legacy):
            raise SettingError("soundings need phy ac or ax, and stations that are not legacy.")
        if group.category not in (None, "best_effort") and (host.legacy or not self._has_qos):
            raise SettingError(f"category {group.category} needs QoS. Set qos or choose n, ac or ax, without legacy.")
        if self._has_mcs and not host.legacy:
            group._refuse(f"phy {self.phy}. Set mcs instead, or legacy", "rate")
            mcs = self.mcs if group.mcs is None else group.mcs
            self._check_mcs(mcs, group.streams or self.streams, group.aggregate or 1)
        else:
            group._refuse("stations from before 802.11n. Remove it", "mcs", "streams", "aggregate")
            if group.rate is not None:
                check_choice(f"rate on phy {self.phy}", group.rate, self._legacy_rates)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{place}{error}") from None
