"""One relay's observations and noise, in the plain form that compiled code takes."""

from typing import NamedTuple

import numpy as np

from wifiest.relay.model import RelayModel


class Link(NamedTuple):
    """A symbol that is not `known` tells nothing: its pilot and its sample are 0, and so is the relay's output."""

    pilots: np.ndarray
    received: np.ndarray
    known: np.ndarray
    gain: float
    relay_noise: float
    destination_noise: float


def make_link(pilots: np.ndarray, received: np.ndarray, model: RelayModel) -> Link:
    known = ~np.isnan(pilots)
    noises = float(model.relay_noise), float(model.destination_noise)
    return Link(np.where(known, pilots, 0j), np.where(known, received, 0j), known * 1.0, model.amplification, *noises)
