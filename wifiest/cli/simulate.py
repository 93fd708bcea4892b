import sys
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs
from wifiest._support.table_output import save_table
from wifiest.cli.terminal import deliver, print_table, progress_bar
from wifiest.cli.values import Seed, numbers, option, output_option, switch

if TYPE_CHECKING:
    from wifiest.dcf.simulator import Scenario, Simulation

_LIGHT_RATE, _LIGHT_PAYLOAD = 4, 100
_MOST_STATIONS_SHOWN = 30
_LONGEST_UPTIME = 100_000  # s for which an added sniffer has been running
_TRAFFIC = ("saturated", "tcp", "web", "voice", "video", "periodic", "broadcast", "nulls", "reservations", "soundings")
_INTERFERERS: dict[str, dict[str, Any]] = {
    "oven": {},
    "bluetooth": {"burst": 0.000366, "gap": 0.005, "jitter": 1, "sensed": False, "harm": 0.5},
}
_SNIFFERS: dict[str, dict[str, Any]] = {
    "no-data": {"fastest": 1},
    "host-clock": {"batch": 0.001, "tsft": False},
    "hopping": {"channels": 3},
    "access-point": {"at_access_point": True},
}


def command(
    scenario: Annotated[Path | None, typer.Argument(metavar="FILE", help="A TOML scenario. Flags override it.")] = None,
    random: Annotated[bool, switch("Draw a whole network and sniffer from --seed.", "--random")] = False,
    profile: Annotated[str | None, option("With --random: busy, quiet or lone.", "NAME")] = None,
    stations: Annotated[
        str | None, option("Stations in each cell: 10 (default), or steps such as 2,6,12.", "N,...")
    ] = None,
    step: Annotated[
        float | None, option("How long each step lasts.  [default: 1 s, or shares of --duration]", "S")
    ] = None,
    duration: Annotated[float | None, option("How long to simulate.  [default: all the steps, or 10 s]", "S")] = None,
    traffic: Annotated[
        str | None,
        option(
            "What each runs: saturated (default), tcp, web, voice, video, periodic, broadcast, nulls, "
            "reservations, soundings.",
            "KIND,...",
        ),
    ] = None,
    direction: Annotated[str | None, option("up, down or both.  [default: the traffic's usual one]", "WAY")] = None,
    category: Annotated[str | None, option("background, best_effort, video or voice.", "NAME")] = None,
    cells: Annotated[int | None, option("Access points on the channel.  [default: 1 with --traffic]", "N")] = None,
    on_off: Annotated[str | None, option("Switch each station on and off, with these mean times.", "ON,OFF")] = None,
    arrivals: Annotated[str | None, option("Poisson frames a second at each station, or steps.", "RATE,...")] = None,
    light: Annotated[int, option("Add stations that send 4 short frames a second and do not count.", "N")] = 0,
    hidden: Annotated[int, option("Add saturated stations that the others cannot hear.", "N")] = 0,
    legacy: Annotated[int, option("Add saturated stations without QoS or aggregation.", "N")] = 0,
    probes: Annotated[int, option("Add stations that only scan for networks.", "N")] = 0,
    neighbours: Annotated[int, option("Add far networks, of which the sniffer hears a part.", "N")] = 0,
    interference: Annotated[str | None, option("Add energy that is not Wi-Fi: oven or bluetooth.", "KIND,...")] = None,
    payload: Annotated[str | None, option("Bytes: 1000 (default), or a range such as 100,1400.", "BYTES")] = None,
    phy: Annotated[str | None, option("fhss, b, a (default), g, g-long, n, ac or ax.", "NAME")] = None,
    channel: Annotated[int | None, option("The channel's number.  [default: 1 or 36]", "N")] = None,
    rate: Annotated[float | None, option("Data rate on fhss, b, a and g.", "MBPS")] = None,
    mcs: Annotated[int | None, option("On n, ac and ax.  [default: 7]", "N")] = None,
    width: Annotated[int | None, option("Channel width on n, ac and ax.", "MHZ")] = None,
    streams: Annotated[int | None, option("Spatial streams on n, ac and ax.", "N")] = None,
    rate_control: Annotated[str | None, option("fixed (default), ideal, arf or minstrel.", "NAME")] = None,
    signal: Annotated[str | None, option("The stations' signal, or a range such as -80,-45.", "DBM")] = None,
    qos: Annotated[bool, switch("Use access categories on b, a and g too.", "--qos")] = False,
    queue_limit: Annotated[int | None, option("Frames that a queue can hold.  [default: 500]", "N")] = None,
    lifetime: Annotated[float | None, option("Discard frames that have waited so long.", "S")] = None,
    aggregate: Annotated[int | None, option("The most frames in an A-MPDU.", "N")] = None,
    cw_min: Annotated[int | None, option("CWmin; 16, 32 or 64 is taken as the papers' W.", "N")] = None,
    cw_max: Annotated[int | None, option("CWmax.", "N")] = None,
    adapt_window: Annotated[
        str | None, option("Keep the best window for the count that this method gives, or truth.", "METHOD")
    ] = None,
    controller: Annotated[str | None, option("With --adapt-window: your own rule.", "FILE.py:NAME")] = None,
    cw_change: Annotated[
        list[str] | None, option("From time S, use this CWmin without announcing it. Can be repeated.", "S,N")
    ] = None,
    rts_threshold: Annotated[int | None, option("Use RTS/CTS above this length; 0 for always.", "BYTES")] = None,
    recovery: Annotated[str | None, option("Waits after a collision: standard, ns-3, ns-2 or difs.", "NAME")] = None,
    frame_error: Annotated[float | None, option("The chance that noise spoils a data frame.", "P")] = None,
    sniffer: Annotated[str | None, option("no-data, host-clock, hopping or access-point.", "KIND,...")] = None,
    sniffers: Annotated[int | None, option("So many sniffers, each with its own losses and clock.", "N")] = None,
    sniffer_loss: Annotated[float | None, option("The chance that the capture misses a frame.", "P")] = None,
    jitter: Annotated[float | None, option("Standard deviation of the capture's time stamps.", "S")] = None,
    snap: Annotated[int | None, option("Cut records at this length.  [default: 256]", "BYTES")] = None,
    record_collisions: Annotated[bool, switch("Keep collided frames, with a bad FCS.", "--record-collisions")] = False,
    seed: Seed = 0,
    capture: Annotated[
        list[Path] | None,
        option("Write a pcap (or .gz, .xz, .bz2, .zst); - for stdout. Repeat it to keep sniffers apart.", "FILE"),
    ] = None,
    output: Annotated[Path | None, output_option("Write the true count.", "--save-truth")] = None,
    slots: Annotated[Path | None, option("Write the true slot counts.", "FILE")] = None,
    per_station: Annotated[Path | None, option("Write each station's totals.", "FILE")] = None,
    packets: Annotated[Path | None, option("Write the fate of the scenario's given packets.", "FILE")] = None,
    devices: Annotated[Path | None, option("Write when each device and category competes.", "FILE")] = None,
    busy: Annotated[Path | None, option("Write the busy share of each 0.1 s.", "FILE")] = None,
    waits: Annotated[Path | None, option("Write how long each access waited.", "FILE")] = None,
    flows: Annotated[Path | None, option("Write each flow's throughput and delay.", "FILE")] = None,
    heard: Annotated[Path | None, option("Write how many of each device's frames were caught.", "FILE")] = None,
    save_scenario: Annotated[Path | None, option("Write the scenario, with the flags in it, as TOML.", "FILE")] = None,
    window: Annotated[int, option("Slots in each row of --slots.", "SLOTS", min=1)] = 100,
    observer: Annotated[str | None, option("The station that counts slots.  [default: a monitor]", "N")] = None,
) -> None:
    """Simulate 802.11 stations, with a capture and its truth.

    \b
    Example: wifiest simulate --stations 2,6,12 --capture run.pcap --save-truth run.csv
    Example: wifiest simulate --random --seed 7 --capture run.pcap --save-truth run.csv
    """
    from wifiest.dcf.simulator import (
        Interferer,
        Scenario,
        random_scenario,
        read_scenario,
        simulate,
        with_neighbours,
        write_scenario,
    )

    files = [path for path in capture or () if str(path) != "-"]
    piped = len(files) < len(capture or ())
    if len(capture or ()) > len(files) + 1:
        raise SettingError("--capture - is given twice. Give it once, and the sniffers' records are joined.")
    if heard and not capture:
        raise SettingError("--heard counts the frames of a capture. Add --capture.")
    if piped and sys.stdout.isatty():
        raise SettingError("--capture - would write binary data to the terminal. Pipe it, or give a file name.")
    tables = {"slots": slots, "stations": per_station, "packets": packets}
    tables |= {"devices": devices, "busy": busy, "waits": waits, "flows": flows, "heard": heard}
    check_outputs([output, save_scenario, *tables.values()], [scenario], recordings=files)
    shape = {"--step": step, "--on-off": on_off, "--arrivals": arrivals, "--traffic": traffic, "--cells": cells}
    if random:
        _refuse_with_random({"a scenario file": scenario} | shape)
        base = random_scenario(
            seed, phy=phy, stations=_one_count(stations), profile=profile, **_given(duration=duration)
        )
        groups = list(base.groups)
    elif profile:
        raise SettingError("--profile chooses what --random draws. Add --random.")
    else:
        base = read_scenario(scenario) if scenario else Scenario()
        if cells is None and traffic and not base.access_points and (phy or base.phy) != "fhss":
            cells = 1
        groups = list(base.groups)
        if not scenario or (stations, step, on_off, arrivals, traffic) != (None,) * 5:
            groups = _in_each_cell(_main_groups(stations, step, duration, on_off, arrivals, traffic), cells)
    sizes = None if payload is None else _amounts("--payload", payload, int)
    own = {"direction": direction, "category": category, "payload": sizes if traffic or random else None}
    groups = [_placed(_redirected(group, own), signal) for group in groups]
    faults = {
        name: value for kind in _words("--sniffer", sniffer, _SNIFFERS) for name, value in _SNIFFERS[kind].items()
    }
    chosen = _with(
        base,
        stations=[*groups, *_added_groups(groups, light=light, hidden=hidden, legacy=legacy, probes=probes)],
        access_points=cells,
        payload=sizes,
        sniffer=_with(
            base.sniffer, loss=sniffer_loss, jitter=jitter, snap=snap, collisions=record_collisions or None, **faults
        ),
        duration=duration,
        phy=phy,
        channel=channel,
        access_changes=_cw_changes(cw_change),
        rate=rate,
        mcs=mcs,
        width=width,
        streams=streams,
        rate_control=rate_control,
        qos=qos or None,
        queue_limit=queue_limit,
        lifetime=lifetime,
        aggregate=aggregate,
        cw_min=cw_min,
        cw_max=cw_max,
        rts_threshold=rts_threshold,
        recovery=recovery,
        frame_error=frame_error,
        interferers=[Interferer(**_INTERFERERS[kind]) for kind in _words("--interference", interference, _INTERFERERS)]
        or None,
    )
    chosen = with_neighbours(chosen, neighbours, seed=seed)
    if sniffers is not None:
        chosen = replace(chosen, other_sniffers=_other_sniffers(chosen.sniffer, sniffers, seed) or None)
    chosen = _controlled(chosen, adapt_window, controller, seed)
    if save_scenario:
        write_scenario(chosen, save_scenario)
    with progress_bar("Simulating") as report:
        run = simulate(
            chosen,
            seed=seed,
            capture=[path if path in files else sys.stdout.buffer for path in capture] if capture else None,
            window=window if slots else None,
            observer=observer,
            progress=report,
            waits=waits is not None,
        )
    for name, path in tables.items():
        if path:
            save_table(getattr(run, name), path)
    if output or not piped:
        deliver(run.truth, output, lambda: _summarise(run, chosen))


def _controlled(scenario: "Scenario", method: str | None, controller: str | None, seed: int) -> "Scenario":
    """With the changes that the closed loop makes, so that simulating it gives the same run."""
    if method is None and controller is None:
        return scenario
    from wifiest.analysis.control import control
    from wifiest.estimators.own import IN_FILE, load_named

    if controller is not None and not IN_FILE.fullmatch(controller):
        raise SettingError(f"--controller takes a function in a file, such as rule.py:window, not {controller!r}.")
    rule = None if controller is None else load_named(controller)
    return control(scenario, rule, seed=seed, method=method or "auto").simulation.scenario


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _with(settings: Any, **flags: Any) -> Any:
    return replace(settings, **_given(**flags))


def _refuse_with_random(flags: dict[str, Any]) -> None:
    for flag in _given(**flags):
        raise SettingError(f"--random draws its own traffic, so remove {flag}. Or edit what --save-scenario writes.")


def _one_count(stations: str | None) -> int | None:
    counts = [None] if stations is None else _amounts("--stations", stations, int)
    if len(counts) > 1:
        raise SettingError("--stations takes one number with --random, which draws its own steps.")
    return counts[0]


def _words(flag: str, text: str | None, allowed: Collection[str]) -> list[str]:
    from wifiest._support.checks import check_choice

    words = [] if text is None else text.replace(",", " ").lower().split() or [text]
    for word in words:
        check_choice(flag, word, allowed)
    return words


def _amounts(flag: str, text: str, kind: type) -> list[Any]:
    values = numbers(flag, text, kind)
    if not values or not all(value >= 0 for value in values):
        raise SettingError(f"{flag} takes numbers from 0 up, not {text!r}.")
    return values


def _main_groups(
    stations: str | None,
    step: float | None,
    duration: float | None,
    on_off: str | None,
    arrivals: str | None,
    traffic: str | None,
) -> list[Any]:
    """One cell's groups: the first has the stations, and the others share them."""
    from wifiest._support.checks import check_count
    from wifiest.dcf.simulator import (
        Nulls,
        OnOff,
        Periodic,
        Poisson,
        Reservations,
        Saturated,
        Soundings,
        Tcp,
        Video,
        Voice,
        Web,
    )
    from wifiest.dcf.simulator.fields import MAX_STATIONS

    counts = _amounts("--stations", "10" if stations is None else stations, int)
    for count in counts:
        check_count("--stations", count, int((on_off, arrivals) != (None, None)), MAX_STATIONS)
    if (on_off is not None) + (arrivals is not None) + (len(counts) > 1) > 1:
        raise SettingError("Use one of --on-off, --arrivals and steps of --stations. A TOML scenario can mix them.")
    if arrivals is not None and traffic is not None:
        raise SettingError("Use either --arrivals or --traffic. A TOML scenario can mix them.")
    values = counts if arrivals is None else _amounts("--arrivals", arrivals, float)
    if step is None and len(values) > 1:
        step = duration / len(values) if duration and 0 < duration <= 1e6 else 1.0
    if arrivals is not None:
        return [Poisson(counts[0], rates=values, step=step)]
    schedule: dict[str, Any] = {"step": step}
    if on_off is not None:
        if len(means := _amounts("--on-off", on_off, float)) != 2:
            raise SettingError("--on-off takes two mean times in seconds, such as 2,5.")
        schedule = {"on": means[0], "off": means[1]}
    kinds: dict[str, Any] = {
        load.kind: load for load in (Saturated, Tcp, Web, Voice, Video, Periodic, Nulls, Reservations, Soundings)
    }
    kinds |= {"broadcast": partial(Periodic, broadcast=True, jitter=0.1)} | ({"saturated": OnOff} if on_off else {})
    return [
        kinds[kind](counts if len(counts) > 1 else counts[0], shares=1 if number else None, **schedule)
        for number, kind in enumerate(_words("--traffic", traffic, _TRAFFIC) or ["saturated"])
    ]


def _in_each_cell(groups: list[Any], cells: int | None) -> list[Any]:
    from wifiest._support.checks import check_count
    from wifiest.dcf.simulator.fields import MAX_CELLS

    return [
        replace(group, shares=1 + cell * len(groups)) if group.shares else replace(group, cell=1 + cell)
        for cell in range(check_count("--cells", cells or 0, 0, MAX_CELLS) or 1)
        for group in groups
    ]


def _redirected(group: Any, traffic: dict[str, Any]) -> Any:
    """Probes and other frames without data stay as they are."""
    from wifiest.dcf.simulator import Probes
    from wifiest.dcf.simulator.housekeeping import Signalling

    return group if isinstance(group, Probes | Signalling) else _with(group, **traffic)


def _placed(group: Any, signal: str | None) -> Any:
    if signal is None or group.shares:
        return group
    levels = numbers("--signal", signal)
    if len(levels) not in (1, 2) or not all(-90 <= level <= 0 for level in levels) or max(levels) - min(levels) > 45:
        raise SettingError(f"--signal takes one or two levels from -90 to 0 dBm, at most 45 apart, not {signal!r}.")
    return replace(group, power=max(levels), power_spread=max(levels) - min(levels))


def _added_groups(groups: list[Any], **counts: int) -> list[Any]:
    from wifiest._support.checks import check_count
    from wifiest.dcf.simulator import Poisson, Probes, Saturated
    from wifiest.dcf.simulator.fields import MAX_STATIONS, as_tuple

    kinds: dict[str, Any] = {
        "hidden": partial(Saturated, zone=1 + max(zone for group in groups for zone in as_tuple(group.zone))),
        "light": partial(Poisson, rates=_LIGHT_RATE, payload=_LIGHT_PAYLOAD, background=True),
        "legacy": partial(Saturated, legacy=True),
        "probes": Probes,
    }
    return [
        kind(counts[name]) for name, kind in kinds.items() if check_count(f"--{name}", counts[name], 0, MAX_STATIONS)
    ]


def _cw_changes(texts: list[str] | None) -> list[Any] | None:
    from wifiest.dcf.simulator import AccessChange

    changes = []
    for text in texts or ():
        values = _amounts("--cw-change", text, float)
        if len(values) != 2 or not values[1].is_integer():
            raise SettingError(f"--cw-change takes a time in seconds and a CWmin, such as 2,255, not {text!r}.")
        changes.append(AccessChange(time=values[0], cw_min=int(values[1])))
    return changes or None


def _other_sniffers(first: Any, count: int, seed: int) -> list[Any]:
    """Cards like the first, whose clocks were started at other times and run at other rates."""
    from wifiest._support.checks import check_count, seeded
    from wifiest.dcf.simulator.draws import Sampler
    from wifiest.dcf.simulator.fields import MAX_SNIFFERS, USUAL_DRIFT

    draw = Sampler(seeded(seed))
    return [
        replace(first, tsft_offset=draw.log_uniform(1, _LONGEST_UPTIME), drift=draw.uniform(-USUAL_DRIFT, USUAL_DRIFT))
        for _ in range(check_count("--sniffers", count, 1, MAX_SNIFFERS) - 1)
    ]


def _summarise(run: "Simulation", scenario: "Scenario") -> None:
    print(f"{scenario.seconds:g} s on phy {scenario.phy}, with {run.mean_stations:.3g} stations competing on average")
    if not run.stations["attempts"].any():
        print("No frame was sent.")
        return
    print(f"Throughput {run.throughput:.4g} Mb/s, collision probability {run.collision_probability:.3f}")
    print(f"The channel was busy {run.busy['busy'].mean():.0%} of the time")
    print(f"Slots: {run.idle:,} idle, {run.successes:,} successes, {run.collisions:,} collisions")
    if run.records:
        print(f"Capture: {run.records:,} records")
    shown = ["station", "kind", "attempts", "collisions", "throughput", "backlogged"]
    print_table(run.stations[shown].head(_MOST_STATIONS_SHOWN))
    if len(run.stations) > _MOST_STATIONS_SHOWN:
        print(f"--per-station FILE lists all {len(run.stations)} stations.")
