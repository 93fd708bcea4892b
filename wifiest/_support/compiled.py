"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `compiled` that passes further options to numba."""

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # neither the installation nor the home folder can hold a cache
            return cast(Function, numba.njit(**settings)(function))

    return decorate


compiled = compiler()

# For code that allocates nothing. Without reference counting, passing an array to a helper costs nothing.
kernel = compiler(_nrt=False)


def inner(function: Function) -> Function:
    """A plain function that compiled code may also call. It allocates nothing, and compiles far faster than a kernel."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))
