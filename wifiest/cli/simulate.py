import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, save_csv
from wifiest.cli._terminal import deliver, print_table, progress_bar
from wifiest.cli._values import Seed, numbers, option, switch

if TYPE_CHECKING:
    from wifiest.dcf.simulator import Scenario, Simulation

_LIGHT_RATE, _LIGHT_PAYLOAD = 4, 100
_MOST_STATIONS_SHOWN = 30


def command(
    scenario: Annotated[Path | None, typer.Argument(metavar="FILE", help="A TOML scenario. Flags override it.")] = None,
    stations: Annotated[
        str | None, option("Saturated stations: 10 (default), or steps such as 2,6,12.", "N,...")
    ] = None,
    step: Annotated[
        float | None, option("How long each step lasts.  [default: 1 s, or shares of --duration]", "S")
    ] = None,
    duration: Annotated[float | None, option("How long to simulate.  [default: all the steps, or 10 s]", "S")] = None,
    on_off: Annotated[str | None, option("Switch each station on and off, with these mean times.", "ON,OFF")] = None,
    arrivals: Annotated[str | None, option("Poisson frames a second at each station, or steps.", "RATE,...")] = None,
    light: Annotated[int, option("Add stations that send 4 short frames a second and do not count.", "N")] = 0,
    hidden: Annotated[int, option("Add saturated stations that the others cannot hear.", "N")] = 0,
    payload: Annotated[str | None, option("Bytes: 1000 (default), or a range such as 100,1400.", "BYTES")] = None,
    phy: Annotated[str | None, option("fhss, b, a (default), g, g-long, n, ac or ax.", "NAME")] = None,
    rate: Annotated[float | None, option("Data rate on fhss, b, a and g.", "MBPS")] = None,
    mcs: Annotated[int | None, option("On n, ac and ax.  [default: 7]", "N")] = None,
    width: Annotated[int | None, option("Channel width on n, ac and ax.", "MHZ")] = None,
    aggregate: Annotated[int | None, option("The most frames in an A-MPDU.", "N")] = None,
    cw_min: Annotated[int | None, option("CWmin; 16, 32 or 64 is taken as the papers' W.", "N")] = None,
    cw_max: Annotated[int | None, option("CWmax.", "N")] = None,
    rts_threshold: Annotated[int | None, option("Use RTS/CTS above this length; 0 for always.", "BYTES")] = None,
    recovery: Annotated[str | None, option("Waits after a collision: standard, ns-3, ns-2 or difs.", "NAME")] = None,
    frame_error: Annotated[float | None, option("The chance that noise spoils a data frame.", "P")] = None,
    sniffer_loss: Annotated[float | None, option("The chance that the capture misses a frame.", "P")] = None,
    jitter: Annotated[float | None, option("Standard deviation of the capture's time stamps.", "S")] = None,
    snap: Annotated[int | None, option("Cut records at this length.  [default: 256]", "BYTES")] = None,
    record_collisions: Annotated[bool, switch("Keep collided frames, with a bad FCS.", "--record-collisions")] = False,
    seed: Seed = 0,
    capture: Annotated[Path | None, option("Write a pcap (or .gz, .xz, .bz2, .zst); - for stdout.", "FILE")] = None,
    output: Annotated[Path | None, option("Write the true count as CSV.", "FILE", "--truth", "--output", "-o")] = None,
    slots: Annotated[Path | None, option("Write the true slot counts as CSV.", "FILE")] = None,
    per_station: Annotated[Path | None, option("Write each station's totals as CSV.", "FILE")] = None,
    packets: Annotated[Path | None, option("Write the fate of the scenario's given packets as CSV.", "FILE")] = None,
    window: Annotated[int, option("Slots in each row of --slots.", "SLOTS", min=1)] = 100,
    observer: Annotated[str | None, option("The station that counts slots.  [default: a monitor]", "N")] = None,
) -> None:
    """Simulate 802.11 stations, with a capture and its truth.

    \b
    Example: wifiest simulate --stations 2,6,12 --capture run.pcap --truth run.csv
    """
    from wifiest.dcf.simulator import Scenario, read_scenario, simulate

    piped = str(capture) == "-"
    if piped and sys.stdout.isatty():
        raise SettingError("--capture - would write binary data to the terminal. Pipe it, or give a file name.")
    check_outputs([None if piped else capture, output, slots, per_station, packets], [scenario])
    base = read_scenario(scenario) if scenario else Scenario()
    groups = _main_groups(stations, step, duration, on_off, arrivals) or base.groups
    chosen = _with(
        base,
        stations=[*groups, *_added_groups(light, hidden, 1 + max(group.zone for group in groups))],
        payload=None if payload is None else _amounts("--payload", payload, int),
        sniffer=_with(base.sniffer, loss=sniffer_loss, jitter=jitter, snap=snap, collisions=record_collisions or None),
        duration=duration,
        phy=phy,
        rate=rate,
        mcs=mcs,
        width=width,
        aggregate=aggregate,
        cw_min=cw_min,
        cw_max=cw_max,
        rts_threshold=rts_threshold,
        recovery=recovery,
        frame_error=frame_error,
    )
    with progress_bar("Simulating") as report:
        target = sys.stdout.buffer if piped else capture
        run = simulate(
            chosen, seed=seed, capture=target, window=window if slots else None, observer=observer, progress=report
        )
    for table, path in ((run.slots, slots), (run.stations, per_station), (run.packets, packets)):
        if path:
            save_csv(table, path)
    if output or not piped:
        deliver(run.truth, output, lambda: _summarise(run, chosen))


def _with(settings: Any, **flags: Any) -> Any:
    return replace(settings, **{name: value for name, value in flags.items() if value is not None})


def _amounts(flag: str, text: str, kind: type) -> list[Any]:
    values = numbers(flag, text, kind)
    if not values or not all(value >= 0 for value in values):
        raise SettingError(f"{flag} takes numbers from 0 up, not {text!r}.")
    return values


def _main_groups(
    stations: str | None, step: float | None, duration: float | None, on_off: str | None, arrivals: str | None
) -> list[Any]:
    from wifiest._support.checks import check_count
    from wifiest.dcf.simulator import OnOff, Poisson, Saturated
    from wifiest.dcf.simulator.fields import MAX_STATIONS

    if (stations, step, on_off, arrivals) == (None,) * 4:
        return []
    counts = _amounts("--stations", "10" if stations is None else stations, int)
    for count in counts:
        check_count("--stations", count, int((on_off, arrivals) != (None, None)), MAX_STATIONS)
    if (on_off is not None) + (arrivals is not None) + (len(counts) > 1) > 1:
        raise SettingError("Use one of --on-off, --arrivals and steps of --stations. A TOML scenario can mix them.")
    if on_off is not None:
        if len(means := _amounts("--on-off", on_off, float)) != 2:
            raise SettingError("--on-off takes two mean times in seconds, such as 2,5.")
        return [OnOff(counts[0], on=means[0], off=means[1])]
    values = counts if arrivals is None else _amounts("--arrivals", arrivals, float)
    if step is None and len(values) > 1:
        step = duration / len(values) if duration and 0 < duration <= 1e6 else 1.0
    return [Saturated(values, step=step) if arrivals is None else Poisson(counts[0], rates=values, step=step)]


def _added_groups(light: int, hidden: int, free_zone: int) -> list[Any]:
    from wifiest._support.checks import check_count
    from wifiest.dcf.simulator import Poisson, Saturated
    from wifiest.dcf.simulator.fields import MAX_STATIONS

    check_count("--light", light, 0, MAX_STATIONS)
    check_count("--hidden", hidden, 0, MAX_STATIONS)
    return [
        *([Saturated(hidden, zone=free_zone)] if hidden else []),
        *([Poisson(light, rates=_LIGHT_RATE, payload=_LIGHT_PAYLOAD, background=True)] if light else []),
    ]


def _summarise(run: "Simulation", scenario: "Scenario") -> None:
    print(f"{scenario.seconds:g} s on phy {scenario.phy}, with {run.mean_stations:.3g} stations competing on average")
    if not run.stations["attempts"].any():
        print("No frame was sent.")
        return
    print(f"Throughput {run.throughput:.4g} Mb/s, collision probability {run.collision_probability:.3f}")
    print(f"Slots: {run.idle:,} idle, {run.successes:,} successes, {run.collisions:,} collisions")
    if run.records:
        print(f"Capture: {run.records:,} records")
    shown = ["station", "kind", "attempts", "collisions", "throughput", "backlogged"]
    print_table(run.stations[shown].head(_MOST_STATIONS_SHOWN))
    if len(run.stations) > _MOST_STATIONS_SHOWN:
        print(f"--per-station FILE lists all {len(run.stations)} stations.")
