"""The scenes that the estimator learns from: each is the exchanges that a sniffer saw, and the truth."""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenes.families import Recording, recorded
from scenes.sniffer_faults import FAULTS, spoilt
from scenes.truth import changes_of
from training import sniffers
from wifiest import InputError
from wifiest._support.records import Records

_AS_TEXT = 0.15  # of the papers' kind of scenes


@dataclass(frozen=True)
class Scene:
    name: str
    kinds: list[str]  # its family, and words for its traffic, PHY and sniffer
    start: float  # s
    end: float
    exchanges: Records
    changes: Records  # CHANGE


def scenes_of(family: str, seed: int, number: int, folder: Path) -> list[Scene]:
    """One network, as one or several sniffers saw it. It is kept in `folder`, and made only if it is not there."""
    path = folder / f"{family}-{seed}-{number:04d}.pickle"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):
            recording = recorded(family, seed, number, folder)
            made = list(_views(path.stem, recording, np.random.default_rng([seed, number]))) if recording else []
        path.with_suffix(".new").write_bytes(pickle.dumps(made))
        path.with_suffix(".new").replace(path)
    return pickle.loads(path.read_bytes())


def _views(name: str, recording: Recording, random: np.random.Generator) -> Iterator[Scene]:
    """ns-3 is slow, so each of its runs is also seen through a worse sniffer."""
    capture, devices, start, end, kinds, options = recording
    as_text = kinds[0] in ("saturated", "unsaturated") and random.random() < _AS_TEXT
    views = [(capture, ["text"] if as_text else [])]
    if "ns-3" in kinds:
        fault = FAULTS[random.integers(len(FAULTS))]
        views.append((spoilt(capture, fault, random)[0], [fault]))
    for seen, traits in views:
        with suppress(InputError):  # nothing was sent, or nothing that this sniffer records
            exchanges = sniffers.read(seen, random, as_text="text" in traits, **options)
            yield Scene("-".join([name, *traits]), kinds + traits, start, end, exchanges, changes_of(devices))
