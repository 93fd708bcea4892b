"""What a user may say about a trace. Everything left out is detected."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest._support.times import is_time_of_day, moment_in, moment_of
from wifiest.dcf.phy import phy_named, standard_cw
from wifiest.readers.frames import parse_address
from wifiest.slots.timing import FOREVER

STAMPS = ("start", "mpdu", "end", "ns-3")
MAX_WINDOW = 10_000_000

_KINDS: dict[str, Any] = dict.fromkeys(("cw_min", "cw_max", "channel", "window"), int) | {"rate": float}
_KINDS |= dict.fromkeys(("phy", "bssid", "ssid", "stamps"), str)
_KIND_NAMES = {int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True, kw_only=True)
class TraceOptions:
    """How to read a trace.

    phy: fhss, b, a, g, g-long, p, n, ac, ax or be.
    rate: Mb/s of the data frames, for traces that do not record it.
    cw_min, cw_max: the standard's values; a power of two is taken as the papers' W.
    observer: a node number or MAC address, to see the channel as that station does.
    channel: a channel number or a frequency in MHz.
    bssid, ssid: count the stations of the network with this address or this name only.
    start, end: seconds on the trace's own clock, a time of day, an ISO time or a datetime;
        or from its start, "+60" or a timedelta.
    stamps: what time stamps mark: start, mpdu (its first bit), end, or ns-3 (start if sent, end if received).
    window: slots in a window, the papers' B.
    """

    phy: str | None = None
    rate: float | None = None
    cw_min: int | None = None
    cw_max: int | None = None
    observer: int | str | None = None
    channel: int | None = None
    bssid: str | None = None
    ssid: str | None = None
    start: float | str | None = None
    end: float | str | None = None
    stamps: str | None = None
    window: int = 100

    detailed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, kind in _KINDS.items():
            if (value := getattr(self, name)) is not None or name == "window":
                if not isinstance(value, str if kind is str else Real) or (
                    kind is int and not float(value).is_integer()
                ):
                    raise SettingError(f"{name} must be {_KIND_NAMES[kind]}, not {value!r}.")
                object.__setattr__(self, name, kind(value))
        if self.phy is not None:
            phy_named(self.phy)
        if self.rate is not None and not 0.1 <= self.rate <= 50_000:
            raise SettingError(f"rate is in Mb/s and must be between 0.1 and 50000, not {self.rate}.")
        if self.channel is not None and not 0 < self.channel <= 0xFFFF:
            raise SettingError(f"channel must be a channel number or a frequency in MHz, not {self.channel}.")
        if self.stamps is not None and self.stamps not in STAMPS:
            raise SettingError(f"stamps must be one of {', '.join(STAMPS)}, not {self.stamps!r}.")
        if not 1 <= self.window <= MAX_WINDOW:
            raise SettingError(f"window must be a whole number of slots from 1 to {MAX_WINDOW:,}, not {self.window}.")
        for name in ("start", "end"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, moment_of(value, name))
        if type(self.start) is type(self.end) and not any(map(is_time_of_day, (self.start, self.end))):
            self.limits(0)
        if self.ssid is not None and (self.bssid is not None or not self.ssid):
            raise SettingError("Choose a network by its name with ssid, or by its address with bssid.")
        self.contention_window(1, 32767)
        _ = self.observer_identity, self.bssid_address

    def in_detail(self) -> "TraceOptions":
        """The same settings, for a reading that also gathers the networks' names and the sightings."""
        return _Detailed(**vars(self))

    @property
    def is_cut(self) -> bool:
        return self.start is not None or self.end is not None

    def limits(self, origin: int) -> tuple[int, int]:
        """`start` and `end` in ns, for a trace that starts at `origin`."""
        start = -FOREVER if self.start is None else moment_in(self.start, origin)
        end = FOREVER if self.end is None else moment_in(self.end, origin, None if self.start is None else start)
        if start >= end:
            raise SettingError(f"start ({self.start} s) must come before end ({self.end} s).")
        return min(start, FOREVER), min(end, FOREVER)

    @property
    def network(self) -> str | None:
        return self.ssid or self.bssid

    def contention_window(self, cw_min: int, cw_max: int) -> tuple[int, int]:
        """CWmin and CWmax, given the PHY's own."""
        low = cw_min if self.cw_min is None else standard_cw(self.cw_min, "cw_min")
        high = max(cw_max, low) if self.cw_max is None else standard_cw(self.cw_max, "cw_max")
        if low > high:
            raise SettingError(f"cw_max ({high}) must not be below cw_min ({low}).")
        return low, high

    @property
    def observer_identity(self) -> tuple[int, int]:
        """The observer's node number and address, of which at most one is known."""
        if self.observer is None:
            return NONE, NONE
        if str(self.observer).isdecimal() and int(self.observer) < 1 << 31:
            return int(self.observer), NONE
        return NONE, parse_address(str(self.observer), "observer, unless it is a node number,")

    @property
    def bssid_address(self) -> int:
        return NONE if self.bssid is None else parse_address(self.bssid, "bssid")


class _Detailed(TraceOptions):
    detailed = True


SETTINGS = tuple(field.name for field in fields(TraceOptions))
