"""A Markov signal, read in noise, whose packets a network reorders (Evans and Krishnamurthy, 1999)."""

from wifiest.sensor.contention import simulate_contention
from wifiest.sensor.delays import MarkovDelays, MixtureDelays
from wifiest.sensor.fitting import Fit, fit, guess_model
from wifiest.sensor.inference import filter_readings, smooth_readings, viterbi
from wifiest.sensor.measured import fit_delays
from wifiest.sensor.model import SensorModel, example_model
from wifiest.sensor.model_file import load_model, save_model
from wifiest.sensor.noise import Noise
from wifiest.sensor.online import OnlineFilter
from wifiest.sensor.posterior import Posterior
from wifiest.sensor.readings import read_readings
from wifiest.sensor.scoring import compare
from wifiest.sensor.simulation import simulate

__all__ = [
    "Fit",
    "MarkovDelays",
    "MixtureDelays",
    "Noise",
    "OnlineFilter",
    "Posterior",
    "SensorModel",
    "compare",
    "example_model",
    "filter_readings",
    "fit",
    "fit_delays",
    "guess_model",
    "load_model",
    "read_readings",
    "save_model",
    "simulate",
    "simulate_contention",
    "smooth_readings",
    "viterbi",
]
