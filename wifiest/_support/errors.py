"""The errors and the warning that users see."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOT_CALLERS = ("wifiest", "ns3_bindings", "contextlib")
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause, the place and the remedy."""


class SettingError(InputError):
    """An impossible argument or flag. The message names it."""


class WifiestWarning(UserWarning):
    """A result was produced, but something limits how far it can be trusted."""


def warn(message: str) -> None:
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(message, WifiestWarning, stacklevel=_callers_level())
    else:
        collected.append(message)


def _callers_level() -> int:
    """How far above `warn` the user's own code is. That depends on the path by which the warning came."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_CALLERS:
        level, frame = level + 1, frame.f_back
    return level


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list instead of showing them.

    `warnings.catch_warnings` acts on the whole process, so it would take those of other threads too. A helper thread
    adds to the list if it runs in a copy of this thread's `contextvars` context.
    """
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)
