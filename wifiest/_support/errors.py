"""The errors, the warning and the one notice that users see."""

import warnings
from collections.abc import Callable

# Each is called once, when code must first be compiled and the user is in for a wait.
BEFORE_COMPILING: list[Callable[[], None]] = []


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause, the place and the remedy."""


class SettingError(InputError):
    """An impossible argument or flag. The message names it."""


class WifiestWarning(UserWarning):
    """A result was produced, but something limits how far it can be trusted."""


def warn(message: str) -> None:
    warnings.warn(message, WifiestWarning, stacklevel=3)
