"""The one way that hot loops are compiled."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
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
        # numba watches only the function's own file, though it compiles in what that calls from others.
        with suppress(AttributeError, OSError, TypeError):
            store = cast(Any, dispatcher)._cache
            index = store._cache_file
            index._source_stamp = (index._source_stamp, _newest_source(function.__module__))
            if options.get("_nrt") is False:
                # Before reading its cache numba readies the whole compiler, half a second that such code does not need.
                store.load_overload = store._load_overload
        return cast(Function, dispatcher)

    return decorate


@cache
def _newest_source(name: str) -> float:
    """When the module, or one of this package's that it takes functions from, last changed."""
    module = sys.modules[name]
    origins = {
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        for key, value in vars(module).items()
        if not key.startswith("__")
    }
    others = [other for other in origins if other.startswith("wifiest.") and other not in (name, __name__)]
    sources = [other for other in others if not hasattr(sys.modules[other], "__path__")]
    return max([Path(str(module.__file__)).stat().st_mtime, *map(_newest_source, sources)])


compiled = compiler()

# For code that allocates nothing. Without reference counting, passing an array to a helper costs nothing.
kernel = compiler(_nrt=False)


def inner(function: Function) -> Function:
    """A plain function that compiled code may call too. It allocates nothing, and compiles faster than a kernel."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", fastmath=False)(function))


def statistical(function: Function) -> Function:
    """Like `inner`, for arithmetic whose last bit does not matter: a division may become a multiplication."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", fastmath={"arcp", "contract"})(function))
