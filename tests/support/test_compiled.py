import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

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
from contextlib import nullcontext
from wifiest._support.compile_progress import WATCHERS
compiled = []
WATCHERS.append(lambda module, _: nullcontext(compiled.append(module)))
from toy import loop0, loop1, loop2
print(loop0.value(), loop1.value(), loop2.value(), len(compiled))
"""


@pytest.fixture
def toy(tmp_path):
    """Run three loops that return a constant from another module. It gives their values, and how many were compiled."""
    (package := tmp_path / "toy").mkdir()
    (package / "__init__.py").touch()
    (package / "near.py").write_text("from toy.far import LIMIT\nOTHER = 0\n")
    for number, (imports, expression) in enumerate(IMPORTS):
        (package / f"loop{number}.py").write_text(KERNEL.format(imports=imports, expression=expression))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path]), "NUMBA_CACHE_DIR": ""}

    def run(limit, first=""):
        (package / "far.py").write_text(f"LIMIT = {limit}\n")
        words = [sys.executable, "-B", "-c", first + SCRIPT]
        done = subprocess.run(words, env=environment, text=True, capture_output=True, check=True)
        return done.stdout.strip() + done.stderr

    return run


def test_a_changed_constant_in_another_module_is_compiled_in(toy, tmp_path):
    assert [toy(limit) for limit in (1, 1, 2)] == ["1 1 1 3", "1 1 1 0", "2 2 2 3"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 3


def test_a_damaged_cache_mends_itself(toy, tmp_path):
    toy(123456789)
    index, code, constant = (sorted(tmp_path.rglob(name))[at] for at, name in enumerate(("*.nbi", "*.nbc", "*.nbc")))
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:1000])
    spoilt = constant.read_bytes().replace(np.int32(123456789).tobytes(), bytes(4))  # it would load, and give 0
    assert spoilt != constant.read_bytes()
    constant.write_bytes(spoilt)
    assert [toy(123456789), toy(123456789)] == ["123456789 123456789 123456789 " + compiled for compiled in "30"]


def test_a_full_cache_disk_costs_no_result_and_is_named(toy):
    printed = toy(7, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))")
    assert printed.startswith("7 7 7 3")
    assert "Cannot keep compiled code" in printed
    assert [toy(7), toy(7)] == ["7 7 7 3", "7 7 7 0"]


SLOW_COMPILER = """
import sys, threading
from wifiest._support.compile_progress import WATCHERS
from wifiest.cli import run

def never_done(module, _):
    assert threading.current_thread() is not threading.main_thread()
    print("stuck", file=sys.stderr, flush=True)
    threading.Event().wait()

WATCHERS.append(never_done)
run()
"""


def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    capture = Path(__file__).parents[2] / "traces" / "ns3-a54.pcap.gz"
    words = [sys.executable, "-c", SLOW_COMPILER, "estimate", capture, "-o", tmp_path / "out" / "n.csv"]
    (tmp_path / "out").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(words, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == "stuck\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
    assert not list((tmp_path / "out").iterdir())
