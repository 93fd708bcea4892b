import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, check_picture_name
from wifiest.cli.terminal import deliver, print_table, progress_bar, row_destination, say
from wifiest.cli.values import Seed, option, output_option, switch

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.sensor import OnlineFilter, SensorModel

command = typer.Typer(help="Estimate a sensor's signal from reordered packets.")

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Readings in arrival order: CSV, pcap or pcapng; - is standard input.")
]
Model = Annotated[Path, option("The model, a TOML file.", "FILE", "--model", "-m")]
Output = Annotated[Path | None, output_option("Write the result here.")]
Theta = Annotated[int | None, option("Follow only theta + 1 packets.  [default: 2H, the exact filter]", "T")]
Centred = Annotated[bool, switch("With --theta, follow the middle packets, not the newest.", "--centred")]
Column = Annotated[str, option("CSV: the column of the readings.", "NAME")]
Port = Annotated[int | None, option("Capture: the UDP port that the sensor sends to.", "PORT")]
Offset = Annotated[int, option("Capture: the bytes before the value in the UDP payload.", "BYTES")]
Type = Annotated[str | None, option("Capture: float32be, int16le, uint8, text...", "TYPE", "--type")]
Sender = Annotated[str | None, option("Capture: read only this sender.", "IP")]

_PREVIEW_ROWS = 10


@command.command()
def example(
    noise: Annotated[float, option("Standard deviation of the noise.", "SD")] = 0.4, output: Output = None
) -> None:
    """Write the paper's model, to run or to edit."""
    from wifiest.sensor.model import example_model

    check_outputs([output])
    _require_positive(noise, "--noise")
    _deliver_model(example_model(noise=noise), output)


@command.command()
def simulate(
    model: Model,
    packets: Annotated[int, option("How many packets the sensor sends.", "N")] = 10_000,
    seed: Seed = 0,
    interval: Annotated[float | None, option("Time between packets, instead of the model's.", "TIME")] = None,
    stations: Annotated[int | None, option("Send over 802.11a among so many saturated stations.", "N")] = None,
    scenario: Annotated[Path | None, option("Send over this simulated network.", "FILE")] = None,
    radios: Annotated[int, option("Over 802.11: the stations that take turns to send.", "N")] = 4,
    capture: Annotated[Path | None, option("Over 802.11: also write a pcap.", "FILE")] = None,
    output: Output = None,
) -> None:
    """Make a recording with its truth.

    The delays come from the model, or with --stations or --scenario from 802.11 contention.
    """
    from wifiest import sensor
    from wifiest.dcf.simulator import Scenario, read_scenario

    check_outputs([output], [model, scenario], recordings=[capture])
    _at_most_one({"--stations": stations is not None, "--scenario": scenario is not None})
    over_wifi = stations is not None or scenario is not None
    if capture and not over_wifi:
        raise SettingError("--capture records a simulated network. Add --stations or --scenario.")
    source = sensor.load_model(model)
    source = _with_interval(source.in_order() if over_wifi else source, interval)
    if over_wifi:
        network = read_scenario(scenario) if scenario else Scenario(stations=stations or 0)
        with progress_bar("Simulating") as progress:
            recording = sensor.simulate_contention(
                source, packets, seed=seed, scenario=network, radios=radios, capture=capture, progress=progress
            )
    else:
        recording = sensor.simulate(source, packets, seed=seed)
    _deliver_rows(recording, output)
    say(
        f"{len(recording):,} packets arrived, {(recording['packet'].diff() < 0).mean():.1%} of them behind a later one."
    )


@command.command()
def readings(
    file: File,
    column: Column = "value",
    port: Port = None,
    offset: Offset = 0,
    value_type: Type = None,
    sender: Sender = None,
    output: Output = None,
) -> None:
    """List the readings of a capture or a table."""
    from wifiest.sensor import read_readings

    check_outputs([output], [file])
    _deliver_rows(
        read_readings(file, column=column, port=port, offset=offset, value_type=value_type, sender=sender), output
    )


@command.command("filter")
def filter_(
    file: File,
    model: Model,
    lag: Annotated[int, option("Wait for this many more arrivals before each estimate.", "N")] = 0,
    smooth: Annotated[bool, switch("Use the whole recording for each estimate.", "--smooth")] = False,
    viterbi: Annotated[bool, switch("Give the most probable sequence.", "--viterbi")] = False,
    theta: Theta = None,
    centred: Centred = False,
    column: Column = "value",
    port: Port = None,
    offset: Offset = 0,
    value_type: Type = None,
    sender: Sender = None,
    plot: Annotated[Path | None, option("Draw the first 200 packets.", "FILE")] = None,
    output: Output = None,
) -> None:
    """Estimate the level and the delay of each packet sent.

    From standard input, each estimate is written as soon as its readings have arrived.
    """
    from wifiest import sensor
    from wifiest.sensor.readings import Pace, reading_chunks

    check_outputs([output, plot], [file, model])
    _at_most_one({"--lag": lag != 0, "--smooth": smooth, "--viterbi": viterbi})
    _at_most_one({"--plot": plot is not None, "--viterbi": viterbi})
    check_picture_name(plot)
    assumed = _usable_model(model, theta)
    where: dict[str, Any] = {"port": port, "offset": offset, "value_type": value_type, "sender": sender}
    if str(file) == "-" and not (smooth or viterbi or plot):
        online = sensor.OnlineFilter(assumed, theta=theta, centred=centred, lag=lag)
        _follow(reading_chunks(file, column, **where), online, output)
        return
    table = sensor.read_readings(file, column=column, **where)
    Pace().add(table).compare_with(assumed)
    values = table["value"]
    with progress_bar("Estimating") as progress:
        if viterbi:
            estimates = sensor.viterbi(values, assumed, theta=theta, centred=centred, progress=progress)
        else:
            lag = len(values) if smooth else lag
            posterior = sensor.filter_readings(
                values, assumed, theta=theta, centred=centred, lag=lag, progress=progress
            )
            estimates = posterior.table()
    if plot:
        from wifiest._support.drawing import save_figure

        save_figure(posterior.figure(values), plot)
    _deliver_rows(estimates, output)


@command.command()
def fit(
    file: File,
    states: Annotated[int | None, option("The number of signal levels, to start from nothing.", "N")] = None,
    spread: Annotated[int | None, option("With --states: the most places a packet moves.  [default: 1]", "H")] = None,
    model: Annotated[Path | None, option("Start from this model.", "FILE", "--model", "-m")] = None,
    keep_delays: Annotated[bool, switch("Leave the delay model as it is.", "--keep-delays")] = False,
    iterations: Annotated[int, option("The most iterations.", "N")] = 200,
    theta: Theta = None,
    centred: Centred = False,
    column: Column = "value",
    port: Port = None,
    offset: Offset = 0,
    value_type: Type = None,
    sender: Sender = None,
    output: Output = None,
) -> None:
    """Fit a model to a recording by Baum-Welch."""
    from wifiest import sensor
    from wifiest.sensor.readings import Pace

    check_outputs([output], [file, model])
    if states is None and model is None:
        raise SettingError("Give the number of signal levels with --states, or a model to start from with --model.")
    _at_most_one({"--model": model is not None, "--states or --spread": (states, spread) != (None, None)})
    table = sensor.read_readings(file, column=column, port=port, offset=offset, value_type=value_type, sender=sender)
    values, places = table["value"], 1 if spread is None else spread
    if model:
        start = _usable_model(model, theta)
    else:
        start = sensor.guess_model(
            values, states=states or 0, spread=places, interval=Pace().add(table).interval or 1.0
        )
    with progress_bar("Fitting") as progress:
        found = sensor.fit(
            values,
            start,
            theta=theta,
            centred=centred,
            keep_delays=keep_delays,
            iterations=iterations,
            progress=progress,
        )
    _deliver_model(found.model, output)
    history = found.log_likelihoods
    say(f"The log-likelihood went from {history[0]:.1f} to {history[-1]:.1f} in {len(history) - 1} iterations.")


@command.command("fit-delays")
def fit_delays(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV with a column delay, and packet unless it is in sending order.")
    ],
    model: Model,
    interval: Annotated[float | None, option("Time between packets, instead of the model's.", "TIME")] = None,
    states: Annotated[int, option("The number of delay states.", "N")] = 3,
    spread: Annotated[int | None, option("Shorten delays that move a packet further than this.", "H")] = None,
    fixed: Annotated[bool, switch("Give each state one delay, not a density.", "--fixed")] = False,
    output: Output = None,
) -> None:
    """Replace a model's delays by a fit to measured ones."""
    from wifiest import sensor
    from wifiest.sensor.measured import read_delays

    check_outputs([output], [file, model])
    base = _with_interval(sensor.load_model(model).in_order(), interval)
    delays = sensor.fit_delays(
        read_delays(file), interval=base.interval, states=states, spread=spread, mixture=not fixed
    )
    fitted = dataclasses.replace(base, delays=delays)
    _deliver_model(fitted, output)
    say(f"With an interval of {fitted.interval:g}, these delays move a packet by up to H = {fitted.spread} places.")


@command.command()
def compare(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording with its truth: the columns value, packet and level.")
    ],
    model: Model,
    theta: Theta = None,
    centred: Centred = False,
    output: Output = None,
) -> None:
    """Score against ignoring the reordering, and against none."""
    from wifiest import sensor
    from wifiest._support.tables import read_table

    check_outputs([output], [file, model])
    assumed = _usable_model(model, theta)
    recording = read_table(file, ["value", "packet", "level"], gaps=["value"])
    with progress_bar("Comparing") as progress:
        scores = sensor.compare(recording, assumed, theta=theta, centred=centred, progress=progress)
    deliver(scores, output, lambda: print_table(scores))


def _follow(chunks: Iterator["pd.DataFrame"], online: "OnlineFilter", output: Path | None) -> None:
    from wifiest.sensor.readings import Pace

    pace = Pace()
    with row_destination(output, quiet=False) as write:
        for chunk in chunks:
            pace.add(chunk)
            write(online.update(chunk["value"]).table())
            sys.stdout.flush()
        pace.compare_with(online.model)
        write(online.finish().table())


def _at_most_one(flags: dict[str, bool]) -> None:
    if len(given := [flag for flag, present in flags.items() if present]) > 1:
        raise SettingError(f"{given[0]} does not go with {given[1]}. Drop one.")


def _require_positive(value: float, flag: str) -> None:
    if not 0 < value < float("inf"):
        raise SettingError(f"{flag} must be a number above 0, not {value:g}.")


def _usable_model(path: Path, theta: int | None) -> "SensorModel":
    """Refuse a model that is too large before a long recording is read."""
    from wifiest.sensor import load_model
    from wifiest.sensor.window import checked_theta

    model = load_model(path)
    checked_theta(model, theta)
    return model


def _with_interval(model: "SensorModel", interval: float | None) -> "SensorModel":
    if interval is None:
        return model
    _require_positive(interval, "--interval")
    return dataclasses.replace(model, interval=interval)


def _deliver_model(model: "SensorModel", output: Path | None) -> None:
    from wifiest.sensor.model_file import model_text, save_model

    if output is None:
        sys.stdout.write(model_text(model))
    else:
        save_model(model, output)


def _deliver_rows(table: "pd.DataFrame", output: Path | None) -> None:
    def summary() -> None:
        first = table.head(_PREVIEW_ROWS)
        print_table(first.loc[:, ~first.columns.str.startswith("p_")], f"The first {len(first)} of {len(table):,} rows")
        say(f"Saved {output}." if output else "Save them all with -o FILE.")

    deliver(table, output, summary)
