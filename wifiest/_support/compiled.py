"""The one way that hot loops are compiled."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from wifiest._support.compile_cache import CONFIG, CacheFolder, seal
from wifiest._support.compile_progress import COMPILING, WATCHERS
from wifiest._support.errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])

_CAN_BE_KEPT: dict[Any, bool] = {}  # by dispatcher
_OPENING = threading.Lock()


class _Loop:
    """A function that Python calls. It is compiled at its first call, unless the cache has it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options, self._cache = function, options, CacheFolder(function)
        self._dispatcher: Any = None
        self._folder: Path | None = None
        self._sealed = 0  # signatures

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        dispatcher = self._dispatcher or self._open()
        try:
            return dispatcher(*arguments, **keywords)
        except OSError as error:  # it has been compiled, but could not be saved
            if not error.errno:
                raise
            warn(
                f"Cannot keep compiled code in {self._folder and self._folder.parents[1]}: {error.strerror}. "
                "Free space there, or set NUMBA_CACHE_DIR to another folder."
            )
            return dispatcher(*arguments, **keywords)
        finally:
            if self._folder and self._sealed != len(dispatcher.signatures):
                self._sealed = len(dispatcher.signatures)
                seal(self._folder)

    def _open(self) -> Any:
        with _OPENING:
            if self._dispatcher is None:
                self._folder, usual = self._cache.open(), CONFIG.CACHE_DIR
                CONFIG.CACHE_DIR = str(self._folder)
                try:
                    dispatcher = numba.njit(cache=bool(self._folder), nogil=True, **self._options)(self._function)
                finally:
                    CONFIG.CACHE_DIR = usual
                _CAN_BE_KEPT[dispatcher], self._dispatcher = bool(self._folder), dispatcher
        return self._dispatcher


class _Announcer(event.Listener):
    """numba compiles one function at a time, whatever the threads do."""

    def __init__(self) -> None:
        self._contexts = ExitStack()

    def on_start(self, started: event.Event) -> None:
        if (dispatcher := started.data["dispatcher"]) in _CAN_BE_KEPT:
            COMPILING.set()
            self._contexts.callback(COMPILING.clear)
            for watcher in WATCHERS:
                self._contexts.enter_context(watcher(dispatcher.py_func.__module__, _CAN_BE_KEPT[dispatcher]))

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] in _CAN_BE_KEPT:
            self._contexts.close()


event.register("numba:compile", _Announcer())


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `compiled` that passes further options to numba."""
    options |= {"error_model": "numpy"}

    def decorate(function: Function) -> Function:
        call = _Loop(function, options).call

        @wraps(function)
        def entry(*arguments: Any, **keywords: Any) -> Any:
            return call(*arguments, **keywords)

        overload(entry, jit_options=cast(Any, options), strict=False)(lambda *_, **__: function)  # for compiled callers
        return cast(Function, entry)

    return decorate


compiled = compiler()

# For code that allocates nothing. Without reference counting, passing an array to a helper costs nothing.
kernel = compiler(_nrt=False)


def helper(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `inner` that passes further options to numba."""
    return cast(Callable[[Function], Function], register_jitable(error_model="numpy", _nrt=False, **options))


# A plain function that compiled code may call too. It allocates nothing, and is inlined, since a call for each frame or
# exchange would cost as much as the work.
inner = helper(fastmath=False, forceinline=True)

# Like `inner`, for arithmetic whose last bit does not matter: a division may become a multiplication.
statistical = helper(fastmath={"arcp", "contract"}, forceinline=True)

# Like `inner`, for arithmetic that may be rearranged at will, so that the loop around it can use vector instructions.
vectorisable = helper(fastmath=True, forceinline=True)


def _define_copy(_: Any, target: Any, source: Any) -> Any:
    def move(context: Any, builder: Any, _: Any, records: Any) -> None:
        places = [builder.bitcast(record, ir.IntType(8).as_pointer()) for record in records]
        size = ir.IntType(64)(source.size)
        memmove = builder.module.declare_intrinsic("llvm.memmove", [item.type for item in (*places, size)])
        builder.call(memmove, [*places, size, ir.IntType(1)(0)])

    return (numba.void(target, source), move) if target == source else None


# For compiled code alone, in which assigning a record to an array's element would move it byte by byte.
copy_record: Any = intrinsic(_define_copy)
