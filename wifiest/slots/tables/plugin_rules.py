"""The rules of access in the ns-3 plugin's log: each sender's own, and those that stand for the whole channel."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wifiest._support.records import Records
from wifiest.dcf.categories import BEST_EFFORT, CATEGORIES, Rules, default_rules
from wifiest.dcf.phy import DCF_AIFSN, MAX_CW, PHYS, Phy, phy_named
from wifiest.slots.exchanges import record as x
from wifiest.slots.options import TraceOptions

_NOTES = re.compile(
    rb"slot=([1-9]\d{0,6}) cw_min=(\d{1,5}) cw_max=(\d{1,5}) edca=([01]) handicap=(-?\d{1,3})"
    rb"(?: [a-z_]+=\d{1,3}/\d{1,5}/\d{1,5})*\s*"
)
_OF_CATEGORY = [re.compile(rb" %s=(\d+)/(\d+)/(\d+)" % name.encode()) for name in CATEGORIES]
_LARGEST_AIFSN = 15
_LEGACY = len(CATEGORIES)  # the rules come by category, then those of DCF, and last the usual ones, which NONE picks
_RECENT = 32  # accesses whose senders set the channel's window: about as many as a slot window holds
_REVIEW_EVERY = 16  # accesses


@dataclass(frozen=True)
class DeviceRules:
    phy: Phy
    handicap: int
    by_category: tuple[Rules, ...]

    @staticmethod
    def of_notes(notes: bytes, options: TraceOptions) -> "DeviceRules | None":
        """None if they are impossible. The user's window is that of best effort and DCF."""
        stated = _NOTES.fullmatch(notes)
        slot, cw_min, cw_max, edca, handicap = map(int, stated.groups()) if stated else [0] * 5
        if not 1 <= cw_min <= cw_max <= MAX_CW:
            return None
        phy = phy_named(options.phy) if options.phy else Phy("", slot, 0, cw_min, cw_max, bool(edca))
        phy = replace(phy, slot=slot, cw_min=cw_min, cw_max=cw_max)
        rules = list(default_rules(phy))  # a device without QoS knows no categories, but its neighbours may
        for category, pattern in enumerate(_OF_CATEGORY):
            if own := pattern.search(notes):
                aifsn, low, high = map(int, own.groups())
                rules[category] = Rules(min(aifsn, _LARGEST_AIFSN), min(low, MAX_CW), min(max(low, high), MAX_CW))
        aifsn, low, high = rules[BEST_EFFORT]
        rules[BEST_EFFORT] = Rules(aifsn, *options.contention_window(low, high))
        low, high = options.contention_window(cw_min, cw_max)
        by_category = *rules, Rules(DCF_AIFSN, low, high), Rules(phy.aifsn, low, high)
        return DeviceRules(replace(phy, cw_min=low, cw_max=high), handicap, by_category)

    @property
    def window(self) -> tuple[int, int]:
        return self.phy.cw_min, self.phy.cw_max


class ChannelRules:
    """A sender whose rules are not in the log is taken to follow the observer's.

    The channel's contention window is the median of those that won it lately. The observer's own says nothing, since
    it may never send.
    """

    def __init__(self) -> None:
        self.are_known = False
        self._observer = DeviceRules(PHYS["a"], 0, ())  # until its first row
        self._by_address: dict[int, DeviceRules] = {}
        self._recent: list[int] = []
        self._accesses = 0
        self._window = self._observer.window

    @property
    def phy(self) -> Phy:
        return replace(self._observer.phy, cw_min=self._window[0], cw_max=self._window[1])

    @property
    def handicap(self) -> int:
        return self._observer.handicap

    def change(self, rules: DeviceRules, addresses: Iterable[int], *, of_observer: bool) -> None:
        self._by_address.update(dict.fromkeys(addresses, rules))
        if of_observer:
            self._observer, self.are_known = rules, True
        self._window = self._window_of(self._recent)

    def stretches(self, parts: Records) -> Iterator[Records]:
        """Cut the parts where the channel's window changes. `phy` is that of the stretch that was just yielded."""
        outcome = parts["outcome"]
        accesses = np.flatnonzero(x.is_access(outcome) & x.shows_backlog(outcome, parts["flags"], parts["sender"]))
        senders, done = self._recent + parts["sender"][accesses].tolist(), 0
        if any(rules.window != self._window for rules in (self._observer, *self._by_address.values())):
            for access in range(-self._accesses % _REVIEW_EVERY, len(accesses), _REVIEW_EVERY):
                stop = len(self._recent) + access + 1
                if (window := self._window_of(senders[max(stop - _RECENT, 0) : stop])) != self._window:
                    if accesses[access] > done:
                        yield parts[done : accesses[access]]
                    self._window, done = window, accesses[access]
        self._recent, self._accesses = senders[-_RECENT:], self._accesses + len(accesses)
        yield parts[done:]

    def of_senders(self, parts: Records) -> np.ndarray:
        """For each part, a row of `Rules`."""
        senders, which = np.unique(parts["sender"], return_inverse=True)
        tables = np.array([self._of(sender).by_category for sender in senders.tolist()])
        return tables[which, np.where(parts["legacy"], _LEGACY, parts["category"])]

    def _of(self, sender: int) -> DeviceRules:
        return self._by_address.get(sender, self._observer)

    def _window_of(self, senders: list[int]) -> tuple[int, int]:
        windows = sorted(self._of(sender).window for sender in senders)
        return windows[len(windows) // 2] if windows else self._observer.window
