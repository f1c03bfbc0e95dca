"""What a planner claims about a task, before anything is checked."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from bench.tasks import Task


class Status(StrEnum):
    SOLVED = "solved"
    UNSOLVABLE = "unsolvable"
    INCOMPLETE = "incomplete"
    GAVE_UP = "gave_up"
    """The search for a schedule ran out, which proves nothing."""
    TIMEOUT = "timeout"
    OUT_OF_MEMORY = "out_of_memory"
    ERROR = "error"
    # The rest are the harness's own findings.
    LATE = "late"
    """Solved, but after the time limit."""
    KILLED = "killed"
    """Did not stop at its own time limit."""
    CRASH = "crash"
    TOO_MANY_TYPES = "too_many_types"
    """LPG refuses the task."""


@dataclass(frozen=True)
class Limits:
    seconds: float
    memory_mib: int | None = None


@dataclass(frozen=True)
class Step:
    agent: str
    action: str
    start: float | None = None
    """Only in a timed plan."""
    duration: float | None = None
    """Only for a durative action."""

    @property
    def line(self) -> str:
        """The step as a plan file has it."""
        start = "" if self.start is None else f"{self.start:.9f}: "
        duration = "" if self.duration is None else f" [{self.duration:.9f}]"
        return f"{start}{self.action}{duration}\n"


@dataclass(frozen=True)
class Outcome:
    status: Status
    seconds: float
    exit_code: int = 0
    plan: tuple[Step, ...] | None = None
    cost: float | None = None
    optimal: bool = False
    expanded: int | None = None
    states_sent: int | None = None
    bytes_sent: int | None = None
    message: str = ""

    @property
    def makespan(self) -> float | None:
        """When the last step of a timed plan ends."""
        steps = self.plan or ()
        ends = (step.start + (step.duration or 0) for step in steps if step.start is not None)
        return max(ends, default=None)


class Planner(Protocol):
    def solve(self, task: Task, limits: Limits) -> Outcome: ...
