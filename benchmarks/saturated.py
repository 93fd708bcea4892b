"""Every method on saturated runs of real ns-3 and ns-2, and auto under light load.

python -m benchmarks.saturated [SEED]
"""

import io
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd

import wifiest
from benchmarks.comparison import print_table
from benchmarks.sizes import scaled
from scenes.peers import run_ns2, run_ns3
from wifiest.dcf.simulator import Poisson, Scenario

COUNTS = scaled([2, 7, 4, 12, 30, 18, 9], [2])
SCENES = {
    "ns-3 a": (run_ns3, {"step": 1}),
    "ns-3 a, mixed sizes": (run_ns3, {"step": 1, "payload": (100, 1400)}),
    "ns-3 a, capture effect": (run_ns3, {"step": 1, "spread": 9}),
    "ns-3 a, 20 light stations": (run_ns3, {"step": 1, "light": 20}),
    "ns-3 b, RTS": (run_ns3, {"standard": "b", "step": 4, "rts": True}),
    "ns-3 b, bare at the AP": (
        run_ns3,
        {"standard": "b", "step": 4, "infrastructure": True, "at_receiver": True, "pcap": "bare"},
    ),
    "ns-3 g": (run_ns3, {"standard": "g", "step": 1}),
    "ns-3 n": (run_ns3, {"standard": "n", "step": 1}),
    "ns-3 ax, A-MPDU": (run_ns3, {"standard": "ax", "step": 3, "aggregate": 16}),
    "ns-2 b": (run_ns2, {"step": 30}),
}
SHORTCUT_FRAMES = (50, 100, 200, 300, 400, 600, 900)
CAPACITY = 3100  # frames a second that 802.11a carries at 54 Mb/s


def scene_row(name: str, seed: int) -> dict:
    peer, settings = SCENES[name]
    with tempfile.TemporaryDirectory() as folder:
        run = peer(folder, counts=COUNTS, seed=seed, **({"pcap": "radiotap"} if peer is run_ns3 else {}) | settings)
        trace = run.pcap or run.trace
        scores = wifiest.compare(trace, run.truth, seed=seed).scores.set_index("method")
        shortcuts = (
            wifiest.estimate(trace, method="addresses", frames=frames, seconds=100) for frames in SHORTCUT_FRAMES
        )
        best = min(wifiest.accuracy(table, run.truth).mse for table in shortcuts)
    auto = {
        "auto: bias": f"{scores.loc['auto', 'bias']:+.1%}",
        "auto: coverage": f"{scores.loc['auto', 'coverage']:.0%}",
    }
    return {"scene": name, **scores["mse"].drop("addresses"), "addresses, tuned": best, **auto}


def light_row(load: float, seed: int) -> dict:
    capture = io.BytesIO()
    scenario = Scenario(stations=Poisson(10, rates=load * CAPACITY / 10), duration=scaled(30, 0.5))
    run = wifiest.simulate(scenario, seed=seed, capture=capture, window=None)
    row = {"load": f"{load:.0%}", "true mean": run.mean_stations}
    for label, smooth in (("auto", False), ("auto --smooth", True)):
        score = wifiest.accuracy(wifiest.estimate(io.BytesIO(capture.getvalue()), smooth=smooth), run.truth)
        row |= {f"{label}: bias": f"{score.bias:+.0%}", f"{label}: coverage": f"{score.coverage:.0%}"}
    return row


def main(seed: int) -> None:
    warnings.simplefilter("ignore", wifiest.WifiestWarning)
    rows = [scene_row(name, seed) for name in scaled(list(SCENES), ["ns-3 a"])]
    errors = pd.DataFrame(rows).select_dtypes(float)
    ratios = np.exp(np.log(errors.div(errors["addresses, tuned"], axis=0)).mean())
    print_table([*rows, {"scene": "mean ratio", **ratios, "auto: bias": "", "auto: coverage": ""}])
    print_table([light_row(load, seed) for load in (0.1, 0.3, 0.5, 0.7, 0.9, 1.2)])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)
