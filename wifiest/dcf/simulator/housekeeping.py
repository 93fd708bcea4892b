"""Frames without a payload that devices send by the clock. They usually share the stations of another group."""

from dataclasses import dataclass
from typing import Any, ClassVar

from wifiest._support.checks import check_count, check_range
from wifiest.dcf.simulator.applications import Periodic
from wifiest.dcf.simulator.engine.state import ANNOUNCEMENT, CTS_TO_SELF, NULL, SIGNALLING
from wifiest.dcf.simulator.fields import check_optional

LONGEST_NAV = 0.032767  # s: the Duration field has 15 bits
_SHORTEST_NAV = 0.0002


@dataclass(frozen=True, kw_only=True)
class Signalling(Periodic):
    """A new frame is skipped while the last one still waits."""

    _frame: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse(f"{self.kind}, which carry no data", "payload", "direction", "broadcast", "aggregate")
        check_count(f"burst of {self.kind}", self.burst, 1, 1)

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        return super()._flow(direction, payload) | {"kind": SIGNALLING}


@dataclass(frozen=True, kw_only=True)
class Nulls(Signalling):
    """Stations that send a Null frame every `interval` seconds, whatever the load, as in `Periodic`."""

    kind: ClassVar[str] = "nulls"
    _usual: ClassVar[dict[str, Any]] = {"category": "voice"}
    _frame: ClassVar[int] = NULL
    interval: float = 0.04


@dataclass(frozen=True, kw_only=True)
class Reservations(Signalling):
    """Stations that silence the channel with a CTS to themselves, as they do to shield Bluetooth.

    It takes the fields of `Periodic`.

    Attributes:
        length: The seconds that the CTS reserves.
        used: Give back the rest with a CF-End after this share of them.
    """

    kind: ClassVar[str] = "reservations"
    _usual: ClassVar[dict[str, Any]] = {"category": "voice"}
    _frame: ClassVar[int] = CTS_TO_SELF
    length: float = 0.01
    used: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("length", self.length, _SHORTEST_NAV, LONGEST_NAV)
        check_optional(self, "used", 0.1, 0.9)


@dataclass(frozen=True, kw_only=True)
class Soundings(Signalling):
    """Stations whose access point measures the channel to them for beamforming, on 802.11ac or ax.

    It sends an announcement and an NDP, and the station answers with a report, whose size grows with the access point's
    `antennas`. It takes the fields of `Periodic`.
    """

    kind: ClassVar[str] = "soundings"
    _usual: ClassVar[dict[str, Any]] = {"direction": "down"}
    _frame: ClassVar[int] = ANNOUNCEMENT
    antennas: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("antennas", self.antennas, 2, 4)
