import resource
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class PeerRun:
    """Traffic runs from `start` to `end` on the peer's clock. A file that was not asked for is None."""

    start: float
    end: float
    throughput: float  # Mb/s of payload
    collision_probability: float  # the share of attempts that got no answer
    attempts: int
    cpu_seconds: float
    truth: Path  # time,stations
    trace: Path | None = None
    pcap: Path | None = None
    transmissions: Path | None = None  # start,duration (both ns),size,sender,kind,mpdus,mode


def run_program(words, **options):
    """The program's standard output and the CPU seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise RuntimeError(f"{words[0]} ended with status {done.returncode}:\n{done.stderr[-4000:]}")
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def as_list(value):
    return list(value) if isinstance(value, list | tuple | range) else [value]
