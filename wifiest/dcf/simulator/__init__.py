"""A discrete-event simulator of 802.11 channel access that knows how many stations compete."""

from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.applications import Periodic, Probes, Tcp, Video, Voice, Web
from wifiest.dcf.simulator.equipment import AccessPoint, Interferer, Sniffer
from wifiest.dcf.simulator.housekeeping import Nulls, Reservations, Soundings
from wifiest.dcf.simulator.loads import Markov, OnOff, Packets, Poisson, Saturated
from wifiest.dcf.simulator.random_neighbours import with_neighbours
from wifiest.dcf.simulator.random_networks import random_scenario
from wifiest.dcf.simulator.results import Simulation
from wifiest.dcf.simulator.run import simulate
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.scenario_file import read_scenario, write_scenario

__all__ = [
    "AccessChange",
    "AccessPoint",
    "Interferer",
    "Markov",
    "Nulls",
    "OnOff",
    "Packets",
    "Periodic",
    "Poisson",
    "Probes",
    "Reservations",
    "Saturated",
    "Scenario",
    "Simulation",
    "Sniffer",
    "Soundings",
    "Tcp",
    "Video",
    "Voice",
    "Web",
    "random_scenario",
    "read_scenario",
    "simulate",
    "with_neighbours",
    "write_scenario",
]
