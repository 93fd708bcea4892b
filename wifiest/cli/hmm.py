"""wifiest hmm"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, replacing, save_csv, write_csv
from wifiest.cli._terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.hmm import Learned

_HELD = ("transitions", "levels", "noise")


def command(
    file: Annotated[str, Argument(metavar="FILE", help="CSV of evenly spaced samples; - is standard input.")],
    column: Annotated[str, Option(help="The column of samples, if there are several.")] = "value",
    states: Annotated[int | None, Option(help="How many levels the signal has.  [default: 2]")] = None,
    levels: Annotated[str | None, Option(metavar="LIST", help="Levels to start from, like 0,1,2.")] = None,
    noise: Annotated[float | None, Option(help="Standard deviation of the noise to start from.")] = None,
    stay: Annotated[float | None, Option(help="Chance of keeping a level, to start from.")] = None,
    hold: Annotated[str, Option(metavar="LIST", help=f"Keep as they start: any of {','.join(_HELD)}.")] = "",
    hum: Annotated[str, Option(metavar="LIST", help="Frequencies of periodic interference, like 50,150.")] = "",
    sample_rate: Annotated[float, Option(help="Samples a second; at 1, --hum is in cycles a sample.")] = 1.0,
    learn_frequencies: Annotated[bool, Option("--learn-frequencies", help="Also correct those of --hum.")] = False,
    drift: Annotated[int, Option(metavar="DEGREE", help="Remove a polynomial drift of degree 1 to 3.")] = 0,
    independent: Annotated[bool, Option("--independent", help="Each level is drawn afresh.")] = False,
    lag: Annotated[int, Option(help="Least number of later samples that smooth each one; 0 filters.")] = 20,
    max_lag: Annotated[int | None, Option(help="Most; equal to --lag for a fixed lag.  [default: 2 lags]")] = None,
    forgetting: Annotated[float, Option(help="Below 1, like 0.999, to follow parameters that change.")] = 1.0,
    gain: Annotated[float, Option(help="The step at sample k is about gain / k. The paper's is 1.")] = 20.0,
    batch: Annotated[bool, Option("--batch", help="Fit the whole file by Baum-Welch instead.")] = False,
    summary: Annotated[bool, Option("--summary", help="Print the model, not the rows, also to a pipe.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="Write a row for each sample to this CSV.")] = None,
    history: Annotated[Path | None, Option(help="Write the parameters along the way to this CSV.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the parameters along the way.")] = None,
) -> None:
    """Learn the levels, transitions and noise of a switching signal, in one pass."""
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
    with _row_writer(output, to_pipe=not summary) as on_rows:
        learned = learn_recording(
            file,
            column=column,
            states=states,
            levels=None if levels is None else _numbers("--levels", levels),
            noise=noise,
            stay=stay,
            frequencies=[frequency / sample_rate for frequency in _numbers("--hum", hum)],
            drift_degree=drift,
            learn=_learned_names(hold, learn_frequencies),
            batch=batch,
            on_rows=on_rows,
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


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise SettingError(f"{flag} takes numbers with commas between them, like 0.5,2, not {text!r}.") from None


def _learned_names(hold: str, frequencies: bool) -> list[str]:
    held = hold.replace(",", " ").split()
    for name in set(held) - set(_HELD):
        raise SettingError(f"--hold takes any of {','.join(_HELD)}, not {name!r}.")
    free = ["variance" if name == "noise" else name for name in _HELD if name not in held]
    return [*free, "amplitudes", "phases", "drift"] + ["frequencies"] * frequencies


@contextmanager
def _row_writer(output: Path | None, *, to_pipe: bool) -> Iterator["Callable[[pd.DataFrame], None] | None"]:
    def write(rows: "pd.DataFrame") -> None:
        write_csv(rows, stream, header=rows["sample"].iloc[0] == 0)
        stream.flush()

    with ExitStack() as stack:
        stream = sys.stdout
        if output is not None:
            stream = stack.enter_context(stack.enter_context(replacing(output)).open("w", encoding="utf-8", newline=""))
        yield write if output is not None or to_pipe else None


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
