"""A Gaussian model as a TOML file."""

from typing import Any

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, writing
from wifiest._support.stream import Source
from wifiest._support.toml import checked_section, matrix_text, read_model
from wifiest.hmm.checks import numbers
from wifiest.hmm.gaussian import GaussianHmm, Tone

_VERSION = 1
_REQUIRED, _OPTIONAL = ("levels", "noise", "transitions"), ("version", "initial", "hum", "drift")
_ROW_TOLERANCE = 2e-3  # lets 0.333 stand for a third


def save_model(model: GaussianHmm, path: PathLike) -> None:
    """Write `model` to `path` as TOML, which `load_model` and `wifiest hmm --model` read."""
    lines = [f"version = {_VERSION}", f"levels = {model.levels.tolist()}"]
    lines += [f"noise = {np.sqrt(model.variance).tolist()}  # standard deviation"]
    lines += [f"initial = {model.initial.tolist()}", matrix_text("transitions", model.transitions)]
    if model.hum:
        tones = (f"    {[float(value) for value in vars(tone).values()]}," for tone in model.hum)
        lines += ["hum = [  # cycles a sample, amplitude, and phase at sample 0", *tones, "]"]
    if len(model.drift):
        lines += [f"drift = {model.drift.tolist()}  # the constant first"]
    with writing(path) as stream:
        stream.write("\n".join([*lines, ""]))


def load_model(path: Source) -> GaussianHmm:
    """Read a model from the TOML file at `path`, which `save_model` wrote or which was typed in the same form."""
    return read_model(path, _VERSION, _model)


def _model(settings: dict[str, Any]) -> GaussianHmm:
    if "signal" in settings:
        raise InputError("This is a model for `wifiest sensor`. Write one for this command with --save-model.")
    settings = checked_section(settings, "The model", _REQUIRED, _OPTIONAL, example="wifiest hmm --save-model")
    noise, tones = numbers("noise", settings["noise"]), numbers("hum", settings.get("hum", []))
    if not ((noise > 0) & (noise < 1e99)).all():
        raise InputError(f"noise is a standard deviation and must be positive and finite, not {settings['noise']}.")
    if tones.size and tones.shape[1:] != (3,):
        raise InputError("hum must have a row for each tone, like [[0.05, 0.8, 0]]: frequency, amplitude and phase.")
    return GaussianHmm(
        settings["levels"],
        np.square(noise).reshape(np.shape(settings["noise"])),
        _rescaled("transitions", settings["transitions"]),
        initial=_rescaled("initial", settings["initial"]) if "initial" in settings else None,
        hum=[Tone(*row) for row in tones.reshape(-1, 3).tolist()],
        drift=settings.get("drift", ()),
    )


def _rescaled(name: str, rows: Any) -> np.ndarray:
    chances = np.atleast_1d(numbers(name, rows))
    sums = chances.sum(axis=-1, keepdims=True)
    return chances / np.where((abs(sums - 1) < _ROW_TOLERANCE) & (chances.size > 1), sums, 1)
