import io
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import InputError, warn
from wifiest._support.output import FILES_PROMISED, PACKINGS, append_whole, open_in_place
from wifiest._support.scratch import tidying_on_signals
from wifiest._support.table_output import CSV, JSON_LINES, Append, appender, format_of, table_file
from wifiest.cli import options as flag
from wifiest.cli.values import output_option

if TYPE_CHECKING:
    import pandas as pd

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@flag.with_flags(flag.TRACE_FLAGS, flag.METHOD_FLAGS)
def command(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="A trace, log or slot counts; captures; - for a pipe.")
    ] = None,
    interface: Annotated[
        str | None, typer.Option("--interface", "-i", metavar="NAME", help="Capture on this monitor-mode interface.")
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Read FILE as it grows and is rotated. It can be a quoted pattern.")
    ] = False,
    replay: Annotated[bool, typer.Option("--replay", help="Play FILE at its own pace.")] = False,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="Replay so many times faster.")] = 1.0,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")] = None,
    latency: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="A longer pause in a pipe or file is a silent channel.  [default: learned]"
        ),
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the capture.")] = None,
    output: Annotated[Path | None, output_option("Write the rows here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON Lines, not CSV.")] = False,
    metrics: Annotated[
        str | None, typer.Option(metavar="PORT", help="Serve Prometheus on loopback, or at HOST:PORT.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=flag.METHOD_NAMES.replace(" gibbs,", "") + ".")] = "auto",
    every: flag.Every = None,
    by: Annotated[str | None, typer.Option(metavar="category", help="Add a column for each access category.")] = None,
    seed: flag.Seed = 0,
    **settings: Any,
) -> None:
    """Estimate live, from an interface, a pipe or a growing file.

    Shows a live view on a terminal, and writes each row (time,stations,low,high) to a pipe or to -o as soon as it is
    known. q or Ctrl-C ends it.
    """
    from wifiest.analysis.study import DECIMALS
    from wifiest.cli.live_view import LiveView
    from wifiest.live.metrics import serving
    from wifiest.live.session import Plan, Session

    source = files[0] if files and len(files) == 1 else files or None
    plan = Plan.of(source, interface, follow, replay, speed, latency, duration, save, output)
    shown = sys.stdout.isatty() and (output is not None or not as_json)
    kind = JSON_LINES if as_json else format_of(output) if output else CSV
    FILES_PROMISED.clear()  # they are whole at any moment, and a source may never end
    settings |= {"seed": seed, "every": every, "by": by}
    with ExitStack() as stack:
        served = None if metrics is None else stack.enter_context(serving(metrics))
        session = stack.enter_context(Session(plan, method, settings, surveyed=shown or bool(served)))
        stack.enter_context(tidying_on_signals())  # for the second signal
        stack.enter_context(_ending_on_signals(session.stop))
        if output and (kind not in (CSV, JSON_LINES) or output.suffix.lower() in PACKINGS):
            write = stack.enter_context(_whole_table(output))
        else:
            write = stack.enter_context(_growing_table(output, kind, quiet=shown))
        view = stack.enter_context(LiveView(session)) if shown else None
        for counts, rows in session.steps():
            write(rows.round(DECIMALS))
            if served:
                served.update(counts, session.summary)
            if view:
                view.update(counts)
            if not (view and view.is_open):
                for message in session.news():
                    warn(message)
    for message in session.news():
        warn(message)


@contextmanager
def _ending_on_signals(stop: threading.Event) -> Iterator[None]:
    """The first signal lets the last rows out, and the second ends the program at once."""

    def handle(number: int, _: object) -> None:
        signal.signal(number, before[number])
        threading.Thread(target=stop.set).start()  # the interrupted code may hold the event's lock

    names = _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        if number == signal.SIGINT or before[number] != signal.SIG_IGN:  # nohup is respected
            signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _whole_table(output: Path) -> Iterator[Callable[["pd.DataFrame"], None]]:
    """For a format that can be read only when it is finished. An older file stays unless there is a row."""
    with ExitStack() as stack:
        append: Append | None = None

        def write(rows: "pd.DataFrame") -> None:
            nonlocal append
            if len(rows):
                append = append or stack.enter_context(table_file(output))
                append(rows)

        try:
            yield write
        except InputError:  # the source failed, and what it gave until then cannot be had again
            stack.close()
            raise


@contextmanager
def _growing_table(output: Path | None, kind: str, *, quiet: bool) -> Iterator[Callable[["pd.DataFrame"], None]]:
    """Lines are written in place, so that others can read them meanwhile, and not before there is a row."""
    with ExitStack() as stack:
        file: io.FileIO | None = None
        text, first = io.StringIO(), True
        append = appender(text, kind)

        def write(rows: "pd.DataFrame") -> None:
            nonlocal file, first
            if not len(rows) and (output or not first):
                return
            append(rows)
            if output:
                file = file or stack.enter_context(open_in_place(output))
                append_whole(file, text.getvalue().encode())
            elif not quiet:
                print(text.getvalue(), end="", flush=True)
            text.truncate(text.seek(0))
            first = False

        yield write
