"""A model as a TOML file."""

from functools import partial
from typing import Any

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, writing
from wifiest._support.stream import Source
from wifiest._support.toml import checked_section, matrix_text, read_model
from wifiest.sensor.delays import Delays, MarkovDelays, MixtureDelays
from wifiest.sensor.model import SensorModel
from wifiest.sensor.noise import Noise

_VERSION = 1
_section = partial(checked_section, example="wifiest sensor example")


def load_model(path: Source) -> SensorModel:
    """Read a model from the TOML file at `path`, such as one from `save_model` or `wifiest sensor example`."""
    return read_model(path, _VERSION, _model)


def save_model(model: SensorModel, path: PathLike) -> None:
    """Write `model` to `path` as TOML, which `load_model` and `wifiest sensor` read."""
    text = model_text(model)
    with writing(path) as stream:
        stream.write(text)


def model_text(model: SensorModel) -> str:
    noise, delays = model.noise, model.delays
    if not isinstance(noise, Noise):
        raise InputError("Only a model whose noise is a Noise can be saved. Name its density there.")
    lines = [f"version = {_VERSION}", f"interval = {model.interval!r}  # between packets, in the unit of the delays"]
    lines += ["", "[signal]", f"levels = {model.levels.tolist()}", matrix_text("transitions", model.transitions)]
    lines += [] if model.initial is None else [f"initial = {model.initial.tolist()}"]
    lines += ["", "[noise]", f'density = "{noise.density}"', f"scale = {noise.scale!r}"]
    lines += [f"shape = {list(noise.shape)}"] if noise.shape else []
    lines += ["", "[delay]"]
    lines += [
        f"levels = {delays.levels.tolist()}"
        if isinstance(delays, MarkovDelays)
        else matrix_text("quantiles", delays.quantiles)
    ]
    return "\n".join([*lines, matrix_text("transitions", delays.transitions), ""])


def _model(settings: dict[str, Any]) -> SensorModel:
    top = _section(settings, "The top of the file", ("signal", "noise"), ("version", "interval", "delay"))
    if "delay" in top and "interval" not in top:
        raise InputError("Delays mean nothing without the time between packets. Add interval = ... at the top.")
    signal = _section(top["signal"], "[signal]", ("levels", "transitions"), ("initial",))
    noise = Noise(**_section(top["noise"], "[noise]", ("scale",), ("density", "shape")))
    delays = _delays(top["delay"]) if "delay" in top else None
    return SensorModel(**signal, noise=noise, delays=delays, interval=top.get("interval", 1.0))


def _delays(table: object) -> Delays:
    delay = _section(table, "[delay]", ("transitions",), ("levels", "quantiles"))
    if ("levels" in delay) == ("quantiles" in delay):
        raise InputError("[delay] needs either levels, for fixed delays, or quantiles, for densities. Give one.")
    return MarkovDelays(**delay) if "levels" in delay else MixtureDelays(**delay)
