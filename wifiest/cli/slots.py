import sys
from typing import Any

from wifiest._support.output import check_outputs
from wifiest._support.times import moment_text
from wifiest.cli import options as flag
from wifiest.cli.summary import print_facts
from wifiest.cli.terminal import print_table, progress_bar, row_destination

_PREVIEW = ["time", "slots", "busy", "collisions", "idle", "successes", "inferred", "senders"]


@flag.with_flags(flag.TRACE_FLAGS)
def command(files: flag.TraceFiles, output: flag.Output = None, **options: Any) -> None:
    """Count idle, success and collision slots in each window.

    Writes CSV (time,slots,busy,collisions,...) to a pipe or to -o. estimate reads that file too.
    """
    from wifiest.analysis.estimation import slots_of
    from wifiest.analysis.trace import only_options, open_trace
    from wifiest.readers.files import name_of, paths_of

    check_outputs([output], paths := paths_of(files))
    on_terminal, preview = sys.stdout.isatty(), None
    with (
        row_destination(output, quiet=on_terminal) as write,
        progress_bar(name_of(paths)) as progress,
        open_trace(paths, only_options(options), progress) as (trace, counts),
    ):
        for rows in slots_of(counts, trace):
            preview = rows.head(10) if preview is None else preview
            write(rows)
    if on_terminal and preview is not None:
        print_facts(trace.inspection().describe())
        print()
        print_table(
            preview[_PREVIEW].assign(time=preview["time"].map(lambda time: moment_text(time, 6))),
            "The first windows; -o FILE saves them all",
        )
