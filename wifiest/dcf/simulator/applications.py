"""Groups of stations whose traffic is that of a program: transfers, browsing, calls, video and scanning."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from wifiest._support.checks import check_count, check_range, check_switch
from wifiest._support.errors import SettingError
from wifiest.dcf.simulator.engine.state import PAUSE, PERIODIC, PROBING, RESUME, SECOND, TCP
from wifiest.dcf.simulator.events import alternation
from wifiest.dcf.simulator.fields import MAX_PAYLOAD, MAX_QUEUE, MAX_SECONDS, as_tuple, check_optional
from wifiest.dcf.simulator.loads import Counted

_SHORTEST_INTERVAL = 1e-5
_TCP_ACK_BYTES, _REQUEST_BYTES = 52, 500  # IP and TCP headers with time stamps; a request with its cookies
_ACK_DELAY = SECOND // 25  # Linux's shortest
_OBJECT_SPREAD, _PICTURE_SPREAD = 1.0, 0.5  # standard deviations of the logarithm of the size
_SHORTEST_PROBE = 16  # bytes that hold its elements


@dataclass(frozen=True, kw_only=True)
class Application(Counted):
    """The first `counts[k]` stations run the program. With `on` and `off` each also pauses by itself."""

    on: float | None = None
    off: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("on", "off"):
            check_optional(self, name, 0.001, MAX_SECONDS)
        if (self.on is None) != (self.off is None):
            raise SettingError("on and off go together. Give both mean times, or neither.")

    def _events_a_second(self) -> float:
        return 2 * self.size / (self.on + self.off) if self.on and self.off else 0

    def _frames_a_second(self) -> float:
        """What the clock makes each flow send, however full the channel is."""
        return 0

    def _stream(self, random: np.random.Generator, edges: np.ndarray) -> Iterator[np.ndarray]:
        steps = super()._stream(random, edges)
        if not (self.on and self.off):
            return steps
        pauses = alternation(random, edges, self.size, (self.on, self.off), (RESUME, PAUSE))
        return map(np.concatenate, zip(pauses, steps, strict=True))

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        """The fields of `state.FLOW`, where the largest frame has `payload` bytes."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Tcp(Application):
    """Endless TCP transfers, which by default are uploads.

    It takes the fields of `Saturated`. With `on` and `off`, each station also pauses by itself, as in `OnOff`.

    Attributes:
        window: TCP's receive window, which is the most bytes under way.
        round_trip: The delay of the wired path behind the access point, in seconds.
        bottleneck: The rate of that path, in Mb/s.
        ack_every: The segments for each acknowledgement. A lone one is acknowledged after 40 ms.
        turnaround: The seconds that each end takes to react.
        least_timeout: A sender that hears nothing tries again after this many seconds and two round trips.
    """

    kind: ClassVar[str] = "tcp"
    _usual: ClassVar[dict[str, Any]] = {"payload": 1500}
    window: int = 131_072
    round_trip: float = 0.0
    bottleneck: float | None = None
    ack_every: int = 2
    turnaround: float = 0.0
    least_timeout: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse("TCP, which needs one receiver", "broadcast")
        check_count("window", self.window, 1, 10_000_000)
        check_range("round_trip", self.round_trip, 0, 10)
        check_optional(self, "bottleneck", 0.01, 100_000)
        check_count("ack_every", self.ack_every, 1, 64)
        check_range("turnaround", self.turnaround, 0, 1)
        check_range("least_timeout", self.least_timeout, 0.01, 60)

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        wire = "after" if direction == "up" else "before"  # where a segment meets it, seen from the air
        flow = {"lag_before": 0.0, "lag_after": self.turnaround * SECOND, "spacing_before": 1, "spacing_after": 1}
        flow[f"lag_{wire}"] += self.round_trip * SECOND
        flow[f"spacing_{wire}"] += 8000 * payload / (self.bottleneck or np.inf)
        return flow | {
            "kind": TCP,
            "window": min(max(1, self.window // payload), MAX_QUEUE),
            "threshold": np.inf,
            "turnaround": self.turnaround * SECOND,
            "least_timeout": self.least_timeout * SECOND,
            "ack_every": self.ack_every,
            "ack_payload": _TCP_ACK_BYTES,
            "ack_delay": _ACK_DELAY,
        }


@dataclass(frozen=True, kw_only=True)
class Web(Tcp):
    """Browsing: downloads over TCP with pauses between them. It takes the fields of `Tcp`.

    Attributes:
        object_bytes: The mean size of a download. The sizes are log-normal.
        think: The mean seconds before the next is asked for. The pauses are exponential.
    """

    kind: ClassVar[str] = "web"
    _usual: ClassVar[dict[str, Any]] = {"payload": 1500, "direction": "down"}
    object_bytes: int = 100_000
    think: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("object_bytes", self.object_bytes, 1, 10**9)
        check_range("think", self.think, 0, MAX_SECONDS)

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        objects = {"mean_bytes": self.object_bytes, "spread": _OBJECT_SPREAD, "think": self.think * SECOND}
        return super()._flow(direction, payload) | objects | {"request_payload": _REQUEST_BYTES}


@dataclass(frozen=True, kw_only=True)
class Periodic(Application):
    """Stations that send by the clock.

    It takes the fields of `Saturated`. With `on` and `off`, each station also pauses by itself, as in `OnOff`.

    Attributes:
        interval: The seconds between bursts.
        burst: The frames in a burst.
        jitter: Each interval is off by up to this share of itself.
    """

    kind: ClassVar[str] = "periodic"
    interval: float = 0.1
    burst: int = 1
    jitter: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("interval", self.interval, _SHORTEST_INTERVAL, MAX_SECONDS)
        check_count("burst", self.burst, 1, MAX_QUEUE)
        check_range("jitter", self.jitter, 0, 1)

    def _frames_a_second(self) -> float:
        return self.burst / self.interval

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        return {"kind": PERIODIC, "interval": self.interval * SECOND, "burst": self.burst, "jitter": self.jitter}


@dataclass(frozen=True, kw_only=True)
class Voice(Periodic):
    """Calls: a frame of 200 bytes in each direction every `interval` seconds, in the voice category.

    It takes the fields of `Periodic`.
    """

    kind: ClassVar[str] = "voice"
    _usual: ClassVar[dict[str, Any]] = {"payload": 200, "direction": "both", "category": "voice"}
    interval: float = 0.02


@dataclass(frozen=True, kw_only=True)
class Probes(Periodic):
    """Stations that belong to no cell and scan for one. Every access point in range answers them.

    Each sends a `burst` of probe requests every `interval` seconds, give or take the share `jitter`, as in `Periodic`.
    With the `cell` of a far network they stand there.

    Attributes:
        dwell: The seconds for which it listens after a request. Later responses are retried in vain.
        turnaround: The seconds that an access point takes to answer.
        random_address: Use a new address for each burst.
    """

    kind: ClassVar[str] = "probes"
    _usual: ClassVar[dict[str, Any]] = {"payload": (40, 200)}
    interval: float = 2.0
    burst: int = 2
    jitter: float = 0.5
    dwell: float | None = None
    turnaround: float = 0.0005
    random_address: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        unused = "direction", "category", "broadcast", "aggregate", "shares", "power_save", "rate", "mcs"
        of_members = "network", "ps_poll", "absence"
        self._refuse("probes, which are broadcast at the basic rate from outside any cell", *unused, *of_members)
        check_optional(self, "dwell", _SHORTEST_INTERVAL, MAX_SECONDS)
        check_range("turnaround", self.turnaround, 0, 1)
        check_switch("random_address", self.random_address)
        check_count("payload of probes", as_tuple(self._chosen("payload"))[0], _SHORTEST_PROBE, MAX_PAYLOAD)

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        return super()._flow(direction, payload) | {"kind": PROBING, "turnaround": round(self.turnaround * SECOND)}


@dataclass(frozen=True, kw_only=True)
class Video(Application):
    """Live video, which by default goes down to the stations in the video category. It does not adapt to the channel.

    `bitrate` is in Mb/s. There are so many `pictures` a second, of log-normal size. It takes the fields of `Saturated`,
    and `on` and `off` as in `OnOff`.
    """

    kind: ClassVar[str] = "video"
    _usual: ClassVar[dict[str, Any]] = {"payload": 1400, "direction": "down", "category": "video"}
    bitrate: float = 3.0
    pictures: float = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("bitrate", self.bitrate, 0.001, 1000)
        check_range("pictures", self.pictures, 1, 1000)

    def _frames_a_second(self) -> float:
        return self.pictures + 1e6 / 8 * self.bitrate / np.mean(self._chosen("payload"))

    def _flow(self, direction: str, payload: int) -> dict[str, float]:
        picture = {"mean_bytes": 1e6 / 8 * self.bitrate / self.pictures, "spread": _PICTURE_SPREAD}
        return {"kind": PERIODIC, "interval": SECOND / self.pictures} | picture
