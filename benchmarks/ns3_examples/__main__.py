"""python -m benchmarks.ns3_examples TREE FOLDER [EXAMPLE...] takes an ns-3.37 source tree, and a folder to work in."""

import re
import sys
import warnings
from pathlib import Path
from subprocess import CalledProcessError

import pandas as pd

from benchmarks.ns3_examples.checking import check
from benchmarks.ns3_examples.running import build_example, build_witness, run_example, sources_in, variants_of
from wifiest import WifiestWarning

if len(sys.argv) < 3:
    sys.exit(__doc__)
tree, folder = (Path(word).absolute() for word in sys.argv[1:3])
folder.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", WifiestWarning)
witness, rows = build_witness(folder), {}
for example, source in sources_in(tree).items():
    for variant in variants_of(example) if example in (sys.argv[3:] or [example]) else ():
        print(variant.name, file=sys.stderr)
        results = folder / "runs" / re.sub(r"\W+", "-", variant.name).strip("-")
        program = build_example(source, folder)
        try:
            run_example(program, variant, witness, results)
        except CalledProcessError as failure:
            print(f"It fails: {failure.stderr.decode()[-400:]}", file=sys.stderr)
            continue
        if pd.read_csv(results / "frames.csv", nrows=1).empty:
            print("It sends nothing.", file=sys.stderr)
            continue
        rows[variant.name] = check(results)
print(pd.DataFrame.from_dict(rows, orient="index").rename(index=lambda name: name[:45]).round(2).to_string())
