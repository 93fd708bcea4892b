"""The access points of a scenario, its sniffer, and what interferes with them. Times are seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

from wifiest._support.checks import check_choice, check_count, check_range, check_switch
from wifiest._support.errors import SettingError
from wifiest.dcf.simulator.fields import (
    MAX_DRIFT,
    MAX_NETWORKS,
    MAX_RTS_THRESHOLD,
    MAX_SECONDS,
    NUMBERINGS,
    check_optional,
    check_zones,
    refuse_fields,
)

_LONGEST_SSID = 32  # bytes
_FAINTEST = -110  # dBm
_FAR_FIELDS = ("channel", "client_spread", "fading", "fading_time", "sensed_above")
_LATEST_HOST_TIME = 4_000_000_000  # s: pcap counts them in 32 bits


@dataclass(frozen=True, kw_only=True)
class AccessPoint:
    """The access point of one cell.

    Attributes:
        ssid: The network's name. By default it is "cell-1", "cell-2" and so on.
        zone: Zones in which it hears and is heard, besides those of its clients.
        power: Its signal at the sniffer, in dBm.
        beacon_interval: The seconds between its beacons.
        bss_load: Whether its beacons announce the number of clients and the utilisation.
        scheduler: "fifo" serves the client with the oldest frame, and "round-robin" serves each in turn.
        priority: Whether it uses the shorter waits that WMM gives to access points.
        encrypted: Whether data frames are marked as protected, and are 16 bytes longer.
        drift: The parts per million by which its clock is fast.
        beacon_offset: The seconds after each multiple of the interval, by its own clock, at which a beacon is due.
        numbering: With "apart" or "zero", its beacons have sequence numbers of their own.
        networks: So many networks share its radio, each with its own address, name and beacons.
        staggered: Spread their beacons over the interval. Otherwise they follow one another.
        dtim: Hold broadcasts, and send them after every so many beacons.
        plain_broadcasts: Send broadcasts without a QoS field.
        basic_rate, rts_threshold: As in `Scenario`: the first for its cell, the second for itself.
        broadcast_rate: The rate of its broadcasts, if that is not the basic rate.
        far: The cell lies at the edge of the sniffer's range. Far cells with the same `zone` hear each other.

    Only for a far cell:
        client_spread: Its clients' signals at the sniffer are drawn from up to so many dB below or above `power`.
        fading, fading_time: The standard deviation of each signal in dB, and the seconds in which a fade is forgotten.
        sensed_above: The dBm from which near and far stations defer to each other.
        channel: Another channel that it is on. The sniffer then decodes only its frames at 802.11b's rates, or at 5 GHz
            those at 802.11a's, which a wide network sends on each of its channels.
    """

    ssid: str | None = None
    zone: int | Sequence[int] | None = None
    power: float = -40.0
    beacon_interval: float = 0.1024
    bss_load: bool = False
    scheduler: str = "fifo"
    priority: bool = False
    encrypted: bool = False
    drift: float = 0.0
    beacon_offset: float = 0.0
    numbering: str = "shared"
    networks: int = 1
    staggered: bool = False
    dtim: int | None = None
    plain_broadcasts: bool = False
    basic_rate: float | None = None
    broadcast_rate: float | None = None
    rts_threshold: int | None = None

    far: bool = False
    client_spread: float = 6.0
    fading: float = 3.0
    fading_time: float = 0.5
    sensed_above: float = -82.0
    channel: int | None = None

    def __post_init__(self) -> None:
        if self.ssid is not None and not (
            isinstance(self.ssid, str) and len(self.ssid.encode(errors="replace")) <= _LONGEST_SSID
        ):
            raise SettingError(f"ssid must be text of at most {_LONGEST_SSID} bytes.")
        if self.zone is not None:
            check_zones(self)
        check_range("power", self.power, _FAINTEST if self.far is True else -90, 0)
        check_range("beacon_interval", self.beacon_interval, 0.01, 60)
        check_range("drift", self.drift, -MAX_DRIFT, MAX_DRIFT)
        check_range("beacon_offset", self.beacon_offset, 0, self.beacon_interval)
        check_choice("numbering", self.numbering, NUMBERINGS)
        check_choice("scheduler", self.scheduler, ("fifo", "round-robin"))
        for name in ("bss_load", "priority", "encrypted", "staggered", "plain_broadcasts", "far"):
            check_switch(name, getattr(self, name))
        check_count("networks", self.networks, 1, MAX_NETWORKS)
        check_optional(self, "dtim", 1, 255, whole=True)
        check_optional(self, "basic_rate", 1, 54)
        check_optional(self, "broadcast_rate", 1, 54)
        check_optional(self, "rts_threshold", 0, MAX_RTS_THRESHOLD, whole=True)
        self._check_distance()

    def _check_distance(self) -> None:
        check_range("client_spread", self.client_spread, 0, 30)
        check_range("fading", self.fading, 0, 20)
        check_range("fading_time", self.fading_time, 0.001, MAX_SECONDS)
        check_range("sensed_above", self.sensed_above, _FAINTEST, 0)
        check_optional(self, "channel", 1, 165, whole=True)
        if not self.far:
            refuse_fields(self, "a near access point. Remove it, or set far", *_FAR_FIELDS)
        elif isinstance(self.zone, tuple):
            raise SettingError("zone must be one number for a far access point.")


@dataclass(frozen=True, kw_only=True)
class Interferer:
    """A source of energy that is not Wi-Fi, near the stations and the sniffer. By default it is like a microwave oven.

    Attributes:
        burst, gap: The seconds for which it is on, and then off.
        jitter: Each gap is off by up to this share of itself.
        sensed: Whether the near stations defer to it.
        harm: The chance that a near frame which overlaps a burst is lost, for its receiver and for the sniffer.
        start, end: The seconds between which it is at work.
    """

    burst: float = 0.008
    gap: float = 0.012
    jitter: float = 0.0
    sensed: bool = True
    harm: float = 1.0
    start: float = 0.0
    end: float | None = None

    def __post_init__(self) -> None:
        check_range("burst", self.burst, 2e-5, MAX_SECONDS)
        check_range("gap", self.gap, 1e-4, MAX_SECONDS)
        check_range("jitter", self.jitter, 0, 1)
        check_switch("sensed", self.sensed)
        check_range("harm", self.harm, 0, 1)
        check_range("start", self.start, 0, MAX_SECONDS)
        check_optional(self, "end", self.start, MAX_SECONDS)


@dataclass(frozen=True, kw_only=True)
class Sniffer:
    """The radio that writes the capture, and its faults. By default it is a silent monitor that hears everything.

    Attributes:
        snap: Records are cut at this many bytes.
        collisions: Record each collided frame with a bad FCS. Otherwise a collision is silence, as in real captures.
        loss: The chance of missing a frame.
        jitter: The standard deviation of an error in the time stamps, in seconds.
        resolution: Time stamps are rounded down to this many seconds.
        tsft: Include the radio's own clock in radiotap.
        channels: Hop over this many channels, of which the network's is the first.
        dwell: The seconds that it spends on each.
        at_access_point: Let the first access point record what it hears and sends.
        missed: The chance of missing a whole transmission, with every frame of its aggregate.
        fastest: Miss all data frames above this rate, in Mb/s.
        attenuation: Hear each station up to this many dB weaker than its receiver does, and miss what is too weak.
        batch: Hand frames to the host at this interval in seconds, and stamp each record when that happens.
        stamps: What the times mark. With "standard", TSFT marks the first bit of the MPDU and the record's time marks
            the frame's end. With "start" or "end", both mark that. "ns-3" is "end", but "start" for its own frames.
        tsft_offset: The seconds by which TSFT is ahead of the run's clock.
        drift: The parts per million by which TSFT runs fast.
        time_offset: The seconds by which the records' times are ahead of the run's clock.
        radiotap: Include the radiotap header.
        ampdu_status: Include radiotap's field for aggregates.
        fcs: Include each frame's checksum.
        damaged: The chance that a frame which is a little too weak is recorded, with wrong bytes and a bad FCS.
        signal_offset: The dB by which the signals that it reports are too high.
    """

    snap: int = 256
    collisions: bool = False
    loss: float = 0.0
    jitter: float = 0.0
    resolution: float = 1e-6
    tsft: bool = True
    channels: int = 1
    dwell: float = 0.25

    at_access_point: bool = False
    missed: float = 0.0
    fastest: float | None = None
    attenuation: float | None = None
    batch: float | None = None
    stamps: str = "standard"
    tsft_offset: float = 0.0
    radiotap: bool = True
    ampdu_status: bool = True
    fcs: bool = True
    drift: float = 0.0
    time_offset: float = 0.0
    damaged: float = 0.0
    signal_offset: float = 0.0

    def __post_init__(self) -> None:
        check_count("snap", self.snap, 64, 65535)
        for name in ("collisions", "tsft", "at_access_point", "radiotap", "ampdu_status", "fcs"):
            check_switch(name, getattr(self, name))
        for name in ("loss", "missed", "jitter", "damaged"):
            check_range(name, getattr(self, name), 0, 1)
        check_range("signal_offset", self.signal_offset, -30, 30)
        check_range("resolution", self.resolution, 1e-6, 1)
        check_count("channels", self.channels, 1, 8)
        check_range("dwell", self.dwell, 0.001, 3600)
        check_optional(self, "fastest", 1, 100_000)
        check_optional(self, "attenuation", 0, 60)
        check_optional(self, "batch", 1e-6, 1)
        check_choice("stamps", self.stamps, ("standard", "start", "end", "ns-3"))
        check_range("tsft_offset", self.tsft_offset, 0, MAX_SECONDS)
        check_range("drift", self.drift, -MAX_DRIFT, MAX_DRIFT)
        check_range("time_offset", self.time_offset, 0, _LATEST_HOST_TIME)
        if self.at_access_point and self.channels > 1:
            raise SettingError("channels must be 1 with at_access_point, since an access point stays on its channel.")
        if not (self.radiotap or self.fcs):
            for name in ("collisions", "damaged"):
                if getattr(self, name):
                    raise SettingError(f"{name} needs radiotap or fcs, or else nothing would mark the bad frames.")
