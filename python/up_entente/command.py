"""Finding and running the `entente` command."""

import json
import os
import shutil
import subprocess
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryFile
from threading import TIMEOUT_MAX, Event, Timer
from typing import Any

from unified_planning.exceptions import UPUsageError

# How long past its own time limit the command may take to report, before it is killed.
GRACE_SECONDS = 1.0


Answer = dict[str, Any]


@dataclass(frozen=True)
class Finished:
    code: int
    # The last object that `--json` printed, unless the command crashed.
    answer: Answer | None
    log: str


def find_binary(given: str | os.PathLike[str] | None) -> str:
    name = os.fspath(given or os.environ.get("ENTENTE_BINARY") or "entente")
    found = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
    if found is None:
        raise UPUsageError(
            f"cannot find the executable {name!r}: put entente on the PATH, "
            "or give its path in ENTENTE_BINARY or as the parameter `binary`"
        )
    return found


def seconds_until(deadline: float | None) -> float | None:
    """Raises `TimeoutError` once the deadline, which is on the monotonic clock, has passed."""
    if deadline is None or deadline == float("inf"):
        return None
    seconds = deadline - time.monotonic()
    if seconds < 1e-3:
        raise TimeoutError
    return seconds


def solve(binary: str, arguments: list[str], deadline: float | None) -> Iterator[Answer | Finished]:
    """Runs `entente solve`. Yields each object as it is printed, and last how the command ended.

    Its agents' processes end with it, and it ends with this process or this generator.
    """
    seconds = seconds_until(deadline)
    limit = [] if seconds is None else ["--time-limit", f"{seconds:.3f}"]
    command = [binary, "solve", *arguments, *limit, "--json", "--until-input-ends"]
    answer = None
    with TemporaryFile() as log:
        # However this process dies, the system closes the pipe, and the command sees that.
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        )
        with process, _killed_after(process, seconds) as is_overdue:
            for line in process.stdout or []:
                answer = _parse(line)
                if answer is not None:
                    yield answer
            code = process.wait()
        if is_overdue.is_set():
            raise TimeoutError
        log.seek(0)
        yield Finished(code, answer if code >= 0 else None, log.read().decode(errors="replace"))


def validate(binary: str, arguments: list[str]) -> Finished:
    """Runs `entente validate`."""
    command = [binary, "validate", *arguments, "--json"]
    process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    log = process.stderr.decode(errors="replace")
    return Finished(process.returncode, _parse(process.stdout), log)


@contextmanager
def _killed_after(process: "subprocess.Popen[bytes]", seconds: float | None) -> Iterator[Event]:
    """Kills the process when the block ends, or when it overruns. The event tells the latter."""
    is_overdue = Event()

    def expire() -> None:
        if process.poll() is None:
            is_overdue.set()
            process.kill()

    timer = Timer(min((seconds or TIMEOUT_MAX) + GRACE_SECONDS, TIMEOUT_MAX), expire)
    timer.daemon = True
    timer.start()
    try:
        yield is_overdue
    finally:
        timer.cancel()
        process.kill()


def _parse(output: bytes) -> Answer | None:
    try:
        # A float would round a decimal cost.
        answer = json.loads(output, parse_float=str)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None
