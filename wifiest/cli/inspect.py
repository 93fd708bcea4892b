import dataclasses
import json
from typing import Annotated, Any

import typer

from wifiest._support.escaping import visible
from wifiest.cli import options as flag
from wifiest.cli.summary import print_facts
from wifiest.cli.terminal import progress_bar


@flag.with_flags(flag.TRACE_FLAGS)
def command(
    files: flag.TraceFiles,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    **options: Any,
) -> None:
    """Say what a trace is, what was assumed and how far to trust it."""
    from wifiest.analysis.estimation import inspect
    from wifiest.readers.files import name_of

    with progress_bar(name_of(files)) as progress:
        inspection = inspect(files, progress=progress, **options)
    if as_json:
        print(json.dumps(dataclasses.asdict(inspection), indent=2))
        return
    print_facts(inspection.describe())
    print()
    for message in inspection.warnings:
        print(f"warning: {visible(message)}")
    if not inspection.warnings:
        print("Nothing in this trace speaks against the assumptions.")
