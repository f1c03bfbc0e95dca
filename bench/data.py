"""The benchmark data folder: tasks, reference results and the independent plan checker."""

import csv
import importlib.util
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType

from bench.errors import SetupError
from bench.tasks import Task

CODMAP_FACTORED = "codmap-factored"
CODMAP_UNFACTORED = "codmap"
COMPETITION = "ipc"
BUSINESS = "business"
NUMERIC = "numeric"
TEMPORAL = "temporal"


@dataclass(frozen=True)
class Data:
    root: Path

    def require(self, relative_path: str) -> Path:
        path = self.root.resolve() / relative_path
        if not path.exists():
            raise SetupError(f"{path} does not exist; name the data folder with --data")
        return path

    def reference(self, table: str) -> dict[str, dict[str, str]]:
        """The rows of `reference/TABLE.tsv`, by task."""
        with self.require(f"reference/{table}.tsv").open(newline="") as file:
            return {row["task"]: row for row in csv.DictReader(file, delimiter="\t")}

    @cached_property
    def mapddl(self) -> ModuleType:
        path = self.require("tools/mapddl.py")
        spec = importlib.util.spec_from_file_location("mapddl", path)
        if spec is None or spec.loader is None:
            raise SetupError(f"{path} cannot be imported")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    @cached_property
    def lama_first_costs(self) -> dict[str, float]:
        costs = {
            task: row["lama_first_cost"] for task, row in self.reference("codmap-peers").items()
        }
        return {task: float(cost) for task, cost in costs.items() if cost.isdigit()}

    def optimal_cost(self, task: Task) -> float | None:
        suite = CODMAP_UNFACTORED if task.suite == CODMAP_FACTORED else task.suite
        row = self.reference("optimal-costs").get(f"{suite}/{task.name}")
        return float(row["cost"]) if row else None

    def known_solvable(self, task: Task) -> bool:
        """Competition tasks all have plans, and business tasks are built around one."""
        competitions = (CODMAP_FACTORED, CODMAP_UNFACTORED, "paper", COMPETITION, NUMERIC, TEMPORAL)
        return task.suite in (*competitions, BUSINESS)

    def unfactored(self, task: Task) -> Task:
        """The same CoDMAP task as one domain and one problem."""
        problem = self.require(f"tasks/{CODMAP_UNFACTORED}/{task.name}.pddl")
        return Task(problem, problem.with_name("domain.pddl"))
