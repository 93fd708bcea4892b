"""Rules of access that some devices follow from a given time, without any beacon saying so."""

from dataclasses import dataclass

from wifiest._support.checks import check_range
from wifiest._support.errors import SettingError
from wifiest.dcf.phy import MAX_CW
from wifiest.dcf.simulator.fields import MAX_CELLS, MAX_SECONDS, MAX_STATIONS, check_optional

LONGEST_AIFS = 15  # slots: the field has four bits


@dataclass(frozen=True, kw_only=True)
class AccessChange:
    """A contention window or an AIFS that is not announced. What is left at None stays as it was.

    Attributes:
        time: The second from which it holds. Each queue takes it up with its next backoff.
        cw_min, cw_max: The limits of the contention window, as in `Scenario`.
        aifsn: The slots that best effort and DCF wait after SIFS. The other categories move by as many slots.
        group: Apply it to the stations of this group alone, counted from 1.
        cell: Apply it to the access point of this cell alone, counted from 1.
    """

    time: float = 0.0
    cw_min: int | None = None
    cw_max: int | None = None
    aifsn: int | None = None
    group: int | None = None
    cell: int | None = None

    def __post_init__(self) -> None:
        check_range("time", self.time, 0, MAX_SECONDS)
        for name in ("cw_min", "cw_max"):
            check_optional(self, name, 1, MAX_CW + 1, whole=True)
        check_optional(self, "aifsn", 1, LONGEST_AIFS, whole=True)
        check_optional(self, "group", 1, MAX_STATIONS, whole=True)
        check_optional(self, "cell", 1, MAX_CELLS, whole=True)
        if not (self.cw_min or self.cw_max or self.aifsn):
            raise SettingError("An access change changes nothing. Give it cw_min, cw_max or aifsn.")
        if self.group and self.cell:
            raise SettingError("group and cell are both set. Give one, and add a second change for the other.")
        if self.cw_min and self.cw_max and self.cw_min > self.cw_max + 1:
            raise SettingError(f"cw_max ({self.cw_max}) is below cw_min ({self.cw_min}). Raise cw_max or lower cw_min.")
