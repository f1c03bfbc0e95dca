"""Two ways to replay a plan. Each returns the plan's cost or raises `InvalidPlanError`."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from types import ModuleType

from bench.outcome import Step
from bench.process import run_timed
from bench.tasks import Task

VALIDATE_SECONDS = 60.0

Checker = Callable[[Task, Sequence[Step]], float]


class InvalidPlanError(Exception):
    pass


@dataclass(frozen=True)
class IndependentChecker:
    """`mapddl.py`, which shares no code with the planner."""

    mapddl: ModuleType

    def __call__(self, task: Task, plan: Sequence[Step]) -> float:
        try:
            if task.domain_file is None:
                return float(self.mapddl.factored_plan_cost(task.path, list(map(asdict, plan))))
            with _plan_file(plan) as plan_file:
                return float(self.mapddl.plan_cost(task.domain_file, task.path, plan_file))
        except self.mapddl.Invalid as error:
            raise InvalidPlanError(error) from error
        except LookupError as error:
            raise InvalidPlanError(f"unknown agent or malformed step: {error}") from error


@dataclass(frozen=True)
class EntenteChecker:
    """`entente validate`, for input that `mapddl.py` does not read."""

    binary: Path

    def __call__(self, task: Task, plan: Sequence[Step]) -> float:
        with _plan_file(plan) as plan_file:
            command: list[str | Path] = [self.binary, "validate", *task.inputs, "--plan", plan_file]
            finished = run_timed([command], VALIDATE_SECONDS)
        cost = re.search(r"\bcosts?\W+(\d+(?:\.\d+)?)", finished.stdout + finished.stderr)
        if finished.exit_code != 0 or cost is None:
            raise InvalidPlanError(f"`entente validate` gave no cost; {finished.last_words()}")
        return float(cost[1])


@contextmanager
def _plan_file(plan: Sequence[Step]) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile("w", suffix=".plan") as file:
        file.writelines(step.line for step in plan)
        file.flush()
        yield Path(file.name)
