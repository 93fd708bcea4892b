"""Independent jobs on the local cores or on a Dask cluster, with equal results either way.

    jobs = [functools.partial(estimate_one, path, method="ekf") for path in paths]
    for outcome in run_jobs(jobs, scheduler=address):
        ...  # outcome.index says which job; outcome.error is None or one line; outcome.value is its result

A job is a callable without arguments. What it uses of `__main__` is sent along with it.
Workers of a cluster have their own working folder: give jobs absolute paths.
"""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import cloudpickle

from wifiest._support.errors import InputError, SettingError, collected_warnings, warn
from wifiest._version import __version__

Value = TypeVar("Value")

_CONNECT_SECONDS = 10.0
_DIED = "Its worker process died each time it was tried. It may need more memory; try fewer workers."
_WORKER = "import sys; sys.path[:] = sys.argv[1:]; from wifiest._support.parallel import _serve; _serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What became of job number `index`: its value or its error, and the wifiest warnings that it gave."""

    index: int
    value: Value | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    cpu_seconds: float = 0.0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    jobs: Iterable[Callable[[], Value]], *, workers: int | None = None, scheduler: str | None = None
) -> Generator[Outcome[Value], None, None]:
    """Yield one outcome for each job, in the order of finishing.

    `workers` limits the local processes (default: one a core); with one worker or one job, no process is started.
    A job whose worker dies is tried again. Ctrl-C, or closing the generator, abandons the unfinished jobs.
    """
    if workers is not None and workers < 1:
        raise SettingError(f"The number of workers must be at least 1, not {workers}.")
    if workers is not None and scheduler is not None:
        raise SettingError("A Dask cluster has its own workers. Give a number of workers or a scheduler, not both.")
    listed = list(jobs)
    if scheduler is not None:
        return _on_cluster(listed, scheduler)
    processes = min(workers or available_cores(), len(listed))
    if processes <= 1:
        return (_attempt(index, job) for index, job in enumerate(listed))
    return _on_local_cores(listed, processes)


def _attempt(index: int, job: Callable[[], Value]) -> Outcome[Value]:
    value, error, start = None, None, time.process_time()
    with collected_warnings() as said:
        try:
            value = job()
        except Exception as failure:
            error = _describe(failure)
    return Outcome(index, value, error, tuple(dict.fromkeys(said)), time.process_time() - start)


def _describe(failure: BaseException) -> str:
    if isinstance(failure, OSError) and failure.filename and failure.strerror:
        return f"{failure.filename}: {failure.strerror}."
    return str(failure) if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"


def _attempt_pickled(index: int, job: bytes, version: str) -> bytes:
    """What a worker runs. Pickling is done here, so that a failure to pickle is that job's alone."""
    if version != __version__:
        mismatch = f"A worker has wifiest {__version__}, not {version}. Install the same version on every machine."
        return pickle.dumps(Outcome(index, error=mismatch))
    outcome = _attempt(index, lambda: pickle.loads(job)())
    try:
        return pickle.dumps(outcome)
    except Exception as failure:
        return pickle.dumps(Outcome(index, error=_describe(failure)))


class _Worker:
    """A child interpreter. Unlike those of multiprocessing it neither forks threads nor runs the caller's script
    again, and its death spoils no other job. Unlike those of loky it prints no traceback at Ctrl-C while it starts,
    and no warning when it grows by 300 MB or its parent is killed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._dismissed = False

    def run(self, index: int, job: Callable[[], Value]) -> Outcome[Value]:
        request = pickle.dumps((index, cloudpickle.dumps(job), __version__))
        for _ in range(2):
            process = self._start()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(request)
                process.stdin.flush()
                return pickle.loads(pickle.load(process.stdout))
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                self._stop()
        return Outcome(index, error=_DIED)

    def dismiss(self) -> None:
        self._dismissed = True
        self._stop()

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._dismissed:
                raise CancelledError
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-c", _WORKER, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ONE_THREAD | dict(os.environ),
                start_new_session=True,  # Ctrl-C reaches the parent alone
            )
            return self._process

    def _stop(self) -> None:
        with self._lock:
            if self._process is not None:
                with suppress(OSError), self._process as process:
                    process.kill()
            self._process = None


def _serve() -> None:
    """The life of a local worker: answer requests until the parent closes the pipe or dies."""
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a job prints must not mix with the replies
    requests: queue.SimpleQueue[tuple[int, bytes, str]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            pickle.dump(_attempt_pickled(*requests.get()), replies)
            replies.flush()
    os._exit(0)


def _on_local_cores(jobs: Sequence[Callable[[], Value]], processes: int) -> Generator[Outcome[Value], None, None]:
    crew = [_Worker() for _ in range(processes)]
    idle = list(crew)

    def run(index: int) -> Outcome[Value]:
        worker = idle.pop()
        try:
            return worker.run(index, jobs[index])
        finally:
            idle.append(worker)

    threads = ThreadPoolExecutor(processes)
    try:
        for future in as_completed(threads.submit(run, index) for index in range(len(jobs))):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in crew:
            worker.dismiss()
        threads.shutdown()


def _on_cluster(jobs: Sequence[Callable[[], Value]], address: str) -> Generator[Outcome[Value], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'wifiest[cluster]'") from None
    with _quiet("distributed"), _connect(distributed, address) as client:
        if not client.nthreads():
            warn(f"The scheduler has no workers yet, so the jobs wait. Start some with: dask worker {address}")
        waiting = {
            client.submit(_attempt_pickled, index, cloudpickle.dumps(job), __version__, pure=False): index
            for index, job in enumerate(jobs)
        }
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            index = waiting.pop(future)
            try:
                outcome = pickle.loads(future.result())
            except distributed.KilledWorker:
                outcome = Outcome(index, error=_DIED)
            except Exception as failure:
                if isinstance(failure, CancelledError | OSError) or client.status != "running":
                    raise InputError(f"Lost the Dask scheduler at {address}. Restart it and run this again.") from None
                remedy = "Install the same wifiest for the scheduler and every worker."
                outcome = Outcome(index, error=f"The cluster could not run it ({_describe(failure)}). {remedy}")
            future.release()
            yield outcome


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        raise SettingError(f"{address!r} is not a scheduler's address. Write it as tcp://HOST:PORT.") from None
    except (OSError, RuntimeError):
        remedy = "Check the address, or start one with: dask scheduler"
        raise InputError(f"No Dask scheduler answers at {address}. {remedy}") from None


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs tracebacks for the failures that are reported here in one line."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
