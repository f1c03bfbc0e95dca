"""Timing whole processes, and leaving none behind."""

import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]
LISTEN_SECONDS = 0.2


@dataclass(frozen=True)
class Finished:
    exit_code: int
    """The first that is not zero; minus the signal's number for a killed process."""
    seconds: float
    overran: bool
    stdout: str
    stderr: str
    peak_bytes: int = 0
    """The most that the commands and their descendants had resident together, if asked for."""

    def last_words(self) -> str:
        lines = (self.stderr.strip() or self.stdout.strip()).splitlines()
        return f"exit code {self.exit_code}: {' '.join(lines[-3:])}"


def run_timed(
    commands: Sequence[Command],
    kill_after: float,
    cwd: Path | None = None,
    has_heard_enough: Callable[[str], bool] | None = None,
    weigh: bool = False,
    listen_seconds: float = LISTEN_SECONDS,
) -> Finished:
    """Run the commands side by side, each in a process group of its own, until all have ended.

    They get a Ctrl-C once `has_heard_enough` accepts their standard error so far. With `weigh`
    their memory is sampled, which makes the time less exact.
    """
    processes: list[subprocess.Popen[bytes]] = []
    overran = threading.Event()

    def kill_groups(number: int = signal.SIGKILL) -> None:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, number)

    def on_overrun() -> None:
        overran.set()
        kill_groups()

    with ExitStack() as stack:
        # Files, not pipes: nothing has to be read while the clock runs.
        stdout, stderr = (
            stack.enter_context(tempfile.TemporaryFile("w+", errors="replace")) for _ in range(2)
        )
        watchdog = threading.Timer(kill_after, on_overrun)
        watchdog.start()
        start = time.perf_counter()
        try:
            for command in commands:
                process = subprocess.Popen(
                    command,
                    cwd=cwd,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    start_new_session=True,
                )
                processes.append(process)
            if overran.is_set():
                kill_groups()
            peak = 0
            while (has_heard_enough or weigh) and not all(map(_has_ended, processes)):
                time.sleep(listen_seconds)
                if weigh:
                    peak = max(peak, _resident_bytes({process.pid for process in processes}))
                said = os.pread(stderr.fileno(), os.fstat(stderr.fileno()).st_size, 0)
                if has_heard_enough and has_heard_enough(said.decode(errors="replace")):
                    kill_groups(signal.SIGINT)
                    break
            for process in processes:
                # Left unreaped, so that its group's ID cannot be reused before the kill below.
                os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            seconds = time.perf_counter() - start
        finally:
            watchdog.cancel()
            watchdog.join()
            kill_groups()
            exit_codes = [process.wait() for process in processes]
        stdout.seek(0)
        stderr.seek(0)
        exit_code = next((code for code in exit_codes if code), 0)
        return Finished(exit_code, seconds, overran.is_set(), stdout.read(), stderr.read(), peak)


def _has_ended(process: subprocess.Popen[bytes]) -> bool:
    return os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG) is not None


def _resident_bytes(sessions: set[int]) -> int:
    pages = 0
    for folder in Path("/proc").glob("[0-9]*"):
        # A process may end at any moment.
        with suppress(OSError):
            if os.getsid(int(folder.name)) in sessions:
                pages += int((folder / "statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE")
