"""LPG-td, a central numeric and temporal planner that searches locally."""

import re
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.installed import package_file
from bench.process import Finished, run_timed
from bench.tasks import Task

MAX_TYPES = 50
TIMED_STEP = re.compile(r"^\s*([\d.]+):\s*(\([^()]*\))(?: *\[([\d.]+)\])?", re.MULTILINE)
SIGNS = {
    r"too many .*types": Status.TOO_MANY_TYPES,
    r"out of (dynamic )?memory|no memory": Status.OUT_OF_MEMORY,
    r"unsolvable|goal can be simplified to false": Status.UNSOLVABLE,
    r"no solution": Status.INCOMPLETE,
}


@dataclass(frozen=True)
class Lpg:
    binary: Path = field(default_factory=lambda: package_file("up_lpg", "lpg"))
    is_timed: bool = False
    """Whether the tasks have time. LPG prints times on those without it too."""

    def solve(self, task: Task, limits: Limits) -> Outcome:
        command: list[str | Path] = []
        if limits.memory_mib:
            command += ["prlimit", f"--as={limits.memory_mib * 2**20}"]
        with tempfile.TemporaryDirectory() as folder_name:
            folder = Path(folder_name)
            # Short names, since it keeps paths in buffers of a fixed size.
            domain, problem = names = "domain.pddl", "problem.pddl"
            for file, name in zip(task.inputs, names, strict=True):
                shutil.copyfile(file, folder / name)
            # It counts the types that it infers, but crashes if the declared ones are too many.
            if declared_types((folder / domain).read_text()) > MAX_TYPES:
                return Outcome(Status.TOO_MANY_TYPES, 0)
            command += [self.binary, "-o", domain, "-f", problem]
            command += ["-n", "1", "-seed", "1", "-out", "plan"]
            finished = run_timed([command], limits.seconds, folder)
            written = [file.read_text() for file in sorted(folder.glob("plan*"))]
        if finished.overran:
            return Outcome(Status.TIMEOUT, finished.seconds, finished.exit_code)
        read = read_schedule if self.is_timed else read_plan
        if plan := next(filter(None, map(read, written)), None):
            return Outcome(Status.SOLVED, finished.seconds, plan=plan)
        status = _failure(finished)
        return Outcome(status, finished.seconds, finished.exit_code, message=finished.last_words())


def read_plan(text: str) -> tuple[Step, ...]:
    return tuple(Step(step.agent, step.action) for step in read_schedule(text))


def read_schedule(text: str) -> tuple[Step, ...]:
    """Steps that start together follow each other in the order of the file."""
    timed = sorted(TIMED_STEP.findall(text), key=lambda step: float(step[0]))
    return tuple(
        Step("", action.lower(), float(start), float(duration) if duration else None)
        for start, action, duration in timed
    )


def declared_types(domain: str) -> int:
    section = re.search(r"\(:types([^()]*)", re.sub(r";.*", "", domain.lower()))
    return len(set(section[1].split()) - {"-"}) if section else 0


def _failure(finished: Finished) -> Status:
    said = (finished.stdout + finished.stderr).lower()
    return next((status for sign, status in SIGNS.items() if re.search(sign, said)), Status.CRASH)
