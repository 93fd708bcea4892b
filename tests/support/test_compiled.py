import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from wifiest._support import pipeline

KERNEL = """
from wifiest._support.compiled import kernel
{imports}

@kernel
def value():
    return {expression}
"""
IMPORTS = [
    ("from toy.far import LIMIT", "LIMIT"),
    ("from toy.near import (\n    OTHER,\n    LIMIT,\n)", "LIMIT"),
    ("from toy import near as n", "n.LIMIT"),
]
SCRIPT = """
from toy import loop0, loop1, loop2
for loop in (loop0, loop1, loop2):
    print(loop.value(), sum(loop.value.stats.cache_hits.values()))
"""


def test_a_changed_constant_in_another_module_is_compiled_in(tmp_path):
    (toy := tmp_path / "toy").mkdir()
    (toy / "__init__.py").touch()
    (toy / "near.py").write_text("from toy.far import LIMIT\nOTHER = 0\n")
    for number, (imports, expression) in enumerate(IMPORTS):
        (toy / f"loop{number}.py").write_text(KERNEL.format(imports=imports, expression=expression))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}

    def values_and_cache_hits(limit):
        (toy / "far.py").write_text(f"LIMIT = {limit}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], env=environment, text=True).splitlines()

    assert [values_and_cache_hits(limit) for limit in (1, 1, 2)] == [["1 0"] * 3, ["1 1"] * 3, ["2 0"] * 3]


SHARED_HELPER = """
import numba, numpy as np
from wifiest._support.compiled import inner, kernel

@inner
def too_long_to_inline(unused, values, power):
    total = 0.0
    for value in values:
        total += {terms}
    return total

@inner
def twice(values):
    return too_long_to_inline(values, values, 1.0) + too_long_to_inline(values, values[1:], 2.0)

@kernel
def ours(values):
    return twice(values)

@numba.njit
def theirs(values):
    return twice(values)

values = np.arange(1.0, 4.0)
print(ours(values), theirs(values), ours.py_func(values))
"""


def test_other_compiled_code_can_call_a_helper_that_a_loop_has_taken_in(tmp_path):
    terms = " + ".join(f"np.sin(value * {step} + power)" for step in range(60))
    (tmp_path / "script.py").write_text(SHARED_HELPER.format(terms=terms))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    ours, theirs, plain = map(float, printed.split())
    assert [ours, theirs] == pytest.approx([plain, plain], rel=1e-12)


def extremes(first, second):
    return max(first, second), min(first, second), max(second, 1, first), min(first + 1, second * 2, 2.5)


@pytest.mark.parametrize(
    "pair",
    [(3, -4), (np.uint8(200), np.int16(-1)), (np.float32(0.1), 2**40), (True, False), (np.nan, 1.0)],
    ids=["integers", "unsigned", "mixed", "bools", "NaN"],
)
def test_the_shortcuts_give_what_numba_itself_gives(pair):
    ours, theirs = numba.njit(pipeline_class=pipeline.LoopCompiler, _nrt=False)(extremes), numba.njit(extremes)
    for values in (pair, pair[::-1]):
        np.testing.assert_array_equal(ours(*values), theirs(*values))
    assert ours.nopython_signatures == theirs.nopython_signatures


AHEAD = """
import sys
from numba.core.dispatcher import Dispatcher
import wifiest
from wifiest.analysis.later_stages import STAGES

def loaded():
    members = [item for name, module in [*sys.modules.items()] if "wifiest" in name for item in vars(module).values()]
    return sum(len(member.signatures) for member in members if isinstance(member, Dispatcher))

wifiest.estimate(sys.argv[1])
needed = loaded()
for stage in STAGES:
    stage()
print(needed, loaded())
"""


def test_what_is_compiled_ahead_is_what_an_estimate_needs():
    capture = Path(__file__).parents[2] / "traces" / "ns3-a54.pcap.gz"
    needed, with_stages = map(int, subprocess.check_output([sys.executable, "-c", AHEAD, capture]).split())
    assert 0 < needed == with_stages
