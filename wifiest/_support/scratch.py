"""Hidden files and folders for unfinished work, which go however the program ends."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# These end Python without running any `finally`, unlike Ctrl-C.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_IN_USE: set[Path] = set()


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Yield an unused path in `folder`, and afterwards remove whatever is there."""
    scratch = folder.absolute() / f".wifiest-{secrets.token_hex(6)}"
    with tidying_on_signals():
        _IN_USE.add(scratch)
        try:
            yield scratch
        finally:
            _remove(scratch)
            _IN_USE.discard(scratch)


@contextmanager
def tidying_on_signals() -> Iterator[None]:
    """Only a signal that would end the program anyway is taken over, so nohup and a caller's handler still hold."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDING_SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _tidy_and_end)
    try:
        yield
    finally:
        for number in taken:
            if signal.getsignal(number) is _tidy_and_end:
                signal.signal(number, signal.SIG_DFL)


def _tidy_and_end(number: int, _: object) -> None:
    for scratch in list(_IN_USE):
        _remove(scratch)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container outlives its own signal


def _remove(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        scratch.unlink()
