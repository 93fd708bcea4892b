"""The timing and backoff constants of each 802.11 PHY. Times are integer nanoseconds."""

from dataclasses import dataclass

from wifiest._support.errors import SettingError

MAX_CW = 32767
DCF_AIFSN = 2  # the slots in DIFS, after SIFS
RETRY_LIMIT = 7  # attempts of one frame, dot11ShortRetryLimit

# The preamble and the whole airtime of an ACK at the lowest rate.
_OFDM_ACK = (20_000, 44_000)
_SLOWEST_ACK = {"fhss": (128_000, 240_000), "b": (192_000, 304_000), "p": (40_000, 88_000)}
_SLOWEST_ACK |= {"a-half": _SLOWEST_ACK["p"], "a-quarter": (80_000, 176_000)}


@dataclass(frozen=True)
class Phy:
    """Channel access on one PHY; n, ac, ax and be stand for best-effort EDCA at 5 GHz."""

    name: str
    slot: int
    sifs: int
    cw_min: int
    cw_max: int = 1023
    edca: bool = False
    signal_extension: int = 0  # silence that ends each OFDM frame at 2.4 GHz
    chosen_aifsn: int | None = None  # where the traffic is not best effort, or the access point sets its own

    @property
    def aifsn(self) -> int:
        return self.chosen_aifsn or (3 if self.edca else DCF_AIFSN)

    @property
    def difs(self) -> int:
        """DIFS, or AIFS under EDCA."""
        return self.sifs + self.aifsn * self.slot

    @property
    def ack_timeout(self) -> int:
        """How long a sender listens for the start of a response."""
        return 300_000 if self.name == "fhss" else self.sifs + self.slot + _SLOWEST_ACK.get(self.name, _OFDM_ACK)[0]

    @property
    def eifs(self) -> int:
        """The wait after a frame that could not be decoded, which leaves room for the slowest ACK."""
        return self.sifs + _SLOWEST_ACK.get(self.name, _OFDM_ACK)[1] + self.signal_extension + self.difs


PHYS = {
    phy.name: phy
    for phy in (
        Phy("fhss", slot=50_000, sifs=28_000, cw_min=15),
        Phy("b", slot=20_000, sifs=10_000, cw_min=31),
        Phy("a", slot=9_000, sifs=16_000, cw_min=15),
        Phy("g", slot=9_000, sifs=10_000, cw_min=15, signal_extension=6_000),
        Phy("g-long", slot=20_000, sifs=10_000, cw_min=15, signal_extension=6_000),
        Phy("p", slot=13_000, sifs=32_000, cw_min=15),
        Phy("n", slot=9_000, sifs=16_000, cw_min=15, edca=True),
        Phy("ac", slot=9_000, sifs=16_000, cw_min=15, edca=True),
        Phy("ax", slot=9_000, sifs=16_000, cw_min=15, edca=True),
        Phy("be", slot=9_000, sifs=16_000, cw_min=15, edca=True),
    )
}
# Channels of 10 and 5 MHz, by how many times slower their clock runs.
NARROW_PHYS = {
    2: Phy("a-half", slot=13_000, sifs=32_000, cw_min=15),
    4: Phy("a-quarter", slot=21_000, sifs=64_000, cw_min=15),
}


def phy_named(name: str) -> Phy:
    """The PHY called `name`, with or without the prefix 802.11."""
    try:
        return PHYS[name.lower().removeprefix("802.11").removeprefix("11")]
    except KeyError:
        raise SettingError(f"phy must be one of {', '.join(PHYS)}, not {name!r}.") from None


def standard_cw(value: int, setting: str) -> int:
    """The standard's CW. A power of two is the papers' W, which is CW + 1."""
    if not 1 <= value <= MAX_CW + 1:
        raise SettingError(f"{setting} must be between 1 and {MAX_CW}, not {value}.")
    return value - 1 if value > 1 and value & (value - 1) == 0 else value
