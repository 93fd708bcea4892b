from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs
from wifiest._support.table_output import save_table
from wifiest.cli.options import Output, Plot
from wifiest.cli.terminal import deliver, print_table, progress_bar, say
from wifiest.cli.values import Seed, option, output_option, switch

if TYPE_CHECKING:
    from wifiest.relay import RelayModel

command = typer.Typer(help="Estimate a relay network's channels and Doppler shifts.")

FrameFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="Pilots and samples: CSV, npz, or - for CSV on standard input.")
]
Snr = Annotated[float | None, option("Signal-to-noise ratio of each hop, in dB.", "DB")]
Noise = Annotated[tuple[float, float] | None, option("Instead of --snr: the noise variances.", "RELAY DESTINATION")]
Gain = Annotated[float | None, option("The amplifier's gain.  [default: 1 / sqrt(2 + destination noise)]", "X")]
RelayFunction = Annotated[
    str | None, option("Instead of an amplifier: a function in your Python file.", "FILE.py:NAME")
]
Coefficient = Annotated[list[float] | None, option("Fading coefficient, once or once for each relay.", "X")]
Prior = Annotated[tuple[float, float], option("The shapes of a Beta prior.", "A B")]
Modulation = Annotated[str, option("bpsk or qpsk.", "NAME")]
Fading = Annotated[str, option("ar1 (first-order Gauss-Markov) or jakes (Jakes' spectrum).", "NAME")]
Particles = Annotated[int, option("Particles of the filter.", "N")]


@command.command()
def simulate(
    output: Annotated[Path | None, output_option("The frame, as CSV or .npz.")] = None,
    truth: Annotated[Path | None, option("Write the sent symbols and true channels.", "FILE", "--save-truth")] = None,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha: Coefficient = None,
    beta: Coefficient = None,
    speeds: Annotated[tuple[float, float] | None, option("Instead of alpha and beta: km/h.", "SOURCE RELAY")] = None,
    carrier: Annotated[float, option("For --speeds, in Hz.", "HZ")] = 6e9,
    symbol_rate: Annotated[float, option("For --speeds, in Hz.", "HZ")] = 1e4,
    fading: Fading = "ar1",
    relays: Annotated[int, option("Number of relays.", "N")] = 1,
    symbols: Annotated[int, option("Length of the frame.", "N")] = 100,
    pilots: Annotated[int | None, option("Only this many first symbols are pilots.  [default: all]", "N")] = None,
    pilot_every: Annotated[int | None, option("Every N-th symbol is a pilot.", "N")] = None,
    modulation: Modulation = "bpsk",
    seed: Seed = 0,
) -> None:
    """Simulate a frame. By default alpha is 0.98 and beta 0.95."""
    from wifiest import relay
    from wifiest.relay import files
    from wifiest.relay.results import KMH

    check_outputs([output, truth], [_script(relay_function)])
    hops: tuple[Any, Any] = alpha or 0.98, beta or 0.95
    if speeds is not None:
        if alpha or beta:
            raise SettingError("Give --speeds, or --alpha and --beta, not both.")
        hops = relay.jakes_coefficients(speeds[0] / KMH, speeds[1] / KMH, carrier=carrier, symbol_rate=symbol_rate)
        say(f"These speeds give alpha {hops[0]:.5g} and beta {hops[1]:.5g}.")
    run = relay.simulate(
        _model(snr, noise, gain, relay_function),
        alpha=hops[0],
        beta=hops[1],
        fading=fading,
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
    channels: Annotated[Path | None, option("Also write the channels at each symbol, as CSV.", "FILE")] = None,
    plot: Plot = None,
    bounds: Annotated[bool, switch("Add the Cramer-Rao bounds to both tables.", "--bounds")] = False,
    fading: Annotated[
        str | None, option("ar1, jakes, or auto to weigh both.  [default: ar1; auto without a noise level]", "NAME")
    ] = None,
    symbol_rate: Annotated[float | None, option("Add the Doppler shifts, for this symbol rate in Hz.", "HZ")] = None,
    carrier: Annotated[float | None, option("Add the speeds too, for this carrier in Hz.", "HZ")] = None,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha_prior: Prior = (1.0, 0.5),
    beta_prior: Prior = (1.0, 0.5),
    method: Annotated[str, option("pmcmc, or the baselines gibbs and ekf.", "NAME")] = "pmcmc",
    particles: Annotated[int | None, option("Particles of the filter.  [default: as needed]", "N")] = None,
    iterations: Annotated[int, option("Length of each chain.", "N")] = 2000,
    burn_in: Annotated[int | None, option("Iterations to drop.  [default: a quarter]", "N")] = None,
    chains: Annotated[int, option("Chains for each relay.", "N")] = 4,
    workers: Annotated[int | None, option("Threads.  [default: one a core]", "N")] = None,
    seed: Seed = 0,
) -> None:
    """Estimate channels, fading and Doppler shifts from pilots.

    Without --snr or --noise, the SNR is estimated too.
    """
    from wifiest import relay
    from wifiest.relay import report

    check_outputs([output, channels, plot], [file, _script(relay_function)])
    report.check_wishes(method, plot=plot, bounds=bounds, symbol_rate=symbol_rate, carrier=carrier)
    model = _model(snr, noise, gain, relay_function, alpha_prior=alpha_prior, beta_prior=beta_prior)
    frame = relay.read_frame(file)
    with progress_bar("Sampling") as progress:
        result = relay.estimate(
            frame,
            model,
            fading=fading,
            method=method,
            particles=particles,
            iterations=iterations,
            burn_in=burn_in,
            chains=chains,
            workers=workers,
            seed=seed,
            progress=progress,
        )
    table = report.coefficients(result, bounds=bounds, symbol_rate=symbol_rate, carrier=carrier)

    def show() -> None:
        print_table(report.for_reading(table))
        if symbol_rate is None:
            say("--symbol-rate HZ adds the Doppler shifts, and --carrier HZ the speeds.")

    deliver(table, output, show)
    if channels is not None:
        save_table(report.channels(result, frame, model, bounds=bounds), channels)
    if plot is not None:
        report.save_plot(result, plot)


@command.command()
def detect(
    file: FrameFile,
    output: Output = None,
    truth: Annotated[Path | None, option("The sent symbols, for the bit error rate.", "FILE")] = None,
    snr: Snr = None,
    noise: Noise = None,
    gain: Gain = None,
    relay_function: RelayFunction = None,
    alpha: Coefficient = None,
    beta: Coefficient = None,
    fading: Fading = "ar1",
    modulation: Modulation = "bpsk",
    tracker: Annotated[str, option("particles or ekf.", "NAME")] = "particles",
    particles: Particles = 512,
    seed: Seed = 0,
) -> None:
    """Detect the data symbols by maximum likelihood.

    The channels are tracked from the pilots on.
    """
    from wifiest import relay
    from wifiest.relay import files, results

    check_outputs([output], [file, truth, _script(relay_function)])
    if not alpha or not beta:
        raise SettingError("Tracking needs --alpha and --beta. `wifiest relay estimate` finds them from pilots.")
    model, frame = _model(snr, noise, gain, relay_function), relay.read_frame(file)
    sent = None if truth is None else files.read_sent(truth)
    decided = relay.track_and_detect(
        frame,
        model,
        alpha=alpha,
        beta=beta,
        fading=fading,
        modulation=modulation,
        tracker=tracker,
        particles=particles,
        seed=seed,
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
    if snr is not None and noise is not None:
        raise SettingError("Give the noise level as --snr DB or as --noise RELAY DESTINATION, not both.")
    if snr is not None:
        return RelayModel.from_snr(snr, **options)
    if noise is not None:
        return RelayModel(relay_noise=noise[0], destination_noise=noise[1], **options)
    return RelayModel(**options)


def _script(reference: str | None) -> str | None:
    return reference and reference.rpartition(":")[0]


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
