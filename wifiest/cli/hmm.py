import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, save_csv
from wifiest.cli._terminal import csv_destination, print_table
from wifiest.cli._values import numbers, option, switch

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.hmm import Learned

_HELD = ("transitions", "levels", "noise")


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="CSV of evenly spaced samples; - is standard input.")],
    column: Annotated[str, option("The column of samples, if there are several.", "NAME")] = "value",
    states: Annotated[int | None, option("How many levels the signal has.  [default: 2]", "N")] = None,
    levels: Annotated[str | None, option("Levels to start from, like 0,1,2.", "LIST")] = None,
    noise: Annotated[float | None, option("Standard deviation of the noise to start from.", "SD")] = None,
    stay: Annotated[float | None, option("Chance of keeping a level, to start from.", "P")] = None,
    hold: Annotated[str, option(f"Keep as they start: any of {','.join(_HELD)}.", "LIST")] = "",
    hum: Annotated[str, option("Frequencies of periodic interference, like 50,150.", "LIST")] = "",
    sample_rate: Annotated[float, option("Samples a second; at 1, --hum is in cycles a sample.", "HZ")] = 1.0,
    learn_frequencies: Annotated[bool, switch("Also correct those of --hum.", "--learn-frequencies")] = False,
    drift: Annotated[int, option("Remove a polynomial drift of degree 1 to 3.", "DEGREE")] = 0,
    independent: Annotated[bool, switch("Each level is drawn afresh.", "--independent")] = False,
    lag: Annotated[int, option("Least number of later samples that smooth each one; 0 filters.", "N")] = 20,
    max_lag: Annotated[int | None, option("The most; --lag for a fixed lag.  [default: twice --lag]", "N")] = None,
    forgetting: Annotated[float, option("Below 1, like 0.999, to follow parameters that change.", "FACTOR")] = 1.0,
    gain: Annotated[float, option("The step at sample k is about gain / k. The paper's is 1.", "X")] = 20.0,
    batch: Annotated[bool, switch("Fit the whole file by Baum-Welch instead.", "--batch")] = False,
    summary: Annotated[bool, switch("Print the model, not the rows, also to a pipe.", "--summary")] = False,
    output: Annotated[Path | None, option("Write a row for each sample to this CSV.", "FILE", "--output", "-o")] = None,
    history: Annotated[Path | None, option("Write the parameters along the way to this CSV.", "FILE")] = None,
    plot: Annotated[Path | None, option("Draw the parameters along the way.", "FILE")] = None,
) -> None:
    """Learn a signal that switches between levels, in one pass.

    Writes a row for each sample to a pipe or to -o, and the levels, transitions and noise to a terminal.
    """
    from wifiest.hmm import learn_recording

    check_outputs([output, history, plot], [file])
    if plot is not None:
        from wifiest._support.drawing import check_picture_name

        check_picture_name(plot)
    if not sample_rate > 0:
        raise SettingError(f"--sample-rate must be positive, not {sample_rate}.")
    if learn_frequencies and not hum:
        raise SettingError("--learn-frequencies needs frequencies to start from. Give them with --hum.")
    if batch and forgetting != 1:
        raise SettingError("--batch weighs all samples alike. Leave out --batch or --forgetting.")
    summary = summary or sys.stdout.isatty()
    with csv_destination(output, quiet=summary) as write:

        def pass_on(rows: "pd.DataFrame") -> None:
            write(rows)
            sys.stdout.flush()

        learned = learn_recording(
            file,
            column=column,
            states=states,
            levels=None if levels is None else numbers("--levels", levels),
            noise=noise,
            stay=stay,
            frequencies=[frequency / sample_rate for frequency in numbers("--hum", hum)],
            drift_degree=drift,
            learn=_learned_names(hold, learn_frequencies),
            batch=batch,
            on_rows=pass_on if output or not summary else None,
            independent=independent,
            lag=lag,
            max_lag=max_lag,
            forgetting=forgetting,
            gain=gain,
        )
    if history is not None:
        save_csv(learned.history, history)
    if plot is not None:
        learned.plot(plot)
    if summary:
        _print_model(learned, sample_rate)


def _learned_names(hold: str, frequencies: bool) -> list[str]:
    held = hold.replace(",", " ").split()
    for name in set(held) - set(_HELD):
        raise SettingError(f"--hold takes any of {','.join(_HELD)}, not {name!r}.")
    free = ["variance" if name == "noise" else name for name in _HELD if name not in held]
    return [*free, "amplitudes", "phases", "drift"] + ["frequencies"] * frequencies


def _print_model(learned: "Learned", sample_rate: float) -> None:
    import pandas as pd

    model = learned.model
    digits = max(3, len(f"{abs(model.levels).max() / model.variance**0.5:.0f}") + 2)
    print(f"{learned.samples:,} samples; noise {model.variance**0.5:.3g} (standard deviation)")
    table = pd.DataFrame({"state": range(len(model.levels)), "level": [f"{x:.{digits}g}" for x in model.levels]})
    if len(table) <= 6:
        print_table(table.join(pd.DataFrame(model.transitions).add_prefix("to ").map("{:.4f}".format)))
    else:
        print_table(table.assign(stay=[f"{chance:.4f}" for chance in model.transitions.diagonal()]))
    for tone in model.hum:
        print(f"hum at {tone.frequency * sample_rate:.6g}: amplitude {tone.amplitude:.3g}, phase {tone.phase:.3f} rad")
    if len(model.drift):
        now = sum(term * float(learned.samples) ** n for n, term in enumerate(model.drift))
        print(f"drift: {now:.4g} at the end, on top of the levels")
