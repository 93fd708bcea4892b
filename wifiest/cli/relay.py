"""`wifiest relay`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, save_csv
from wifiest.cli._terminal import deliver, print_table, progress_bar, say

if TYPE_CHECKING:
    from wifiest.relay import RelayModel

command = typer.Typer(help="Estimate the channels and Doppler shifts of a relay network.", rich_markup_mode=None)

FrameFile = Annotated[Path, typer.Argument(help="Pilots and samples: CSV, npz, or - for CSV on standard input.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write the table to this file.")]
Snr = Annotated[float | None, typer.Option(help="Signal-to-noise ratio of each hop, in dB.")]
Noise = Annotated[
    tuple[float, float] | None, typer.Option(help="Instead of --snr: the noise variances.", metavar="RELAY DESTINATION")
]
Gain = Annotated[float | None, typer.Option(help="The amplifier's gain. Default: 1 / sqrt(2 + destination noise).")]
RelayFunction = Annotated[
    str | None, typer.Option(help="Instead of an amplifier: a function in your Python file.", metavar="FILE.py:NAME")
]
Coefficient = Annotated[list[float] | None, typer.Option(help="Fading coefficient, once or once for each relay.")]
Prior = Annotated[tuple[float, float], typer.Option(help="The shapes of a Beta prior.", metavar="A B")]
Modulation = Annotated[str, typer.Option(help="bpsk or qpsk.")]
Particles = Annotated[int, typer.Option(help="Particles of the filter.")]
Seed = Annotated[int, typer.Option(help="Seed of all random numbers.")]


@command.command()
def simulate(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The frame, as CSV or .npz.")] = None,
    truth: Annotated[Path | None, typer.Option(help="Also write the sent symbols and the true channels.")] = None,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha: Coefficient = None,
    beta: Coefficient = None,
    speeds: Annotated[
        tuple[float, float] | None, typer.Option(help="Instead of alpha and beta: km/h.", metavar="SOURCE RELAY")
    ] = None,
    carrier: Annotated[float, typer.Option(help="For --speeds, in Hz.")] = 6e9,
    symbol_rate: Annotated[float, typer.Option(help="For --speeds, in Hz.")] = 1e4,
    relays: Annotated[int, typer.Option(help="Number of relays.")] = 1,
    symbols: Annotated[int, typer.Option(help="Length of the frame.")] = 100,
    pilots: Annotated[int | None, typer.Option(help="Only this many first symbols are pilots. Default: all.")] = None,
    pilot_every: Annotated[int | None, typer.Option(help="Every N-th symbol is a pilot.", metavar="N")] = None,
    modulation: Modulation = "bpsk",
    seed: Seed = 0,
) -> None:
    """Simulate a frame. By default alpha is 0.98 and beta 0.95."""
    from wifiest import relay
    from wifiest.relay import files

    check_outputs([output, truth])
    fading: tuple[Any, Any] = alpha or 0.98, beta or 0.95
    if speeds is not None:
        if alpha or beta:
            raise SettingError("Give --speeds, or --alpha and --beta, not both.")
        fading = relay.jakes_coefficients(speeds[0] / 3.6, speeds[1] / 3.6, carrier=carrier, symbol_rate=symbol_rate)
        say(f"These speeds give alpha {fading[0]:.5g} and beta {fading[1]:.5g}.")
    run = relay.simulate(
        _model(snr, noise, gain, relay_function),
        alpha=fading[0],
        beta=fading[1],
        relays=relays,
        symbols=symbols,
        pilots=pilots,
        pilot_every=pilot_every,
        modulation=modulation,
        seed=seed,
    )
    if truth is not None:
        files.write_truth(run, truth)
    if output is not None:
        relay.write_frame(run.frame, output)
    else:
        table = files.frame_table(run.frame)
        deliver(table, None, lambda: print_table(table.head(10), "The first rows; -o FILE saves them all"))


@command.command()
def estimate(
    file: FrameFile,
    output: Output = None,
    channels: Annotated[Path | None, typer.Option(help="Also write the channels at each symbol, as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Also draw the estimate: .png, .pdf or .svg.")] = None,
    bounds: Annotated[bool, typer.Option("--bounds", help="Add the Cramer-Rao bounds to both tables.")] = False,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha_prior: Prior = (1.0, 0.5),
    beta_prior: Prior = (1.0, 0.5),
    method: Annotated[str, typer.Option(help="pmcmc, or the baselines gibbs and ekf.")] = "pmcmc",
    particles: Particles = 512,
    iterations: Annotated[int, typer.Option(help="Length of each chain.")] = 2000,
    burn_in: Annotated[int | None, typer.Option(help="Iterations to drop. Default: a quarter.")] = None,
    chains: Annotated[int, typer.Option(help="Chains for each relay.")] = 4,
    workers: Annotated[int | None, typer.Option(help="Threads. Default: one a core.")] = None,
    seed: Seed = 0,
) -> None:
    """Estimate each relay's fading coefficients and channels from the pilots."""
    from wifiest import relay
    from wifiest.relay import _report

    check_outputs([output, channels, plot], [file])
    _report.check_wishes(method, plot=plot, bounds=bounds)
    model = _model(snr, noise, gain, relay_function, alpha_prior=alpha_prior, beta_prior=beta_prior)
    frame = relay.read_frame(file)
    with progress_bar("Sampling") as progress:
        result = relay.estimate(
            frame,
            model,
            method=method,
            particles=particles,
            iterations=iterations,
            burn_in=burn_in,
            chains=chains,
            workers=workers,
            seed=seed,
            progress=progress,
        )
    table = _report.coefficients(result, bounds=bounds)
    deliver(table, output, lambda: print_table(_report.for_reading(table)))
    if channels is not None:
        save_csv(_report.channels(result, frame, model, bounds=bounds), channels)
    if plot is not None:
        _report.save_plot(result, plot)


@command.command()
def detect(
    file: FrameFile,
    output: Output = None,
    truth: Annotated[Path | None, typer.Option(help="The sent symbols, for the bit error rate.")] = None,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha: Coefficient = None,
    beta: Coefficient = None,
    modulation: Modulation = "bpsk",
    tracker: Annotated[str, typer.Option(help="particles or ekf.")] = "particles",
    particles: Particles = 512,
    seed: Seed = 0,
) -> None:
    """Detect the data symbols by maximum likelihood, tracking the channels from the pilots on."""
    from wifiest import relay
    from wifiest.relay import files, results

    check_outputs([output], [file, truth])
    if not alpha or not beta:
        raise SettingError("Tracking needs --alpha and --beta. `wifiest relay estimate` finds them from pilots.")
    model, frame = _model(snr, noise, gain, relay_function), relay.read_frame(file)
    sent = None if truth is None else files.read_sent(truth)
    decided = relay.track_and_detect(
        frame, model, alpha=alpha, beta=beta, modulation=modulation, tracker=tracker, particles=particles, seed=seed
    )
    table = results.long_table({"decided": decided[None], "is_pilot": frame.known}).drop(columns="relay")
    deliver(table, output, lambda: print_table(table.head(10), f"The first of {len(table)} symbols"))
    if sent is not None:
        plain, turns = (
            relay.bit_error_rate(frame, sent=sent, decided=decided, modulation=modulation, differential=differential)
            for differential in (False, True)
        )
        say(f"Bit error rate over {(~frame.known).sum()} data symbols: {plain:.3g}; coded differentially: {turns:.3g}")


def _model(
    snr: float | None, noise: tuple[float, float] | None, gain: float | None, function: str | None, **priors: Any
) -> "RelayModel":
    from wifiest.relay import RelayModel

    options: dict[str, Any] = {"gain": gain, "relay_function": None if function is None else _load(function)} | priors
    if snr is not None and noise is None:
        return RelayModel.from_snr(snr, **options)
    if noise is not None and snr is None:
        return RelayModel(relay_noise=noise[0], destination_noise=noise[1], **options)
    raise SettingError("Give the noise level, either as --snr DB or as --noise RELAY DESTINATION.")


def _load(reference: str) -> Any:
    import runpy

    path, _, name = reference.rpartition(":")
    if not Path(path).is_file():
        raise SettingError(f"--relay-function takes FILE.py:NAME with a file that exists, not {reference!r}.")
    try:
        function = runpy.run_path(path).get(name)
    except Exception as error:
        raise SettingError(f"{path} failed to run ({type(error).__name__}: {error}). Correct it.") from error
    if not callable(function):
        raise SettingError(f"{path} defines no function named {name!r}. Check the name.")
    return function
