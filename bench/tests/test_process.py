import os
import select
import signal
import sys

import pytest

from bench.process import run_timed


def test_output_time_and_the_first_failure_are_reported():
    finished = run_timed(
        [["sh", "-c", "sleep 0.1; echo out"], ["sh", "-c", "echo err >&2; exit 7"]], 30
    )
    assert (finished.stdout, finished.stderr, finished.exit_code) == ("out\n", "err\n", 7)
    assert 0.1 <= finished.seconds < 30
    assert not finished.overran


@pytest.mark.parametrize(("ending", "overruns"), [("wait", True), ("exit", False)])
def test_no_grandchild_survives(tmp_path, ending, overruns):
    # The pipe reaches its end only once every process that holds it open has died.
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    finished = run_timed([["sh", "-c", f"exec 3>pipe; sleep 60 & {ending}"]], 1, tmp_path)
    ended, _, _ = select.select([reader], [], [], 10)
    os.close(reader)
    assert ended
    assert finished.overran == overruns
    assert finished.exit_code == (-signal.SIGKILL if overruns else 0)
    assert finished.seconds < 30


def test_a_process_that_has_said_enough_is_interrupted():
    # Not a shell, which cannot trap a Ctrl-C when the tests run in the background.
    script = (
        "import signal, sys, time\n"
        "signal.signal(signal.SIGINT, lambda *_: sys.exit(print('stopped')))\n"
        "print('enough', file=sys.stderr, flush=True)\n"
        "time.sleep(60)"
    )
    command = [sys.executable, "-c", script]
    finished = run_timed([command], 30, has_heard_enough=lambda said: "enough" in said)
    assert (finished.stdout, finished.exit_code, finished.overran) == ("stopped\n", 0, False)


def test_the_memory_of_descendants_is_added_up():
    hold = f"'{sys.executable}' -c 'import time; held = b\"x\" * (50 << 20); time.sleep(2)'"
    finished = run_timed([["sh", "-c", f"{hold} & {hold}; wait"]], 30, weigh=True)
    assert 100 << 20 < finished.peak_bytes < 150 << 20
