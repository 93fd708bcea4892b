"""A discrete-event simulator of 802.11 channel access that knows how many stations compete."""

from wifiest.dcf.simulator.loads import Markov, OnOff, Packets, Poisson, Saturated
from wifiest.dcf.simulator.results import Simulation
from wifiest.dcf.simulator.run import simulate
from wifiest.dcf.simulator.scenario import Scenario, Sniffer
from wifiest.dcf.simulator.scenario_file import read_scenario

__all__ = [
    "Markov",
    "OnOff",
    "Packets",
    "Poisson",
    "Saturated",
    "Scenario",
    "Simulation",
    "Sniffer",
    "read_scenario",
    "simulate",
]
