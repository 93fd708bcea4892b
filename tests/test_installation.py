import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import wifiest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The contents of a freshly built wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_of_the_packages(installed):
    def files(root):
        found = (path for package in ("wifiest", "ns3_bindings") for path in (root / package).rglob("*"))
        return {path.relative_to(root) for path in found if path.is_file() and "__pycache__" not in path.parts}

    assert files(installed) == files(ROOT)
    assert (installed / "wifiest" / "py.typed").exists()


def test_a_read_only_installation_works_outside_the_checkout(installed, tmp_path):
    # Root may write anywhere, so each place for a cache is blocked by a file of its name instead.
    for package in installed.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = {"PYTHONPATH": str(installed), "HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"]}
    for name in ("contrib", "src/wifi"):
        (tmp_path / "ns-3" / name).mkdir(parents=True)
    for name in ("ns3", "CMakeLists.txt"):
        (tmp_path / "ns-3" / name).touch()

    def run(*words):
        done = subprocess.run([sys.executable, *words], env=blocked, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    assert run("-c", "import wifiest; print(wifiest.__file__)").stdout.startswith(str(installed))
    # Every run compiles here, so this is a job with little to compile. .ci/oldest takes a wheel through the others.
    (tmp_path / "slots.csv").write_text("time,slots,busy\n" + "".join(f"{time},1000,290\n" for time in range(1, 99)))
    estimate = run("-m", "wifiest", "estimate", "slots.csv", "--method=ekf", "--phy=b", "--plot", "n.pdf")
    expected = wifiest.estimate(tmp_path / "slots.csv", "ekf", phy="b")["stations"].iloc[-1]
    assert float(estimate.stdout.splitlines()[-1].split(",")[1]) == pytest.approx(expected, abs=1e-4)
    assert "no cache can be written" in estimate.stderr
    assert "kept" not in estimate.stderr
    assert (tmp_path / "n.pdf").stat().st_size > 1000
    run("-m", "wifiest", "ns3", "install", "ns-3")
    assert (tmp_path / "ns-3" / "contrib" / "wifiest" / "CMakeLists.txt").exists()
