"""Building the examples of an ns-3.37 source tree against Debian's libraries, and running them with the witness."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ns3_bindings.building import compiled_module, find_ns3

_OF_MODULE = ("wifi-bianchi", "wifi-manager-example")  # its other examples send no traffic through a MAC
_WITNESS = Path(__file__).with_name("witness.cc")


@dataclass(frozen=True)
class Variant:
    """One simulation of an example: the `run`-th that it makes with these arguments, for at most so many `seconds`."""

    example: str
    arguments: str = ""
    run: int = 0
    seconds: float = 4.0

    @property
    def name(self) -> str:
        return f"{self.example} {self.arguments}".strip() + (f" (run {self.run + 1})" if self.run else "")


_OFDMA = "--simulationTime=1 --nStations=5 --mcs=5 --enableUlOfdma=1 --enableBsrp=1 --dlAckType="
# An example that is not named here runs as it is.
_VARIANTS = [
    Variant("mixed-wired-wireless", seconds=20),
    Variant("wifi-80211n-mimo", "--simulationTime=1"),
    Variant("wifi-ap", "--verbose=0", seconds=44),
    Variant("wifi-bianchi", "--nMinStas=10 --nMaxStas=10 --duration=2 --trials=1", seconds=12),
    Variant("wifi-clear-channel-cmu", seconds=30),
    Variant("wifi-he-network", "--simulationTime=1 --mcs=5 --nStations=4 --downlink=0"),
    Variant("wifi-he-network", _OFDMA + "MU-BAR --udp=0 --useRts=1"),
    Variant("wifi-he-network", _OFDMA + "AGGR-MU-BAR --downlink=0 --muSchedAccessReqInterval=50ms"),
    Variant("wifi-hidden-terminal"),
    Variant("wifi-hidden-terminal", run=1),
    Variant("wifi-mixed-network", "--simulationTime=1", run=2),
    Variant("wifi-mixed-network", "--simulationTime=1", run=8),
    Variant("wifi-multi-tos", "--simulationTime=2 --nWifi=8"),
    Variant("wifi-multirate", seconds=0.3),
    Variant("wifi-simple-adhoc", "--numPackets=20 --interval=0.1"),
    Variant("wifi-simple-adhoc-grid", seconds=33),
    Variant("wifi-simple-ht-hidden-stations", "--nMpdus=8"),
    Variant("wifi-simple-ht-hidden-stations", "--nMpdus=8 --enableRts=1"),
    Variant("wifi-simple-interference", seconds=12),
    Variant("wifi-sleep", seconds=10),
    Variant("wifi-spatial-reuse"),
    Variant("wifi-spatial-reuse", "--enableObssPd=0"),
    Variant("wifi-wired-bridging", seconds=5),
]


def sources_in(tree: Path) -> dict[str, Path]:
    """The examples that make a network. The others only plot error rates."""
    paths = [
        *sorted(tree.glob("examples/wireless/*.cc")),
        *(tree / f"src/wifi/examples/{name}.cc" for name in _OF_MODULE),
    ]
    return {path.stem: path for path in paths if "WifiHelper " in path.read_text()}


def variants_of(example: str) -> list[Variant]:
    return [variant for variant in _VARIANTS if variant.example == example] or [Variant(example)]


def build_example(source: Path, folder: Path) -> Path:
    program, prebuilt = folder / source.stem, find_ns3("system")
    if not program.exists():
        libraries = prebuilt.link_flags(list(prebuilt.libraries))
        subprocess.run(["c++", "-O0", "-w", *prebuilt.compile_flags, source, *libraries, "-o", program], check=True)
    return program


def build_witness(folder: Path) -> Path:
    prebuilt = find_ns3("system")
    module = compiled_module(prebuilt)
    library = folder / f"witness-{module.name}.so"
    if not library.exists() or library.stat().st_mtime < _WITNESS.stat().st_mtime:
        inputs = [f"-I{module}", module / "wifiest.o", _WITNESS, *prebuilt.link_flags(["wifi", "network", "core"])]
        subprocess.run(["c++", "-shared", "-fPIC", *prebuilt.compile_flags, *inputs, "-o", library], check=True)
    return library


def run_example(program: Path, variant: Variant, witness: Path, folder: Path) -> None:
    """The folder gets the log, the capture and the tables of the witness, unless it has them."""
    counters = folder / "counters.csv"
    if counters.exists() and counters.stat().st_mtime > witness.stat().st_mtime:
        return
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"LD_PRELOAD": str(witness), "WITNESS_RUN": str(variant.run), "WITNESS_SECONDS": str(variant.seconds)}
    words = [program, *variant.arguments.split()]
    subprocess.run(words, cwd=folder, env=os.environ | settings, check=True, capture_output=True)
