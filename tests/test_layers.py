import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "wifiest"

# What each part may import, besides itself and _support.
BELOW = {
    "_support": set(),
    "hmm": set(),
    "dcf": set(),
    "relay": set(),
    "readers": {"dcf"},
    "slots": {"dcf", "readers"},
    "sensor": {"dcf", "hmm", "readers"},
    "estimators": {"dcf", "hmm", "readers", "slots"},
}
BELOW["analysis"] = BELOW["estimators"] | {"estimators"}
BELOW |= dict.fromkeys(("live", "campaign", "reporting"), BELOW["analysis"] | {"analysis"})
BELOW["figures"] = BELOW["live"] | {"sensor", "relay"}
BELOW["cli"] = set(BELOW)


@pytest.mark.parametrize("part", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_imports_point_down_the_flow(part):
    source = "".join(path.read_text() for path in (PACKAGE / part).rglob("*.py"))
    imported = set(re.findall(r"(?:from|import) wifiest(?:\.| import )(\w+)", source)) & BELOW.keys()
    assert imported <= BELOW[part] | {part, "_support"}


# What each folder may import of the others. The tests cover training too.
BESIDE = {
    "wifiest": {"ns3_bindings"},
    "ns3_bindings": {"wifiest"},
    "scenes": {"wifiest", "ns3_bindings"},
    "training": {"wifiest", "scenes"},
    "benchmarks": {"wifiest", "ns3_bindings", "scenes"},
    "tests": {"wifiest", "ns3_bindings", "scenes", "training"},
}


@pytest.mark.parametrize("folder", BESIDE)
def test_what_training_benchmarks_and_tests_share_is_in_scenes(folder):
    source = "".join(path.read_text() for path in (PACKAGE.parent / folder).rglob("*.py"))
    imported = set(re.findall(r"(?m)^ *(?:from|import) (\w+)", source)) & BESIDE.keys()
    assert imported <= BESIDE[folder] | {folder}
