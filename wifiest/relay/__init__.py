"""Channel and Doppler estimation for relay networks, after Nevat, Peters, Doucet and Yuan (2014)."""

from wifiest.relay.bounds import channel_bound, doppler_bound
from wifiest.relay.detection import bit_error_rate, detect, track_and_detect
from wifiest.relay.estimation import estimate, log_likelihood
from wifiest.relay.files import read_frame, write_frame
from wifiest.relay.frame import Channels, Frame, Simulation, simulate, transmit
from wifiest.relay.model import RelayModel, jakes_coefficients
from wifiest.relay.results import Estimate

__all__ = [
    "Channels",
    "Estimate",
    "Frame",
    "RelayModel",
    "Simulation",
    "bit_error_rate",
    "channel_bound",
    "detect",
    "doppler_bound",
    "estimate",
    "jakes_coefficients",
    "log_likelihood",
    "read_frame",
    "simulate",
    "track_and_detect",
    "transmit",
    "write_frame",
]
