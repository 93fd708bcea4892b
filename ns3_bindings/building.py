"""Compiling the module, and users' scripts with it, against an ns-3 that is already built."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from ns3_bindings.installing import MODULE
from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import PathLike, check_outputs, replacing
from wifiest._support.scratch import scratch_in

_SYSTEM_PREFIXES = (Path("/usr/local"), Path("/usr"))
_WIFI_LIBRARY = re.compile(r"(libns3[\d.]*(?:-dev)?-)wifi((?:-\w+)?\.so)")
_NEEDED = ("wifi", "network", "core")
_SHOWN_LINES = 40


@dataclass(frozen=True)
class Prebuilt:
    """The headers of one ns-3, and its libraries by module."""

    include: Path
    libraries: dict[str, Path]

    @property
    def compile_flags(self) -> list[str]:
        # ns-3's own headers need C++20 from 3.41, and C++23 from 3.46.
        version = re.search(r"libns3[\w.-]*?\.(\d+)", self.libraries["wifi"].resolve().name)
        minor = int(version[1]) if version else 99
        standard = 17 if minor < 41 else 20 if minor < 46 else 23
        return [f"-std=c++{standard}", *([] if self.include == Path("/usr/include") else [f"-I{self.include}"])]

    def link_flags(self, modules: Sequence[str]) -> list[str]:
        folder = self.libraries["wifi"].parent
        return ["-Wl,--as-needed", *(str(self.libraries[name]) for name in modules), f"-Wl,-rpath,{folder}"]


def find_ns3(ns3: PathLike | None = None) -> Prebuilt:
    """`ns3` is "system", "pypi", or a folder that holds include/ and lib/. By default, the first two in turn."""
    if ns3 not in (None, "system", "pypi"):
        if found := _look_in(Path(ns3).resolve()) or _look_in(Path(ns3).resolve() / "build"):
            return found
        raise InputError(f"{ns3} holds no built ns-3 with Wi-Fi. Give system, pypi, or a folder with include and lib.")
    for prefix in [*(_SYSTEM_PREFIXES if ns3 != "pypi" else ()), *(_wheel_prefixes() if ns3 != "system" else ())]:
        if found := _look_in(prefix):
            return found
    remedies = {"system": "apt install libns3-dev", "pypi": "pip install ns3"}
    remedy = " or ".join(command for name, command in remedies.items() if ns3 in (None, name))
    raise InputError(f"No ns-3 is installed{f' as {ns3}' if ns3 else ''}. Run {remedy}.")


def _wheel_prefixes() -> list[Path]:
    try:
        return [Path(str(metadata.distribution("ns3").locate_file("ns3")))]
    except metadata.PackageNotFoundError:
        return []


def _look_in(prefix: Path) -> Prebuilt | None:
    if not (prefix / "include/ns3/wifi-phy.h").is_file():
        return None
    for wifi in sorted([*prefix.glob("lib*/libns3*-wifi*.so"), *prefix.glob("lib/*/libns3*-wifi*.so")]):
        if name := _WIFI_LIBRARY.fullmatch(wifi.name):
            before, after = name.groups()
            paths = sorted(wifi.parent.glob(f"{before}*{after}"))
            modules = {path.name.removeprefix(before).removesuffix(after): path for path in paths}
            return Prebuilt(prefix / "include", {key: path for key, path in modules.items() if "test" not in key})
    return None


def build(
    sources: Sequence[PathLike],
    *,
    output: PathLike | None = None,
    ns3: PathLike | None = None,
    flags: Sequence[str] = (),
) -> Path:
    """Compile an ns-3 script together with the plugin, against a prebuilt ns-3, and return the program's path.

    Args:
        sources: C++ files, or the name of an example such as "wifiest-simple".
        output: The program. By default it is in the current folder, and named after the first source.
        ns3: "system", "pypi", or the folder of a built ns-3. By default it is the first that is installed.
        flags: Further arguments for the compiler.
    """
    if not sources:
        raise SettingError("There is nothing to build. Give a C++ file.")
    files = [_source_file(Path(source)) for source in sources]
    program = Path(output or files[0].stem)
    check_outputs([program], files)
    prebuilt = find_ns3(ns3)
    module = compiled_module(prebuilt)
    libraries = prebuilt.link_flags([name for name in prebuilt.libraries if name != "wifiest"])
    with replacing(program) as scratch:
        # The linker keeps the first copy of each template, and the module's are optimised.
        inputs = [f"-I{module}", str(module / "wifiest.o"), *map(str, files)]
        _compile([*prebuilt.compile_flags, *inputs, *flags, *libraries, "-o", scratch], str(sources[0]))
    return program


def _source_file(path: Path) -> Path:
    examples = {example.stem: example for example in sorted((MODULE / "examples").glob("*.cc"))}
    if str(path) in examples:
        return examples[str(path)]
    if not path.is_file():
        raise InputError(f"Cannot read {path}. Give a C++ file, or one of the examples {' and '.join(examples)}.")
    return path.absolute()


def compiled_module(prebuilt: Prebuilt) -> Path:
    """The folder with wifiest.o, libwifiest.so and the headers in ns3/, built for this ns-3 unless it is cached."""
    files = sorted(path for part in ("model", "helper") for path in (MODULE / part).iterdir())
    wifi = prebuilt.libraries["wifi"]
    recipe = repr((_compiler(), prebuilt.compile_flags, str(wifi.resolve()), wifi.stat().st_size))
    digest = hashlib.sha256(b"".join([recipe.encode(), *(path.read_bytes() for path in files)])).hexdigest()
    folder = _cache() / f"ns3-{digest[:16]}"
    if folder.is_dir():
        return folder
    with scratch_in(folder.parent) as scratch:
        _compile_module(files, scratch, prebuilt)
        try:
            scratch.rename(folder)
        except OSError:
            if not folder.is_dir():  # or else another process was faster
                raise
    return folder


def _compile_module(files: list[Path], folder: Path, prebuilt: Prebuilt) -> None:
    (folder / "ns3").mkdir(parents=True)
    for path in files:
        shutil.copyfile(path, folder / "ns3" / path.name)
    (folder / "ns3/wifiest-module.h").write_text(_includes(files, ".h"))
    (folder / "wifiest.cc").write_text(_includes(files, ".cc"))  # as one unit, ns-3's headers are read only once
    options = ["-O2", "-fPIC", "-fno-semantic-interposition", f"-I{folder}", *prebuilt.compile_flags]
    _compile([*options, "-c", folder / "wifiest.cc", "-o", folder / "wifiest.o"], "the wifiest module")
    libraries = prebuilt.link_flags(_NEEDED)
    _compile(["-shared", folder / "wifiest.o", *libraries, "-o", folder / "libwifiest.so"], "the wifiest module")


def _includes(files: list[Path], suffix: str) -> str:
    return "".join(f'#include "ns3/{path.name}"\n' for path in files if path.suffix == suffix)


def _cache() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wifiest").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Set XDG_CACHE_HOME to a folder of yours."
        ) from error
    return folder


def _compiler() -> list[str]:
    words = shlex.split(os.environ.get("CXX", "")) or ["c++"]
    if not shutil.which(words[0]):
        raise InputError(f"The C++ compiler {words[0]} is not installed. Install g++, or name another in CXX.")
    return words


def _compile(arguments: Sequence[PathLike], what: str) -> None:
    done = subprocess.run([*_compiler(), *arguments], capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        complaint = "\n".join(done.stderr.splitlines()[:_SHOWN_LINES])
        raise InputError(f"Cannot build {what}. The compiler says:\n{complaint}")
