"""Waiting for other threads and processes."""

import signal
import time

PATIENCE = 120  # seconds; only a broken run waits this long


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def heed_ctrl_c():
    """For `preexec_fn`: tests that a shell started in the background pass on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def messages(stderr):
    """What a process said, apart from the notice that only a cold cache brings."""
    return "".join(line for line in stderr.splitlines(keepends=True) if not line.startswith("Compiling for"))


def take_until(rows, condition):
    """Rows up to the first that meets the condition."""
    taken = []
    for row in rows:
        taken.append(row)
        if condition(row):
            return taken
    raise AssertionError(f"The rows ended after {taken[-3:]}")
