"""`wifiest figures`"""

import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs
from wifiest.cli._terminal import deliver, print_table, progress_bar, say

_LOG_SECONDS = 60.0


def command(
    names: Annotated[
        list[str] | None, typer.Argument(help="Items or papers. Default: all.", metavar="[NAME]...")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The folder to fill.", metavar="DIR")] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the items and make nothing.")] = False,
    full: Annotated[bool, typer.Option("--full", help="The papers' sizes. Slow; run it again to resume.")] = False,
    seed: Annotated[int, typer.Option(help="Seed of all random numbers.")] = 0,
    changes: Annotated[
        list[str] | None, typer.Option("--set", help="Change a setting, as in repeats=50.", metavar="NAME=VALUE")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")] = None,
    page: Annotated[
        Path | None, typer.Option(help="Also write the page here, with small pictures in NAME/.", metavar="NAME.md")
    ] = None,
) -> None:
    """Compute the figures of five papers again, and check the papers' claims."""
    import pandas as pd

    from wifiest import figures
    from wifiest.figures._page import check_page

    if list_only:
        items = figures.catalogue(names or ())
        deliver(items, None, lambda: print_table(items))
        return
    if output is None:
        raise SettingError("Give a folder for the figures with -o DIR, or see their names with --list.")
    if page is not None:
        check_outputs([page])
        check_page(output, page)
    settings = dict(map(_assignment, changes or ()))
    with _progress() as progress:
        made = figures.regenerate(
            names or (),
            output=output,
            full=full,
            seed=seed,
            settings=settings,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if page is not None:
        figures.write_page(output, page)
    claims = pd.DataFrame([{"name": item.name} | vars(claim) for item in made for claim in item.claims])
    deliver(claims, None, lambda: print_table(pd.crosstab(claims.name, claims.verdict).reset_index(), "Claims"))
    say(f"Saved {len(made)} {'item' if len(made) == 1 else 'items'}. Open {output / 'index.md'}")


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise SettingError(f"--set takes NAME=VALUE, as in repeats=50, not {text!r}.")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        parsed = value
    return name.strip().replace("-", "_"), parsed


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line now and then: it reaches logs, and its time left holds for long jobs too."""
    start = last_line = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        draw(done, total)
        if 0 < done < total and now - last_line >= _LOG_SECONDS:
            last_line = now
            minutes = (now - start) * (total / done - 1) / 60
            left = f"{minutes:.1f} min" if minutes < 120 else f"{minutes / 60:.1f} h"
            say(f"{done} of {total} jobs done, about {left} left")

    with progress_bar("Computing") as draw:
        yield report
