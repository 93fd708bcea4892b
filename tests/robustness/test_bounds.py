import os
import subprocess
import sys
from pathlib import Path


def test_mutated_traces_stay_within_bounds(tmp_path):
    """Compiled code checks no index, so a copy of it is compiled that does."""
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[2])}
    words = [sys.executable, "-m", "tests.robustness.fuzz", "1", "650"]
    done = subprocess.run(words, env=os.environ | checked, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    assert int(done.stdout) > 300
