"""Every way to run one method, on every shape of capture, at a usual size and at ten times that.

python -m benchmarks.paths [WORD...] runs only the shapes and the paths that are named.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import shapes
from benchmarks.comparison import print_table
from benchmarks.sizes import scaled

FRAMES = scaled((200_000, 2_000_000), (500, 1000))
COMMANDS = {
    "estimate": "estimate {} -o out.csv",
    "--smooth": "estimate {} --smooth -o out.csv",
    "--every": "estimate {} --every 1s -o out.csv",
    "--summary": "estimate {} --summary",
    "--json": "estimate {} --json --save-airtime out.csv",
    "--by channel": "estimate {} --by channel --summary",
    "inspect": "inspect {}",
    "slots": "slots {} -o out.csv",
    "measure": "measure {}",
    "report": "report {} -o out.html",
    "batch": "batch {} --workers 1",
    "watch": "watch -",
}
FUNCTIONS = {
    "estimate()": "wifiest.estimate('{}')",
    "analyse()": "wifiest.analyse('{}').verdict",
    "measure()": "wifiest.measure('{}')",
    "report()": "wifiest.report('{}').html",
    "watch()": "for _ in wifiest.watch('{}'): pass",
}
PATHS = {name: ["-m", "wifiest", *words.split()] for name, words in COMMANDS.items()}
PATHS |= {name: ["-c", f"import wifiest\n{call}"] for name, call in FUNCTIONS.items()}


def cost(path: str, capture: Path) -> tuple[float, float]:
    """The CPU seconds and the peak MB of a process."""
    words = [sys.executable, *(word.replace("{}", capture.name) for word in PATHS[path])]
    with capture.open("rb") as frames:
        timed = ["time", "-f", "%U %S %M", "-o", "cost", *words]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(timed, cwd=capture.parent, stdin=frames, check=True, **quiet)
    user, system, memory = map(float, (capture.parent / "cost").read_text().split())
    return user + system, memory * 1.024e-3


def main(words: list[str], folder: Path) -> None:
    paths, kinds = ([name for name in names if name in words] or list(names) for names in (PATHS, shapes.SHAPES))
    paths, captures = paths[:: scaled(1, len(paths) - 1)], {}
    for shape in dict.fromkeys(["saturated", *kinds]):
        for size in FRAMES:
            capture = folder / f"{len(captures)}.pcap"
            captures[shape, size] = capture, shapes.write(shape, size, capture)
    rows, (usual, large) = [], FRAMES
    for path in paths:
        cost(path, captures["saturated", usual][0])  # which compiles
        # The plain estimate is timed anew for each row, since a machine's speed drifts.
        capture, frames = captures["saturated", large]
        plain, row = cost("estimate", capture)[0] / frames, {"path": f"`{path}`"}
        for shape in kinds[: scaled(None, 1)]:
            (short, _), (long, memory) = (cost(path, captures[shape, size][0]) for size in FRAMES)
            row[shape] = f"{long / captures[shape, large][1] / plain:.1f}, {long / short:.1f}, {memory:.0f} MB"
        print(*row.values(), sep=" | ", file=sys.stderr)
        rows.append(row)
    print("The CPU time for each frame over a plain estimate's, its growth with ten times the frames, and the memory:")
    print_table(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:], Path(scratch))
