"""What commands print: data to standard output, everything else to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from wifiest._support.escaping import visible, visible_lines
from wifiest._support.table_output import Append, appender, save_table, table_file, write_csv

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress


def say(message: str) -> None:
    print(visible_lines(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def deliver(table: "pd.DataFrame", output: Path | None, summary: Callable[[], None]) -> None:
    """Write the output file, or CSV to a pipe; on a terminal, call `summary` instead of flooding it."""
    if output is not None:
        save_table(table, output)
    if sys.stdout.isatty():
        summary()
    elif output is None:
        write_csv(table, sys.stdout)


@contextmanager
def row_destination(output: Path | None, *, quiet: bool) -> Iterator[Append]:
    """Yield a function that appends rows to the output file, or else to standard output unless `quiet`."""
    if output is None:
        yield (lambda rows: None) if quiet else appender(sys.stdout)
    else:
        with table_file(output) as append:
            yield append


def print_table(table: "pd.DataFrame", title: str | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(title=title and Text(visible(title)), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, kind in table.dtypes.items():
        shown.add_column(Text(visible(str(name))), justify="right" if kind.kind in "iuf" else "left", overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(_cell(value)) for value in row))
    Console().print(shown)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return visible(str(value))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield `report(done, total)`, which draws a bar with the time left when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.markup import escape

    bars = _bars()
    task = bars.add_task(escape(visible(label)), total=None)
    bars.start()
    try:
        yield lambda done, total: bars.update(task, completed=done, total=total)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()


def stop_progress() -> None:
    """Give the cursor back, even if another thread still shows a bar."""
    if sys.stderr.isatty():
        _bars().stop()


@cache
def _bars() -> "Progress":
    """One display for all threads, since two would draw over each other."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


def show_compiling(module: str, can_be_kept: bool) -> AbstractContextManager[object]:
    _announce_compiling(can_be_kept)
    return progress_bar(f"Compiling {module}")


@cache
def _announce_compiling(can_be_kept: bool) -> None:
    if can_be_kept:
        say("Compiling for this machine. Each part is compiled when it is first needed, and kept for later runs.")
    else:
        say("Compiling, as every run will, since no cache can be written. Set NUMBA_CACHE_DIR to a writable folder.")
