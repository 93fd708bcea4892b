"""The estimators by name."""

import inspect
from importlib import import_module
from typing import Any

from wifiest._support.errors import SettingError
from wifiest.estimators.base import Estimator
from wifiest.estimators.own import IN_FILE, load_named
from wifiest.slots.options import TraceOptions

# Each is imported when asked for, so that a run loads only the compiled code it uses.
_HOMES = {
    "auto": ("auto.estimator", "Auto"),
    "arma": ("arma", "Arma"),
    "ekf": ("kalman", "Kalman"),
    "smc": ("bayesian", "Smc"),
    "deterministic": ("bayesian", "Deterministic"),
    "map": ("bayesian", "Map"),
    "gibbs": ("bayesian", "Gibbs"),
    "online-em": ("bayesian", "OnlineEm"),
    "addresses": ("addresses", "Addresses"),
}
METHODS = tuple(_HOMES)

Method = str | Estimator | type[Estimator]  # a name, or a user's own


def make_estimator(
    method: str | type[Estimator] = "auto",
    *,
    phy: str | None = None,
    cw_min: int | None = None,
    cw_max: int | None = None,
    **settings: Any,
) -> Estimator:
    """Make an `Estimator` that you feed with slot counts yourself.

    Args:
        method: One of `METHODS`, or a subclass of `Estimator`.
        phy: The PHY, such as "a" or "b", for slot counts that do not give their rules of access.
        cw_min: The contention window at the first attempt, likewise.
        cw_max: The largest contention window, likewise.
        **settings: The method's own, which docs/methods.md lists. One that draws no random numbers ignores `seed`.
    """
    accepted = settings_of(method)
    if "seed" not in accepted:
        settings.pop("seed", None)
    if settings.get("smooth") is False or (method == "gibbs" and "smooth" in settings):
        del settings["smooth"]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    for name in () if takes_any else settings.keys() - accepted.keys():
        users = [other for other in METHODS if name in settings_of(other)]
        remedy = f"It belongs to {', '.join(users)}." if users else f"Its settings are {', '.join(accepted) or 'none'}."
        raise SettingError(f"The method {name_of(method)} has no setting {name}. {remedy}")
    if "seed" in accepted and accepted["seed"].default is inspect.Parameter.empty and settings.get("seed") is None:
        raise SettingError(f"The method {name_of(method)} draws random numbers. Give a seed.")
    estimator: Estimator = _class_of(method)(**settings)
    estimator._options = TraceOptions(phy=phy, cw_min=cw_min, cw_max=cw_max)
    return estimator


def estimator_for(method: Method, settings: dict[str, Any]) -> Estimator:
    """As `make_estimator`, but one that the user has made already is taken as it is."""
    if not isinstance(method, Estimator):
        return make_estimator(method, **settings)
    for name in (name for name, value in settings.items() if name != "seed" and value is not False):
        raise SettingError(f"This {name_of(method)} is made already, so it cannot take the setting {name}. Remove it.")
    return method


def name_of(method: Method) -> str:
    return method if isinstance(method, str) else (method if isinstance(method, type) else type(method)).__name__


def settings_of(method: Method) -> dict[str, inspect.Parameter]:
    return {} if isinstance(method, Estimator) else dict(inspect.signature(_class_of(method)).parameters)


def resolved(method: Method) -> Method:
    """The class that FILE.py:NAME stands for, or else the method as it is."""
    if not (isinstance(method, str) and IN_FILE.fullmatch(method)):
        return method
    found = load_named(method)
    if not (isinstance(found, type) and issubclass(found, Estimator)):
        raise SettingError(f"{method} is no subclass of wifiest.Estimator. Make it one, and define update.")
    return found


def _class_of(method: Method) -> Any:
    method = resolved(method)
    if isinstance(method, type) and issubclass(method, Estimator):
        return method
    if not isinstance(method, str) or method not in _HOMES:
        raise SettingError(f"method must be one of {', '.join(METHODS)} or FILE.py:NAME, not {method!r}.")
    module, name = _HOMES[method]
    return getattr(import_module(f"wifiest.estimators.{module}"), name)
