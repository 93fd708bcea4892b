"""How many stations are competing for an 802.11 channel. docs/python.md is the manual of this interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wifiest._support.errors import InputError, SettingError, WifiestWarning
from wifiest._version import __version__

if TYPE_CHECKING:
    from wifiest.analysis.comparison import Comparison, compare
    from wifiest.analysis.control import BestWindow, Loop, control
    from wifiest.analysis.estimation import Analysis, analyse, count_slots, estimate, inspect
    from wifiest.analysis.measures.measuring import Measures, measure
    from wifiest.analysis.plots import plot_comparison, plot_estimate
    from wifiest.analysis.survey.incidents import Incident
    from wifiest.analysis.survey.verdict import Verdict
    from wifiest.analysis.trace import Inspection
    from wifiest.analysis.truth import Accuracy, accuracy, read_truth
    from wifiest.campaign import batch, plot_sweep, summarise, sweep
    from wifiest.dcf.models import Contention, bianchi_contention, bianchi_stations, dcf_contention
    from wifiest.dcf.saturation import best_window, bianchi_throughput
    from wifiest.dcf.simulator import Scenario, Simulation, simulate
    from wifiest.estimators.base import Estimator
    from wifiest.estimators.methods import METHODS, make_estimator
    from wifiest.live import watch
    from wifiest.reporting import Report, report

__all__ = [
    "METHODS",
    "Accuracy",
    "Analysis",
    "BestWindow",
    "Comparison",
    "Contention",
    "Estimator",
    "Incident",
    "InputError",
    "Inspection",
    "Loop",
    "Measures",
    "Report",
    "Scenario",
    "SettingError",
    "Simulation",
    "Verdict",
    "WifiestWarning",
    "__version__",
    "accuracy",
    "analyse",
    "batch",
    "best_window",
    "bianchi_contention",
    "bianchi_stations",
    "bianchi_throughput",
    "compare",
    "control",
    "count_slots",
    "dcf_contention",
    "estimate",
    "inspect",
    "make_estimator",
    "measure",
    "plot_comparison",
    "plot_estimate",
    "plot_sweep",
    "read_truth",
    "report",
    "simulate",
    "summarise",
    "sweep",
    "watch",
]

# Names are imported on first use, so that the command starts without numpy, numba and pandas.
_HOMES = {
    "analysis.comparison": ("Comparison", "compare"),
    "analysis.estimation": ("Analysis", "analyse", "count_slots", "estimate", "inspect"),
    "analysis.measures.measuring": ("Measures", "measure"),
    "analysis.plots": ("plot_comparison", "plot_estimate"),
    "analysis.survey.incidents": ("Incident",),
    "analysis.survey.verdict": ("Verdict",),
    "analysis.trace": ("Inspection",),
    "analysis.truth": ("Accuracy", "accuracy", "read_truth"),
    "analysis.control": ("BestWindow", "Loop", "control"),
    "campaign": ("batch", "plot_sweep", "summarise", "sweep"),
    "dcf.saturation": ("best_window", "bianchi_throughput"),
    "dcf.models": ("Contention", "bianchi_contention", "bianchi_stations", "dcf_contention"),
    "dcf.simulator": ("Scenario", "Simulation", "simulate"),
    "estimators.base": ("Estimator",),
    "estimators.methods": ("METHODS", "make_estimator"),
    "live": ("watch",),
    "reporting": ("Report", "report"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wifiest.{module}"), name)
    raise AttributeError(f"module 'wifiest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
