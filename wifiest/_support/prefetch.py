"""Running a stage of a stream on another core."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

from wifiest._support.compile_progress import COMPILING

Item = TypeVar("Item")

_END: Any = object()
_LOOK_AGAIN = 0.05  # s, which nobody notices after Ctrl-C


def prefetched(items: Iterator[Item], depth: int = 3) -> Generator[Item, None, None]:
    """The same items, of which a thread works out up to `depth` ahead. It must not wait on a pipe."""
    pool, context = ThreadPoolExecutor(1), copy_context()
    ahead: deque[Future[Item]] = deque()

    def advance() -> Item:
        return context.run(lambda: next(items, _END))

    try:
        ahead.extend(pool.submit(advance) for _ in range(depth))
        while (item := ahead.popleft().result()) is not _END:
            ahead.append(pool.submit(advance))
            yield item
    finally:
        for unwanted in ahead:
            unwanted.cancel()
        closed = pool.submit(getattr(items, "close", bool))
        # Compiling cannot be interrupted, and takes too long to wait for.
        while wait([closed], _LOOK_AGAIN).not_done and not COMPILING.is_set():
            pass
        pool.shutdown(wait=closed.done())
