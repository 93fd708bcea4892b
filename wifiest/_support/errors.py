"""The errors and the warning that users see."""

import warnings


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause, the place and the remedy."""


class SettingError(InputError):
    """An impossible argument or flag. The message names it."""


class WifiestWarning(UserWarning):
    """A result was produced, but something limits how far it can be trusted."""


def warn(message: str) -> None:
    warnings.warn(message, WifiestWarning, stacklevel=3)
