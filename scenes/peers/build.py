"""Compiles a program against an installed ns-3, once."""

import fcntl
import hashlib
import os
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from unittest import SkipTest

from scenes.peers.outcome import run_program


def build(sources, release, modules, flags=()):
    """The program, which is kept in the temporary folder under a hash of its sources, headers included, and flags.

    release: "system" for the distribution's libns3-dev, or "pypi" for the wheel `ns3`.
    """
    compiler = shutil.which("c++")
    if not compiler:
        raise SkipTest("no C++ compiler is installed")
    flags = [*flags, *(_system_flags(modules) if release == "system" else _wheel_flags(modules))]
    key = hashlib.sha256(b"".join(source.read_bytes() for source in sources) + repr(flags).encode()).hexdigest()[:16]
    folder = Path(tempfile.gettempdir(), f"wifiest-peers-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    program = folder / f"{sources[0].stem}-{key}"
    with program.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel tests share one build
        if not program.exists():
            units = [source for source in sources if source.suffix == ".cc"]
            run_program([compiler, *units, "-o", program.with_suffix(".new"), *flags])
            program.with_suffix(".new").replace(program)
    return program


def _system_flags(modules):
    if not Path("/usr/include/ns3/wifi-module.h").exists():
        raise SkipTest("ns-3 is not installed (Debian: libns3-dev)")
    return ["-std=c++17", *(f"-lns3-{module}" for module in modules)]


def _wheel_flags(modules):
    try:
        root = Path(metadata.distribution("ns3").locate_file("ns3")).resolve()
    except metadata.PackageNotFoundError:
        raise SkipTest("the ns3 wheel is not installed") from None
    libraries = [min(root.glob(f"lib*/libns3*[0-9v]-{module}.so")) for module in modules]
    return ["-std=c++20", f"-I{root / 'include'}", *map(str, libraries), f"-Wl,-rpath,{libraries[0].parent}"]
