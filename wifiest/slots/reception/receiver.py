"""The stages that turn the records of one channel into its transmissions."""

from wifiest._support.records import NONE, Records
from wifiest.readers.format import Format
from wifiest.slots.reception.merging import Merging
from wifiest.slots.reception.numbering import Numbering
from wifiest.slots.reception.radios import Radios
from wifiest.slots.reception.transmissions import Transmissions


class Receiver:
    def __init__(self, trace_format: Format, radios: Radios) -> None:
        self._radios = radios if trace_format.is_capture else None
        self.merging = Merging()
        self._stages = (Transmissions(simulated=trace_format.is_simulated), self.merging, Numbering())

    @property
    def held_since(self) -> int | None:
        return min((stage.held_since for stage in self._stages if stage.held_since is not None), default=None)

    def feed(self, frames: Records, until: int = NONE) -> Records:
        """No record stamped up to `until` is still to come."""
        if self._radios:
            frames = self._radios.label(frames)
        for stage in self._stages:
            frames = stage.feed(frames, until)
        return frames
