"""`wifiest watch` at 50,000 frames a second against scapy's own sniffing, with its delay and its memory.

The interface is a tap device in a network namespace of its own, which needs root; without it only the pipe is measured.
"""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from benchmarks.timing import cpu_seconds
from scenes.live import HEADER, packed, records, simulated
from scenes.tap import NAME, Unavailable, monitor_tap

RATE, SECONDS, BURST = scaled((50_000, 10, 100), (1000, 1, 100))
LONE_FRAMES, LONE_SPACING = scaled(10, 1), 0.73
PEER_FRAMES = scaled(2000, 10)

Send = Callable[[list[tuple[bytes, int]]], None]


class Watcher:
    """The command in a process of its own, with the moment at which each of its rows came."""

    def __init__(self, process: subprocess.Popen) -> None:
        self.process, self.rows = process, []
        process.stdout.readline()  # the header: it is ready
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self) -> None:
        for line in self.process.stdout:
            self.rows.append((time.time(), float(line.split(b",")[0])))

    def usage(self) -> tuple[float, float]:
        """CPU seconds and resident megabytes."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
        return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGESIZE") / 1e6

    def delay(self, sent: float) -> float:
        """From sending a frame to the first row that has seen it."""
        return next(came for came, stamp in self.rows if stamp >= sent - 1e-5) - sent


@contextmanager
def _watching(start: Callable[..., subprocess.Popen], *words: str) -> Iterator[Watcher]:
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with start([sys.executable, "-m", "wifiest", "watch", *words], **pipes) as process:
        try:
            yield Watcher(process)
        finally:
            process.kill()


def _with_new_senders(frames: list[tuple[bytes, int]], first: int) -> list[tuple[bytes, int]]:
    """Each data frame from an address that was never seen before."""
    changed = []
    for number, (frame, length) in enumerate(frames, first):
        at = int.from_bytes(frame[2:4], "little") + 12
        changed.append((frame[:at] + number.to_bytes(4, "big") + frame[at + 4 :] if length > 500 else frame, length))
    return changed


def _run(work: str, watcher: Watcher, send: Send, frames: list[tuple[bytes, int]], peer: float) -> Comparison:
    lone = []
    for _ in range(LONE_FRAMES):
        lone.append(time.time())
        send(frames[:2])
        time.sleep(LONE_SPACING)
    cpu_before, started, marks = watcher.usage()[0], time.time(), []
    for first in range(0, RATE * SECONDS, BURST):
        time.sleep(max(started + first / RATE - time.time(), 0))
        if first % (RATE // 10) == 0:
            marks.append((time.time(), watcher.usage()[1]))
        at = first % (len(frames) - BURST)
        send(_with_new_senders(frames[at : at + BURST], first))
    rate = RATE * SECONDS / (time.time() - started)
    time.sleep(1)
    cpu, megabytes = watcher.usage()
    watcher.process.send_signal(signal.SIGINT)
    dropped = b"kernel dropped" in watcher.process.stderr.read()
    busy, quiet = ([watcher.delay(sent) for sent in times] for times in ([sent for sent, _ in marks], lone))
    note = (
        f"CPU time; {rate:,.0f} frames/s sent, {'some' if dropped else 'none'} dropped; delay {np.median(busy):.2f} s "
        f"(at most {max(busy):.2f}), of a lone frame at most {max(quiet):.2f} s; "
        f"{megabytes - marks[len(marks) // 2][1]:+.1f} MB in the second half"
    )
    return Comparison(work, "scapy's dissection", cpu - cpu_before, peer, 10, peak_megabytes=megabytes, note=note)


def _scapy_seconds(some_records: list) -> float:
    from scapy.layers.dot11 import Dot11
    from scapy.utils import PcapReader

    capture = io.BytesIO(HEADER + packed(some_records))
    seconds = cpu_seconds(lambda: [packet[Dot11].addr2 for packet in PcapReader(capture)])
    return seconds * RATE * SECONDS / len(some_records)


def measure() -> list[Comparison]:
    traffic = records(simulated((10,), scaled(5.0, 0.1), snap=2000, tsft=False))
    frames, peer = [record[1:] for record in traffic], _scapy_seconds(traffic[:PEER_FRAMES])
    work = f"watch {SECONDS} s of {RATE:,} whole frames a second from ever-new addresses"
    with _watching(subprocess.Popen, "-") as watcher:

        def write(burst: list[tuple[bytes, int]]) -> None:
            stamped = [(time.time_ns() // 1000, *frame) for frame in burst]
            watcher.process.stdin.write(packed(stamped))
            watcher.process.stdin.flush()

        watcher.process.stdin.write(HEADER)
        results = [_run(f"{work}, through a pipe", watcher, write, frames, peer)]
    try:
        with (
            monitor_tap() as tap,
            _watching(lambda *words, **pipes: tap.inside(subprocess.Popen, *words, **pipes), "-i", NAME) as watcher,
        ):

            def send(burst: list[tuple[bytes, int]]) -> None:
                for frame, _ in burst:
                    tap.send(frame)

            results.append(_run("the same, from an interface", watcher, send, frames, peer))
    except Unavailable as reason:
        print(f"The interface is left out: {reason}", file=sys.stderr)
    return results


if __name__ == "__main__":
    report(measure())
