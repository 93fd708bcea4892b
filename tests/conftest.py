import gc
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

import pytest
from hypothesis import settings

from wifiest.cli import main

# The workers use every core already. This takes effect since nothing has imported NumPy yet.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
gc.set_threshold(250_000)  # as in the command

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def program():
    """The path of an external program; the test is skipped where it is missing."""

    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture
def tshark(program, tmp_path):
    """The fields of each packet, as Wireshark decodes a capture."""

    def decode(capture, fields, *flags):
        (tmp_path / "decoded").write_bytes(capture)
        words = [program("tshark"), "-nr", tmp_path / "decoded", "-Tfields", *(f"-e{name}" for name in fields), *flags]
        lines = subprocess.run(words, capture_output=True, check=True, text=True).stdout.splitlines()
        return [line.split("\t") for line in lines]

    return decode


@pytest.fixture
def with_checked_indices(pytestconfig, tmp_path):
    """Run a module in a build that checks every index, and return what it prints. That build has its own cache."""
    build = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(pytestconfig.cache.mkdir("checked"))}
    environment = os.environ | build | {"PYTHONPATH": str(pytestconfig.rootpath)}

    def run(*words):
        done = subprocess.run(
            [sys.executable, "-m", *words], env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI installs every tool, so a skip is a failure: {report.longrepr}"
    return report


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end


def pytest_collection_modifyitems(items):
    """On a fresh clone the first files compile different code, so that two workers do not both compile the same.
    The longest files follow, since at the end they would leave the other cores idle."""
    compiling = ["commands/test_contract", "simulator/", "hmm/", "relay/"]
    longest = ["robustness/test_bounds", "ns3_plugin/", "test_docs"]
    early = [f"tests/{name}" for name in (*compiling, *longest)]
    items.sort(key=lambda item: [*map(item.nodeid.startswith, early), True].index(True))
