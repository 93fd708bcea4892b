"""The manual's examples run as printed, its links lead somewhere, and the docstrings are a whole reference."""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest

import wifiest
from scenes.plugin import require
from tests.manual import ILLUSTRATED, PAGES, ROOT, blocks, pictures, run_examples

PUBLIC = ["wifiest", *(f"wifiest.{name}" for name in ("dcf.simulator", "hmm", "sensor", "relay", "figures"))]
PUBLIC += ["ns3_bindings"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def opening_words(output):
    """Of each line that is not a continuation. Figures may drift, but "Verdict Congested" may not."""
    return [words.split()[:3] for words in re.findall(r"(?m)^[A-Z][A-Za-z ]*", output)]


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()], ids=name_of)
def test_examples(page, tmp_path, monkeypatch, program):
    monkeypatch.setattr("wifiest._support.parallel.available_cores", lambda: 1)  # workers take seconds to start
    if any(language == "sh" and "wifiest ns3 build" in text for language, text in blocks(page)):
        require("system")
    if any(language == "sh" and "tshark" in text for language, text in blocks(page)):
        program("tshark")
    for shown, printed in run_examples(page, tmp_path):
        assert opening_words(printed) == opening_words(shown), "Renew the page with python -m tests.manual."
    if page in ILLUSTRATED:
        assert [picture.name for picture in pictures(page) if not (tmp_path / picture.name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
    assert page == PAGES[0] or f"({name_of(page)})" in PAGES[0].read_text()


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in wifiest.__all__ if not hasattr(wifiest, name) or f"`{name}" not in manual] == []


def arguments_of(thing):
    """A class answers for its constructor and its own fields. Those that it inherits are explained elsewhere."""
    if not inspect.isclass(thing):
        return list(inspect.signature(thing).parameters)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.name in inspect.get_annotations(thing)]
    return arguments_of(thing.__init__) if "__init__" in vars(thing) else []


def members_of(kind):
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        for wrapper, inside in ((property, "fget"), (cached_property, "func"), (classmethod, "__func__")):
            member = getattr(member, inside) if isinstance(member, wrapper) else member
        if not name.startswith("_") and inspect.isfunction(member):
            yield name, member


def gaps_in(name, thing):
    text = thing.__doc__ or ""
    if not text or text.startswith(f"{thing.__name__}("):  # what a dataclass makes up
        yield f"{name} has no docstring"
    for argument in arguments_of(thing):
        if argument not in ("self", "cls") and not argument.startswith("_") and not re.search(rf"\b{argument}\b", text):
            yield f"{name} does not explain {argument}"
    for member_name, member in members_of(thing) if inspect.isclass(thing) else ():
        yield from gaps_in(f"{name}.{member_name}", member)


@pytest.mark.parametrize("package", PUBLIC)
def test_docstrings_explain_every_argument(package):
    module = import_module(package)
    public = {name: getattr(module, name) for name in module.__all__}
    assert [gap for name, thing in public.items() if callable(thing) for gap in gaps_in(name, thing)] == []
