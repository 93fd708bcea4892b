"""Several stored captures as one feed."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from wifiest._support.output import PathLike
from wifiest.analysis.trace import TraceSummary
from wifiest.live.feed import Delivery, Feed
from wifiest.readers.detect import detect_format, read_frames
from wifiest.readers.files import open_source
from wifiest.readers.frames import ReadLog
from wifiest.slots.options import TraceOptions

_BLOCK_BYTES = 1 << 18  # little enough for a display to keep moving


class StoredFeed(Feed):
    def __init__(self, paths: Sequence[PathLike], options: TraceOptions, stop: threading.Event) -> None:
        self._files, self.stop = ExitStack(), stop
        self._stream = self._files.enter_context(open_source(paths))
        self.summary = TraceSummary(self._stream.name, options, ReadLog(detect_format(self._stream)))

    def deliveries(self) -> Iterator[Delivery]:
        for frames in read_frames(self._stream, self.summary.log, _BLOCK_BYTES):
            yield Delivery(frames)
            if self.stop.is_set():
                return

    def close(self) -> None:
        self._files.close()
