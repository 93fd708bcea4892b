"""Runs the package's ns-2 scene, and reads the truth and the totals from its trace."""

import math
import shutil
from collections import Counter
from importlib.resources import files
from itertools import accumulate, pairwise
from pathlib import Path
from unittest import SkipTest

from scenes.peers.outcome import PeerRun, as_list, run_program

_SCRIPT = files("wifiest") / "figures/vercauteren/scene.tcl"


def run_ns2(
    folder,
    *,
    counts=5,
    step=10.0,
    seed=1,
    mac="802_11",
    trace_format="old",
    rate=1,
    rts=False,
    cw_min=None,
    cw_max=1023,
    payload=1000,
):
    """Run each of `counts` saturated stations for `step` seconds, and write the files into `folder`.

    mac: "802_11" is 802.11b with data at `rate` Mb/s and control frames at 1; "802_11Ext" is 802.11a at 6 Mb/s.
    trace_format: "old" or "new". Before `start`, each station sends one short frame to resolve ARP.
    """
    if not shutil.which("ns"):
        raise SkipTest("ns-2 is not installed (Debian: ns2)")
    folder, counts = Path(folder), as_list(counts)
    folder.mkdir(parents=True, exist_ok=True)
    trace, truth = folder / "ns2.tr", folder / "ns2.truth.csv"
    start = math.ceil(max(counts) / 10) / 10
    extended = mac == "802_11Ext"
    options = {
        "switches": _write_switches(folder / "ns2.switches", counts, start, step),
        "start": start,
        "end": start + step * len(counts),
        "seed": seed,
        "payload": payload,
        "mac": mac,
        "rate": rate,
        "rts": int(rts),
        "cwMin": cw_min or (15 if extended else 31),
        "cwMax": cw_max,
        "format": trace_format,
        "trace": trace,
        "interval": 8e-6 * payload / (6 if extended else rate),
    }
    _, cpu_seconds = run_program(["ns", _SCRIPT, *(word for pair in options.items() for word in pair)])
    events = [event for event in _mac_events(trace) if event[1] >= start]
    seconds = step * len(counts)
    _write_truth(truth, events, counts, start, step)
    sent = Counter(node > 0 for operation, _, node, _ in events if operation == "s")
    delivered = sum(operation == "r" and node == 0 and is_data for operation, _, node, is_data in events)
    # With RTS/CTS each delivery takes a second frame from the station and a second answer.
    attempts, answers = (sent[by_station] - rts * delivered for by_station in (True, False))
    unanswered = 1 - answers / max(attempts, 1)
    throughput = 8e-6 * payload * delivered / seconds
    return PeerRun(start, start + seconds, throughput, unanswered, attempts, cpu_seconds, truth, trace)


def _write_switches(path, counts, start, step):
    steps = [(start + stage * step, *pair) for stage, pair in enumerate(pairwise([0, *counts]))]
    with path.open("w") as lines:
        for node in range(1, max(counts) + 1):
            print(*(time for time, before, after in steps if (node <= before) != (node <= after)), file=lines)
    return path


def _mac_events(trace):
    """(operation, time, node, is data) for each frame sent, received, or given up after its last retry."""
    with trace.open() as lines:
        for line in lines:
            words = line.split()
            if "MAC" in words and (words[0] in "sr" or "RET" in words):
                new = words[1] == "-t"
                node = words[words.index("-Ni") + 1] if new else words[2].strip("_")
                yield words[0], float(words[1 + new]), int(node), "cbr" in words


def _write_truth(path, events, counts, start, step):
    """A station counts from when it is switched on until its last frame is acknowledged or dropped."""
    last_activity = {}
    for _, time, node, _ in events:
        stage = min(int((time - start) / step), len(counts) - 1)
        if node > counts[stage]:
            while stage and node > counts[stage - 1]:
                stage -= 1
            last_activity[stage, node] = time
    changes = Counter({0.0: 0})
    for stage, (before, count) in enumerate(zip([0, *counts], counts, strict=False)):
        time = start + stage * step
        changes[time] += max(count - before, 0)
        for node in range(count + 1, before + 1):
            changes[last_activity.get((stage, node), time)] -= 1
    times = sorted(time for time, change in changes.items() if change or time == 0)
    rows = [*zip(times, accumulate(changes[time] for time in times), strict=True), (start + step * len(counts), 0)]
    path.write_text("time,stations\n" + "".join(f"{time:.6f},{count}\n" for time, count in rows))
