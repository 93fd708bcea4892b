"""The one way that hot loops are compiled."""

import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from wifiest._support.errors import BEFORE_COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        while BEFORE_COMPILING:
            BEFORE_COMPILING.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `compiled` that passes further options to numba."""

    def decorate(function: Function) -> Function:
        settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
        try:
            dispatcher = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither the installation nor the home folder can hold a cache
            return cast(Function, numba.njit(**settings)(function))
        # numba watches only the function's own file, though it compiles in the functions and constants of others.
        with suppress(AttributeError, OSError, TypeError):
            store = cast(Any, dispatcher)._cache
            index = store._cache_file
            index._source_stamp = _fingerprint(function.__module__)
            if options.get("_nrt") is False:
                # Before reading its cache numba readies the whole compiler, half a second that such code does not need.
                store.load_overload = store._load_overload
        return cast(Function, dispatcher)

    return decorate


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


compiled = compiler()

# For code that allocates nothing. Without reference counting, passing an array to a helper costs nothing.
kernel = compiler(_nrt=False)


def inner(function: Function) -> Function:
    """A plain function that compiled code may call too. It allocates nothing, and compiles faster than a kernel."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", fastmath=False)(function))


def statistical(function: Function) -> Function:
    """Like `inner`, for arithmetic whose last bit does not matter: a division may become a multiplication."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", fastmath={"arcp", "contract"})(function))
