"""The public names, parameters, flags and columns of whichever wifiest can be imported.

An interface maps each subject, such as `wifiest.estimate(method)`, `wifiest estimate --plot` or
`wifiest.Analysis.stations[airtime]`, to a set of facts. A later interface may add subjects and facts. It breaks a
promise if it loses one, or requires more of a caller.
"""

import enum
import inspect
import io
import re
from importlib import import_module

import typer

import wifiest
from wifiest.cli import _application
from wifiest.estimators.methods import settings_of
from wifiest.slots.options import TraceOptions

PUBLIC_MODULES = (
    *("wifiest", "wifiest.dcf.simulator", "wifiest.hmm", "wifiest.sensor", "wifiest.relay", "wifiest.figures"),
    "ns3_bindings",
)
REQUIRED = "required"
_PROTOCOLS = ("__call__", "__enter__", "__getitem__", "__iter__", "__len__")
# Users are given these, and do not make them.
_RESULTS = ("Accuracy", "Analysis", "Comparison", "Contention", "Inspection", "Report", "Simulation", "Verdict")
_LAST_PART = re.compile(r"(\(\w+\)|\[\w+\]|\.\w+| [\w<>-]+)$")


def current_interface():
    subjects = _of_command("wifiest", typer.main.get_command(_application([])))
    for module in map(import_module, PUBLIC_MODULES):
        for name in module.__all__:
            subject, value = f"{module.__name__}.{name}", getattr(module, name)
            is_alias = module is not wifiest and name in wifiest.__all__ and value is getattr(wifiest, name)
            subjects |= {subject: set()} if is_alias else _of_object(subject, value)
    # These are the keywords behind **settings.
    subjects |= _of_function("settings of trace", inspect.signature(TraceOptions).parameters.values())
    for method in wifiest.METHODS:
        subjects |= _of_function(f"settings of {method}", settings_of(method).values())
    return subjects | _of_tables()


def shown_in(pages, interface):
    """The part of `interface` that the manual shows: what a page names in code, if it also mentions its owner."""
    vocabularies = [(_words(_code_in(page)) | set(_PROTOCOLS), _words(f"wifiest {page.lower()}")) for page in pages]
    shown = {}
    for subject, facts in interface.items():
        owner = _owner(subject)
        if owner in interface and owner not in shown:
            continue
        topic = _name(owner).lower() if owner in interface else "wifiest"
        is_named = any(_name(subject) in code and topic in words for code, words in vocabularies)
        if is_named or REQUIRED in facts or subject.endswith(">"):
            shown[subject] = facts
    return shown


def broken_promises(then, now):
    """How a program written for `then` could fail `now`, by subject. What is gone with its owner is not named."""
    gone = then.keys() - now.keys()
    broken = {subject: "is gone" for subject in gone if _owner(subject) not in gone}
    for subject, facts in now.items():
        if lost := then.get(subject, set()) - facts - {REQUIRED}:
            broken[subject] = f"has lost: {', '.join(sorted(lost))}"
        if REQUIRED in facts - then.get(subject, set()) and "callable" in then.get(_owner(subject), ()):
            broken[subject] = "is now required"
    return broken


def announced(changelog, release):
    """What the upgrade steps of the versions after `release` name in code spans."""
    later = re.split(rf"(?m)^## {re.escape(release)}\b", changelog)[0]
    return set(re.findall(r"`([^`]+)`", "".join(re.findall(r"(?ms)^### Upgrade steps$(.*?)(?=^#|\Z)", later))))


def to_text(interface):
    return "".join("; ".join([subject, *sorted(facts)]) + "\n" for subject, facts in interface.items())


def from_text(text):
    return {subject: set(facts) for subject, *facts in (line.split("; ") for line in text.splitlines())}


def _owner(subject):
    return _LAST_PART.sub("", subject) if _LAST_PART.search(subject) else ""


def _name(subject):
    """A flag has the name of its keyword."""
    return subject.removeprefix(_owner(subject)).strip(" .()[]-").replace("-", "_")


def _code_in(page):
    return " ".join(re.findall(r"(?ms)^```.*?^```|`[^`]+`", page))


def _words(text):
    return {word.replace("-", "_") for word in re.findall(r"\w[\w-]*", text)}


def _of_tables():
    """The columns of the results, in any order."""
    capture = io.BytesIO()
    run = wifiest.simulate(wifiest.Scenario(stations=3, duration=0.2), seed=0, capture=capture)
    analysis = wifiest.analyse(io.BytesIO(capture.getvalue()), every=0.1)
    tables = {f"wifiest.Simulation.{name}": getattr(run, name) for name in ("truth", "slots", "stations", "packets")}
    for name in ("estimates", "slots", "changes", "stations"):
        tables[f"wifiest.Analysis.{name}"] = getattr(analysis, name)
    return {f"{name}[{column}]": set() for name, table in tables.items() for column in table}


def _of_object(name, value):
    if inspect.isclass(value):
        return _of_class(name, value)
    if inspect.isroutine(value):
        return _of_function(name, inspect.signature(value).parameters.values())
    return {name: {f"holds {item}" for item in value} if isinstance(value, tuple) else set()}


def _of_class(name, kind):
    if issubclass(kind, enum.Enum):
        return {name: {f"{member.name} = {member.value!r}" for member in kind}}
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PUBLIC_MODULES)]
    constructed = kind.__name__ not in _RESULTS and any({"__init__", "__new__"} & vars(base).keys() for base in ours)
    subjects = _of_function(name, inspect.signature(kind).parameters.values()) if constructed else {name: set()}
    subjects[name] |= {f"is a {base.__name__}" for base in kind.__mro__[1:-1] if _is_public(base)}
    if issubclass(kind, tuple):
        subjects[name].add(f"unpacks to {len(kind._fields)}")
    for member in sorted({member for base in ours for member in _members(base)}):
        if member in _PROTOCOLS or not member.startswith("_"):
            value = inspect.getattr_static(kind, member, None)
            if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                parameters = inspect.signature(getattr(kind, member)).parameters.values()
                subjects |= _of_function(f"{name}.{member}", [each for each in parameters if each.name != "self"])
            else:
                subjects[f"{name}.{member}"] = set()
    return subjects


def _is_public(kind):
    exported = (getattr(module, name) for module in map(import_module, PUBLIC_MODULES) for name in module.__all__)
    return kind.__module__ == "builtins" or any(kind is value for value in exported)


def _members(kind):
    """What the class defines, declares, or assigns to its instances."""
    assigned = re.findall(r"\bself\.(\w+)(?=(?::[^=\n]+|(?:, self\.\w+)*) = )", inspect.getsource(kind))
    return {*vars(kind), *inspect.get_annotations(kind), *assigned}


def _of_function(name, parameters):
    subjects = {name: {"callable"}}
    for place, parameter in enumerate(parameters, start=1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            subjects[name].add(f"takes more {parameter.kind.description.removeprefix('variadic ')} arguments")
            continue
        facts = {REQUIRED} if parameter.default is parameter.empty else _of_default(parameter.default)
        facts |= {f"place {place}"} if parameter.kind != parameter.KEYWORD_ONLY else set()
        facts |= {"keyword"} if parameter.kind != parameter.POSITIONAL_ONLY else set()
        subjects[f"{name}({parameter.name})"] = facts
    return subjects


def _of_default(value):
    """None leaves the choice to the callee, so it promises nothing."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return {f"default {value:g}"}
    return {f"default {value!r}"} if isinstance(value, bool | str | tuple) else set()


def _of_command(name, command):
    subjects = {name: {"callable"}}
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in (parameter for parameter in command.params if not getattr(parameter, "hidden", False)):
        facts = {REQUIRED} if parameter.required else _of_default(parameter.default)
        if getattr(parameter, "is_flag", False):
            facts = {"switch"}
        elif parameter.nargs != 1 or parameter not in arguments:  # one argument may grow into several
            facts.add(f"takes {'any number' if parameter.nargs < 0 else parameter.nargs}")
        facts |= {"repeatable"} if parameter.multiple else set()
        place = [f"<{arguments.index(parameter) + 1}>"] if parameter in arguments else []
        subjects |= {f"{name} {flag}": facts for flag in place or [*parameter.opts, *parameter.secondary_opts]}
    for word, subcommand in getattr(command, "commands", {}).items():
        subjects |= _of_command(f"{name} {word}", subcommand)
    return subjects
