"""What a planner claims about a task, before anything is checked."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from bench.tasks import Task


class Status(StrEnum):
    SOLVED = "solved"
    UNSOLVABLE = "unsolvable"
    INCOMPLETE = "incomplete"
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


class Planner(Protocol):
    def solve(self, task: Task, limits: Limits) -> Outcome: ...
