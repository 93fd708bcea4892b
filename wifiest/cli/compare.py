from pathlib import Path
from typing import Annotated, Any

import typer

from wifiest._support.output import check_outputs, check_picture_name
from wifiest.cli import options as flag
from wifiest.cli.terminal import deliver, print_table, progress_bar


@flag.with_flags(flag.TRACE_FLAGS, flag.METHOD_FLAGS)
def command(
    files: flag.TraceFiles,
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The true count: a CSV of time,stations, or a plugin log. [default: the one beside the trace]",
        ),
    ] = None,
    method: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this method; may be repeated.")] = None,
    output: flag.Output = None,
    plot: flag.Plot = None,
    seed: flag.Seed = 0,
    **settings: Any,
) -> None:
    """Run every method on a trace and score it against the truth.

    Gives the MSE, the bias, the seconds to settle after a change, the interval's coverage and the run time.
    """
    from wifiest.analysis.beside import truth_beside
    from wifiest.analysis.comparison import compare
    from wifiest.analysis.plots import plot_comparison
    from wifiest.readers.files import name_of, paths_of

    paths = paths_of(files)
    check_outputs([output, plot], [*paths, truth or truth_beside(Path(paths[0]))])
    check_picture_name(plot)
    with progress_bar("methods") as progress:
        comparison = compare(
            paths[0] if len(paths) == 1 else paths, truth, seed=seed, methods=method, progress=progress, **settings
        )
    deliver(comparison.scores, output, lambda: print_table(comparison.scores.round(3)))
    if plot:
        plot_comparison(comparison, plot, title=Path(name_of(paths)).name)
