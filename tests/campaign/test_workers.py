import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support.test_parallel import ROOT, loopback_scheduler, loopback_worker
from tests.waiting import heed_ctrl_c, wait_for
from wifiest.campaign import batch, sweep

pytestmark = pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")


def test_cores_and_a_cluster_that_loses_a_worker_give_the_same_tables(runs, tmp_path):
    (runs / "bad.pcap").write_text("junk")
    grid = {"vary": {"stations": [2, 8], "method": ["auto", "ekf"]}, "seeds": range(3), "duration": 0.5}
    files, simulations = batch(runs, workers=1), sweep(workers=1, **grid)
    pd.testing.assert_frame_equal(batch(runs, workers=2), files, check_exact=True)
    with loopback_scheduler() as cluster:
        address, scheduler = cluster.scheduler_address, cluster.scheduler
        with loopback_worker(address, tmp_path) as doomed:
            wait_for(lambda: len(scheduler.workers) == 1)
            (state,) = scheduler.workers.values()
            with loopback_worker(address, tmp_path):
                wait_for(lambda: len(scheduler.workers) == 2)
                doomed.send_signal(signal.SIGSTOP)  # so that it surely holds unfinished runs when it dies

                def kill_on_the_way(done, total):
                    if done == 1:
                        assert state.processing
                        doomed.kill()

                clustered = sweep(scheduler=address, progress=kill_on_the_way, **grid)
                assert doomed.wait(timeout=60) == -signal.SIGKILL
                pd.testing.assert_frame_equal(batch(runs, scheduler=address), files, check_exact=True)
    pd.testing.assert_frame_equal(clustered, simulations, check_exact=True)


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_stopped_command_resumes(cli, runs, stop, status):
    os.mkfifo("waits.pcap")  # holds the campaign up after the three runs in the folder
    words = ["batch", runs, "waits.pcap", "-o", "out.csv", "--workers", "1"]
    journal, environment = Path("out.csv.journal"), os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-m", "wifiest", *words], stderr=subprocess.PIPE, env=environment, preexec_fn=heed_ctrl_c
    ) as process:
        try:
            wait_for(lambda: journal.exists() and journal.read_text().count("\n") == 4)
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == status
    Path("waits.pcap").unlink()
    Path("waits.pcap").write_bytes((runs / "n2.pcap").read_bytes())
    assert "4 runs (3 done earlier)" in cli(*words).err


def test_ctrl_c_leaves_no_scratch_file_of_a_worker(runs):
    os.mkfifo("waits.pcap")
    words = [
        sys.executable,
        "-m",
        "wifiest",
        "batch",
        runs / "n2.pcap",
        "waits.pcap",
        "--series",
        "out",
        "--workers",
        "2",
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with (
        subprocess.Popen(words, env=environment, preexec_fn=heed_ctrl_c) as process,
        Path("waits.pcap").open("wb") as pipe,
    ):
        try:
            pipe.write((runs / "n10.pcap").read_bytes())
            pipe.flush()
            wait_for(lambda: any(Path("out").glob("*n2*")) and any(Path("out").glob(".wifiest-*/.wifiest-*")))
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert [path.name for path in Path("out").iterdir()] == ["runs_n2.pcap.estimate.csv"]
