"""How many stations are competing for an 802.11 channel."""

from wifiest._support.errors import InputError, SettingError, WifiestWarning
from wifiest._version import __version__

__all__ = ["InputError", "SettingError", "WifiestWarning", "__version__"]
