"""The one way that hot loops are compiled."""

import gc
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable

from wifiest._support.errors import AFTER_COMPILING, BEFORE_COMPILING
from wifiest._support.pipeline import HelperCompiler, LoopCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_EVERYWHERE: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _WhileCompiling(event.Listener):
    """Announces the wait, and pauses the garbage collector, which would search the compiler's objects over and over."""

    depth, was_collecting = 0, True

    def on_start(self, _: event.Event) -> None:
        while BEFORE_COMPILING:
            BEFORE_COMPILING.pop()()
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if not self.depth and self.was_collecting:
            for action in AFTER_COMPILING:
                action()
            gc.enable()


event.register("numba:compile", _WhileCompiling())


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `compiled` that passes further options to numba."""

    def decorate(function: Function) -> Function:
        settings: dict[str, Any] = _EVERYWHERE | {"nogil": True, "pipeline_class": LoopCompiler} | options
        try:
            dispatcher = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither the installation nor the home folder can hold a cache
            return cast(Function, numba.njit(**settings)(function))
        # numba watches only the function's own file, though it compiles in the functions and constants of others.
        with suppress(AttributeError, OSError, TypeError):
            store = cast(Any, dispatcher)._cache
            index = store._cache_file
            index._source_stamp = _fingerprint(function.__module__)
            dispatcher.compile = partial(_compile_alone, dispatcher.compile, Path(f"{index._index_path}.lock"))
            if options.get("_nrt") is False:
                # Before reading its cache numba readies the whole compiler, half a second that such code does not need.
                store.load_overload = store._load_overload
        return cast(Function, dispatcher)

    return decorate


def _compile_alone(load_or_compile: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """Wait for another process that is compiling the same function, and so find its work in the cache."""
    with global_compiler_lock, ExitStack() as held:
        with suppress(ImportError, OSError):  # without locks, both compile
            import fcntl

            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        return load_or_compile(signature)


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


def helper(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `inner` that passes further options to numba."""
    settings = _EVERYWHERE | {"_nrt": False, "pipeline_class": HelperCompiler} | options
    return cast(Callable[[Function], Function], register_jitable(**settings))


# A plain function that compiled code may call too. It allocates nothing, and compiles faster than a kernel.
inner = helper(fastmath=False)

# Like `inner`, for the steps of every frame or exchange, where a call would cost as much as the work.
inlined = helper(fastmath=False, forceinline=True)

# Like `inner`, for arithmetic whose last bit does not matter: a division may become a multiplication.
statistical = helper(fastmath={"arcp", "contract"})

# Like `inlined`, for arithmetic that may be rearranged at will, so that the loop around it can use vector instructions.
vectorisable = helper(fastmath=True, forceinline=True)


def _define_copy(_: Any, target: Any, source: Any) -> Any:
    def move(context: Any, builder: Any, _: Any, records: Any) -> None:
        cgutils.raw_memmove(builder, records[0], records[1], context.get_constant(numba.intp, source.size), 1)

    return (numba.void(target, source), move) if target == source else None


# For compiled code alone, in which assigning a record to an array's element would move it byte by byte.
copy_record: Any = intrinsic(_define_copy)
