"""`wifiest estimate` as a whole process, against tshark and mawk. It needs 2.5 GB of temporary space."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from scenes.peers import run_ns2, run_ns3
from wifiest.dcf.simulator import Saturated, Scenario, Sniffer, simulate

WIFIEST = [sys.executable, "-m", "wifiest"]
SAMPLE = Path(__file__).parent.parent / "traces" / "ns3-a54.pcap.gz"
TSHARK = "tshark -T fields -e frame.time_epoch -e wlan_radio.duration -e wlan.ta -e wlan.fc.retry -r"
TEXT_BYTES = scaled(2e9, 1e5)
CAPTURE_SECONDS = scaled(905, 1)  # 5 million frames
ROUNDS = scaled(4, 1)


def run(words: list, repeats: int = ROUNDS, **environment: str) -> tuple[float, float]:
    """The least wall time of a process, and its peak memory in MB."""
    outcomes = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as memory:
            start = time.perf_counter()
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            # A child's own peak is known only to a parent that is small itself.
            subprocess.run(
                ["time", "-f", "%M", "-o", memory.name, *words], env=os.environ | environment, check=True, **quiet
            )
            outcomes.append((time.perf_counter() - start, int(memory.read()) * 1.024e-3))
    return min(outcomes)


def _in_turns(commands: Sequence[list]) -> list[tuple[float, float]]:
    """Each command's best `run`. They take turns, so that a busy machine slows them alike."""
    turns = [[run(command, 1) for command in commands] for _ in range(ROUNDS)]
    return [min(outcomes) for outcomes in zip(*turns, strict=True)]


def _capture(path: Path, seconds: float) -> int:
    load = Saturated([5, 10, 25, 15] * 10, step=seconds / 40)
    frames = simulate(Scenario(stations=load, sniffer=Sniffer(snap=96)), seed=1, capture=path, window=None).records
    os.sync()  # or writing it back would compete with the runs
    return frames


def _against_part(words: list, folder: Path, seconds: float, frames: int) -> tuple[float, float, float]:
    """Our time and memory on the whole capture, and a peer's time on a part, scaled; its start-up counts once."""
    _capture(folder / "none.pcap", 0.04)
    part = _capture(folder / "part.pcap", seconds)
    commands = (
        [*WIFIEST, "estimate", folder / "whole.pcap"],
        [*words, folder / "none.pcap"],
        [*words, folder / "part.pcap"],
    )
    ours, (start_up, _), (theirs, _) = _in_turns(commands)
    return *ours, start_up + (theirs - start_up) * frames / part


def _captures(folder: Path) -> Iterator[Comparison]:
    frames, tenth = _capture(folder / "whole.pcap", CAPTURE_SECONDS), CAPTURE_SECONDS / 10
    work = f"estimate, {frames / 1e6:.1f} million frames"
    seconds, memory, tshark = _against_part(TSHARK.split(), folder, tenth, frames)
    yield Comparison(work, "tshark", seconds, tshark, 35, memory, "peer scaled from a tenth")
    (folder / "whole.pcap").unlink()


def _repeat(trace: Path, time_pattern: bytes, digits: int, path: Path) -> None:
    """Lay a real run, shorter than 10 ** digits seconds, end to end until it fills TEXT_BYTES."""

    def marked(match: re.Match) -> bytes:
        whole, fraction = f"{float(match[2]):.9f}".split(".")
        return match[1] + b"@" + whole.zfill(digits)[:digits].encode() + b"." + fraction.encode()

    template = re.sub(time_pattern, marked, trace.read_bytes())
    with path.open("wb") as out:
        for copy in range(1, int(TEXT_BYTES / len(template)) + 2):
            out.write(template.replace(b"@", b"%d" % copy))
    os.sync()


def _texts(folder: Path) -> Iterator[Comparison]:
    ns2 = {"counts": [5, 10, 25, 15], "step": scaled(24.5, 0.5)}
    traces = {
        "ns-2, old format": (run_ns2(folder / "old", **ns2), 2, '$1 == "s" && $4 == "MAC"', "/^s .* MAC /"),
        "ns-2, new format": (
            run_ns2(folder / "new", trace_format="new", **ns2),
            2,
            '$1 == "s" && $19 == "MAC"',
            "/^s .* MAC /",
        ),
        "ns-2, old format, whose count changes ten times as often": (
            run_ns2(folder / "restless", counts=10 * ns2["counts"], step=ns2["step"] / 10),
            2,
            '$1 == "s" && $4 == "MAC"',
            "/^s .* MAC /",
        ),
        "ns-3, all nodes": (
            run_ns3(folder / "ns3", counts=[5, 10, 25, 15], step=scaled(0.245, 0.01), trace="all"),
            0,
            '$1 == "t"',
            "/^t /",
        ),
    }
    for name, (peer, digits, by_field, by_pattern) in traces.items():
        _repeat(peer.trace, rb"(?m)^(\w (?:-t )?)([\d.e-]+)", digits, folder / "long.tr")
        counting = (["mawk", f"{condition} {{ n++ }} END {{ print n }}"] for condition in (by_field, by_pattern))
        commands = [[*words, folder / "long.tr"] for words in ([*WIFIEST, "estimate"], *counting)]
        (seconds, memory), *peers = _in_turns(commands)
        for condition, target, (theirs, _) in zip((by_field, by_pattern), (1, 0), peers, strict=True):
            yield Comparison(f"estimate, 2 GB of {name}", "mawk", seconds, theirs, target, memory, f"`{condition}`")


def _start_up(folder: Path) -> Iterator[Comparison]:
    words, empty_cache = [*WIFIEST, "estimate", SAMPLE, "--summary"], {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    (first, memory), (later, _) = (run(words, 1, **scaled(empty_cache, {})) for _ in range(2))
    yield Comparison("the very first estimate and verdict, which compiles", "the second", first, later, 0, memory)
    seconds, memory = run([*WIFIEST, "estimate", SAMPLE])
    yield Comparison("estimate, 30,000 frames", "limit", seconds, 2, 1, memory)
    seconds, memory = run([*WIFIEST, "--help"])
    yield Comparison("--help", "limit", seconds, 0.3, 1, memory)


def measure() -> Iterator[Comparison]:
    compileall.compile_dir(SAMPLE.parent.parent / "wifiest", quiet=1)  # as an installation does
    with tempfile.TemporaryDirectory() as folder:
        for part in (_start_up, _captures, _texts):
            yield from part(Path(folder))


if __name__ == "__main__":
    report(measure())
