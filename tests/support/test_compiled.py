import os
import subprocess
import sys

import pytest

KERNEL = """
from wifiest._support.compiled import kernel
{imports}

@kernel
def value():
    return {expression}
"""


@pytest.mark.parametrize(
    ("imports", "expression"),
    [
        ("from toy.far import LIMIT", "LIMIT"),
        ("from toy.near import (\n    OTHER,\n    LIMIT,\n)", "LIMIT"),
        ("from toy import near as n", "n.LIMIT"),
    ],
)
def test_a_changed_constant_in_another_module_is_compiled_in(tmp_path, imports, expression):
    (toy := tmp_path / "toy").mkdir()
    (toy / "__init__.py").touch()
    (toy / "near.py").write_text("from toy.far import LIMIT\nOTHER = 0\n")
    (toy / "loop.py").write_text(KERNEL.format(imports=imports, expression=expression))
    script = "from toy.loop import value; print(value(), sum(value.stats.cache_hits.values()))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}

    def value_and_cache_hits(limit):
        (toy / "far.py").write_text(f"LIMIT = {limit}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", script], env=environment, text=True).split()

    assert [value_and_cache_hits(limit) for limit in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
