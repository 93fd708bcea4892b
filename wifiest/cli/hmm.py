import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, check_picture_name
from wifiest._support.table_output import save_table
from wifiest._support.wording import counted
from wifiest.cli.terminal import print_table, row_destination, say
from wifiest.cli.values import Seed, numbers, option, output_option, switch

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.hmm import Learned

_HELD = ("transitions", "levels", "noise")


def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="CSV of evenly spaced samples, a sequence each; - is standard input."),
    ],
    column: Annotated[str, option("The column of samples, if there are several.", "NAME")] = "value",
    sequence_column: Annotated[str | None, option("A new label in this column begins a sequence.", "NAME")] = None,
    states: Annotated[str | None, option("How many levels the signal has, or auto.  [default: 2]", "N")] = None,
    unequal_noise: Annotated[bool, switch("Give each state its own noise.", "--unequal-noise")] = False,
    restarts: Annotated[int, option("Also try so many random starts.", "N")] = 0,
    seed: Seed = 0,
    model: Annotated[Path | None, option("Start from this saved model.", "FILE", "--model", "-m")] = None,
    levels: Annotated[str | None, option("Levels to start from, like 0,1,2.", "LIST")] = None,
    noise: Annotated[float | None, option("Standard deviation of the noise to start from.", "SD")] = None,
    stay: Annotated[float | None, option("Chance of keeping a level, to start from.", "P")] = None,
    hold: Annotated[str, option(f"Keep as they start: any of {','.join(_HELD)}.", "LIST")] = "",
    keep_spikes: Annotated[bool, switch("Learn from spikes and sentinel values too.", "--keep-spikes")] = False,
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
    output: Annotated[Path | None, output_option("Write a row for each sample to this table.")] = None,
    save_model: Annotated[Path | None, option("Write the final model to this TOML file.", "FILE")] = None,
    history: Annotated[Path | None, option("Write the parameters along the way to this table.", "FILE")] = None,
    plot: Annotated[Path | None, option("Draw the parameters along the way.", "FILE")] = None,
) -> None:
    """Learn a signal that switches between levels, in one pass.

    Writes a row for each sample to a pipe or to -o, and the levels, transitions and noise to a terminal.
    """
    from wifiest import hmm

    check_outputs([output, history, plot, save_model], [*files, model])
    check_picture_name(plot)
    if not sample_rate > 0:
        raise SettingError(f"--sample-rate must be positive, not {sample_rate}.")
    if learn_frequencies and not (hum or model):
        raise SettingError("--learn-frequencies needs frequencies to start from. Give them with --hum.")
    if batch and forgetting != 1:
        raise SettingError("--batch weighs all samples alike. Leave out --batch or --forgetting.")
    summary = summary or sys.stdout.isatty()
    with row_destination(output, quiet=summary) as write:

        def pass_on(rows: "pd.DataFrame") -> None:
            write(rows)
            sys.stdout.flush()

        learned = hmm.learn_recording(
            files,
            column=column,
            sequence_column=sequence_column,
            model=None if model is None else hmm.load_model(model),
            states=_states(states),
            unequal_noise=unequal_noise,
            restarts=restarts,
            seed=seed,
            keep_spikes=keep_spikes,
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
    if save_model is not None:
        hmm.save_model(learned.model, save_model)
    if history is not None:
        save_table(learned.history, history)
    if plot is not None:
        learned.plot(plot)
    if summary:
        _print_model(learned, sample_rate)
    elif states == "auto":
        say(f"BIC chose {_choice(learned)}.")


def _states(text: str | None) -> int | Literal["auto"] | None:
    try:
        return None if text is None else "auto" if text == "auto" else int(text)
    except ValueError:
        raise SettingError(f"--states takes a whole number or auto, not {text!r}.") from None


def _choice(learned: "Learned") -> str:
    states = counted(len(learned.model.levels), "state")
    return f"{states} with unequal noise" if learned.model.has_unequal_noise else states


def _learned_names(hold: str, frequencies: bool) -> list[str]:
    held = hold.replace(",", " ").split()
    for name in set(held) - set(_HELD):
        raise SettingError(f"--hold takes any of {','.join(_HELD)}, not {name!r}.")
    free = ["variance" if name == "noise" else name for name in _HELD if name not in held]
    free += ["amplitudes", "phases", "drift"]
    return [*free, "frequencies"] if frequencies else free


def _print_model(learned: "Learned", sample_rate: float) -> None:
    import pandas as pd

    model, noises = learned.model, [f"{variance**0.5:.3g}" for variance in learned.model.variances]
    if len(learned.candidates):
        scores = learned.candidates.assign(
            noise=learned.candidates.unequal_noise.map({False: "equal", True: "unequal"})
        )
        scores = scores.pivot(index="states", columns="noise", values="bic").add_prefix("BIC, ").add_suffix(" noise")
        print_table(scores.round().reset_index(), f"Chosen: {_choice(learned)}")
    noise = "" if model.has_unequal_noise else f"noise {noises[0]} (standard deviation); "
    print(f"{learned.samples:,} samples; {noise}log-likelihood {learned.log_likelihood:,.1f}")
    digits = max(3, len(f"{abs(model.levels).max() / model.variances.min() ** 0.5:.0f}") + 2)
    table = pd.DataFrame({"state": range(len(model.levels)), "level": [f"{x:.{digits}g}" for x in model.levels]})
    table = table.assign(noise=noises) if model.has_unequal_noise else table
    if len(table) <= 6:
        print_table(table.join(pd.DataFrame(model.transitions).add_prefix("to ").map("{:.4f}".format)))
    else:
        print_table(table.assign(stay=[f"{chance:.4f}" for chance in model.transitions.diagonal()]))
    for tone in model.hum:
        print(f"hum at {tone.frequency * sample_rate:.6g}: amplitude {tone.amplitude:.3g}, phase {tone.phase:.3f} rad")
    if len(model.drift):
        now = sum(term * float(learned.samples) ** n for n, term in enumerate(model.drift))
        print(f"drift: {now:.4g} at the end, on top of the levels")
