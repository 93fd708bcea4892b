"""The file that holds both networks' weights, and the names of the evidence that they were trained on."""

from functools import cache
from itertools import zip_longest
from pathlib import Path

import numpy as np

from wifiest.estimators.auto.evidence import CHANNEL_EVIDENCE, QUEUE_EVIDENCE
from wifiest.estimators.auto.network import Weights

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

_INPUTS = {"inputs/channel": CHANNEL_EVIDENCE.names or (), "inputs/queue": QUEUE_EVIDENCE.names or ()}


def save_weights(path: Path, online: Weights, hindsight: Weights) -> None:
    arrays: dict = {key: np.array(names) for key, names in _INPUTS.items()}
    for prefix, weights in (("online/", online), ("hindsight/", hindsight)):
        arrays |= {prefix + name: value.astype(np.float16) for name, value in weights.items()}
    np.savez_compressed(path, **arrays)


@cache
def trained_weights(*, smooth: bool, path: Path = WEIGHTS_FILE) -> Weights:
    """Weights that were trained on other evidence would give wrong counts in silence, so they are refused."""
    prefix = "hindsight/" if smooth else "online/"
    with np.load(path) as stored:
        for key, names in _INPUTS.items():
            for trained, given in zip_longest(stored[key].tolist(), names):
                if trained != given:
                    raise RuntimeError(
                        f"{path} expects {trained} in {key} where the code gives {given}. Run python -m training."
                    )
        return {key.removeprefix(prefix): stored[key].astype(np.float32) for key in stored if key.startswith(prefix)}
