"""Builds ns-3 programs with the plugin once, and runs the peers' scenes in them."""

import fcntl
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path
from unittest import SkipTest, mock

import ns3_bindings
from ns3_bindings import building
from ns3_bindings.installing import MODULE
from scenes.peers import ns3 as peer
from scenes.peers import run_network
from wifiest import InputError
from wifiest.analysis.trace import open_trace
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

DRIVER = Path(__file__).with_name("driver.cc")
RELEASES = ("system", "pypi")


def require(release):
    if not shutil.which("c++"):
        raise SkipTest("no C++ compiler is installed")
    try:
        return building.find_ns3(release)
    except InputError as error:
        raise SkipTest(str(error)) from None


@cache
def built(source, release="system"):
    """The program, which is kept in the temporary folder under a hash of all that goes into it."""
    folders = DRIVER.parent, DRIVER.parents[1] / "peers", MODULE
    sources = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in (".cc", ".h"))
    sources += [Path(building.__file__), *([source] if isinstance(source, Path) else [])]
    key = hashlib.sha256(b"".join([repr(require(release)).encode(), *(path.read_bytes() for path in sources)]))
    folder = Path(tempfile.gettempdir(), f"wifiest-plugin-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    program = folder / f"{Path(source).stem}-{key.hexdigest()[:16]}"
    with (folder / f"{release}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel tests share one build
        return program if program.exists() else ns3_bindings.build([source], output=program, ns3=release)


def run_with_plugin(folder, *, run="all", log=None, environment=(), **scene):
    """The peers' `run_ns3` with a log of all nodes, or as driver.cc's other runs say. Returns it and the log."""
    log = log or Path(folder, "log.csv")
    variables = {"PLUGIN_RUN": run, "PLUGIN_LOG": str(log), **dict(environment)}
    with (
        mock.patch.dict(os.environ, variables),
        mock.patch.object(peer, "scene_program", lambda release: built(DRIVER, release)),
    ):
        return peer.run_ns3(folder, **scene), log


def run_logged_network(folder, network, **options):
    """The peers' `run_network` with a log of all nodes. Returns it and the log."""
    program = built(DRIVER.with_name("logged-network.cc"), "pypi")
    return run_network(folder, network, program=program, **options), Path(folder, "ns3.log.csv")


def counts_of(log, *, block_bytes=1 << 16, **options):
    with open_trace(log, TraceOptions(**options), block_bytes=block_bytes) as (_, parts):
        return Counts.joined(list(parts))
