"""What every live source hands to the loop."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wifiest._support.records import Records
from wifiest.analysis.trace import TraceSummary
from wifiest.readers.frames import FRAME
from wifiest.slots.tabulator import Counts

STEP = 0.04  # seconds between deliveries, unless the source has a backlog


@dataclass(frozen=True)
class Delivery:
    frames: Records = field(default_factory=lambda: np.empty(0, FRAME))
    counts: Counts | None = None  # from a source that holds counts, not frames
    complete_until: int | None = None  # no frame stamped before this is still to come


class Feed(ABC):
    summary: TraceSummary
    stop: threading.Event

    @abstractmethod
    def deliveries(self) -> Iterator[Delivery]:
        """At least one every STEP, empty if need be, until the source ends or `stop` is set."""

    @abstractmethod
    def close(self) -> None: ...

    def notices(self) -> dict[str, str]:
        """Warnings about the source, by topic."""
        return {}


def monitor_command(interface: str) -> str:
    return (
        f"sudo ip link set {interface} down && sudo iw dev {interface} set type monitor && "
        f"sudo ip link set {interface} up"
    )


def pipe_command(interface: str) -> str:
    return f"sudo tcpdump -i {interface} -s 512 -U --immediate-mode -w - | wifiest watch -"
