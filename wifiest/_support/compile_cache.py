"""Where compiled code is kept.

numba watches only a function's own file, though it compiles in the functions and constants of others. It also trusts
whatever it finds in its cache. So each function gets a folder that is named after all of its sources, with a checksum.
"""

import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

CONFIG: Any = numba.config  # its settings are those of the NUMBA_ variables
_CHECKSUM_FILE = "checksum"


class CacheFolder:
    def __init__(self, function: Callable[..., Any]) -> None:
        installation = zlib.crc32(os.fsencode(function.__code__.co_filename))
        self._name = Path(f"{function.__module__}.{function.__qualname__}-{installation:08x}")
        self._version = f"{_fingerprint(function.__module__):08x}-{sys.implementation.cache_tag}-{numba.__version__}"
        self._beside_source = Path(function.__code__.co_filename).with_name("__pycache__")

    def open(self) -> Path | None:
        """The folder, emptied unless it is as `seal` left it. None if there is nowhere to write."""
        home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "wifiest")  # noqa: PTH111
        for root in [Path(CONFIG.CACHE_DIR)] if CONFIG.CACHE_DIR else [self._beside_source, home]:
            with suppress(OSError):
                folder = root / self._name / self._version
                if not _is_sealed(folder):
                    shutil.rmtree(folder, ignore_errors=True)
                    for outdated in folder.parent.glob("*"):
                        if not outdated.name.startswith(self._version[:8]):
                            shutil.rmtree(outdated, ignore_errors=True)
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        return None


def seal(folder: Path) -> None:
    """Vouch for what numba has written. Where that fails, the next run compiles again."""
    with suppress(OSError):
        if not _is_sealed(folder):
            (folder / _CHECKSUM_FILE).write_bytes(_checksum(folder))


def _is_sealed(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM_FILE).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    return b" ".join(b"%08x" % zlib.crc32(file.read_bytes()) for file in sorted(folder.glob("*/*")))


@cache
def _fingerprint(module: str) -> int:
    """A checksum of the module's source and of every source of its package that it imports, however indirectly."""
    modules, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in modules and name in sys.modules:
            modules.add(name)
            pending += _read(name)[1]
    return zlib.crc32(repr([_read(name)[0] for name in sorted(modules)]).encode())


@cache
def _read(module: str) -> tuple[int, list[str]]:
    """A source's checksum, and what it imports. A constant does not tell where it is from, but the text does."""
    text = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    imports = re.findall(rf"(?m)^from ({module.partition('.')[0]}[\w.]*) import (\([^)]*|.*)", text)
    members = [f"{home}.{name}" for home, names in imports for name in re.findall(r"\w+", names)]
    return zlib.crc32(text.encode()), [*(home for home, _ in imports), *members]
