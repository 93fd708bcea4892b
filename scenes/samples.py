"""Makes the samples in traces/. Run: python -m scenes.samples"""

import gzip
import shutil
import tempfile
from pathlib import Path

from scenes.peers import run_ns2, run_ns3

TRACES = Path(__file__).parents[1] / "traces"


def keep(name, recording, truth):
    (TRACES / f"{name}{recording.suffix}.gz").write_bytes(gzip.compress(recording.read_bytes(), mtime=0))
    shutil.copyfile(truth, TRACES / f"{name}.truth.csv")


def main():
    with tempfile.TemporaryDirectory() as folder:
        run = run_ns3(folder, standard="a", rate=54, counts=[2, 6, 12, 20, 8], step=1, pcap="radiotap")
        keep("ns3-a54", run.pcap, run.truth)
        run = run_ns3(folder, standard="b", rate=1, counts=[2, 8, 4], step=8, trace="all")
        keep("ns3-b", run.trace, run.truth)
        run = run_ns2(folder, rate=1, counts=[2, 6, 12, 4], step=15)
        keep("ns2-b", run.trace, run.truth)


if __name__ == "__main__":
    main()
