"""Every benchmark that the manual names still runs, at a tiny size. Nothing here is timed."""

import os
import re
import subprocess
import sys

import pytest

from scenes.plugin import require
from tests.manual import CHANGELOG, PAGES, ROOT

COMMANDS = sorted(
    {
        found
        for page in set(PAGES) - {CHANGELOG}
        for found in re.findall(r"python -m (benchmarks[.\w]*(?: [a-z]+)?)", page.read_text())
    }
)


# ns3_examples needs ns-3's sources.
@pytest.mark.parametrize("command", [command for command in COMMANDS if "ns3_examples" not in command])
def test_it_prints_a_table(command, program):
    for name in ("ns", "tshark", "mawk", "time"):
        program(name)
    for release in ("system", "pypi"):
        require(release)
    environment = os.environ | {"WIFIEST_BENCHMARKS": "tiny"}
    done = subprocess.run(
        [sys.executable, "-m", *command.split()], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert len(re.findall(r"(?m)^.*\d.*$", done.stdout)) > 0
