"""How a page names the trace, its stations and its networks: as they are, or by numbers."""

import re
from pathlib import PurePath

import pandas as pd

from wifiest._support.escaping import visible

_ADDRESS = re.compile(r"(?<![0-9a-f])[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}(?![0-9a-f])|\bnode \d+", re.IGNORECASE)


class Names:
    def __init__(self, trace: str, *, anonymise: bool) -> None:
        self._path, self.anonymise = trace, anonymise
        self._stations: dict[str, int] = {}
        self._networks: dict[str, int] = {}

    @property
    def trace(self) -> str:
        return "Anonymised trace" if self.anonymise else visible(PurePath(self._path).name)

    def station(self, address: str) -> str:
        """Numbers go by order of asking, so they say nothing about the address."""
        if not self.anonymise:
            return address
        return f"Station {self._stations.setdefault(address.lower().replace('-', ':'), len(self._stations) + 1)}"

    def network(self, ssid: str) -> str:
        if not self.anonymise:
            return visible(ssid)
        return f"Network {self._networks.setdefault(ssid, len(self._networks) + 1)}"

    def key(self) -> pd.DataFrame:
        """What each number stands for."""
        rows = [(f"Station {number}", address) for address, number in self._stations.items()]
        rows += [(f"Network {number}", ssid) for ssid, number in self._networks.items()]
        return pd.DataFrame([*rows, (self.trace, self._path)], columns=["shown", "real"])

    def quoted(self, ssid: str) -> str:
        """A network's name inside a sentence."""
        return self.network(ssid) if self.anonymise else f'"{self.network(ssid)}"'

    def sentence(self, text: str) -> str:
        """Text that may hold addresses or the trace's path."""
        if self.anonymise:
            if not self._path.isalpha():  # a name such as "a" cannot be told from a word
                text = re.sub(rf"(?<!\w){re.escape(self._path)}(?!\w)", "the trace", text)
            text = _ADDRESS.sub(lambda found: self.station(found[0]), text)
        return visible(text)
