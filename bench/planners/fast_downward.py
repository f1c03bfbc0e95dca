"""Fast Downward, which sees the whole task as classical PDDL."""

import re
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.installed import package_file
from bench.process import run_timed
from bench.tasks import Task

STATUSES = {
    0: Status.SOLVED,
    10: Status.UNSOLVABLE,
    11: Status.UNSOLVABLE,
    12: Status.INCOMPLETE,
    20: Status.OUT_OF_MEMORY,
    22: Status.OUT_OF_MEMORY,
}


@dataclass(frozen=True)
class FastDownward:
    driver_flags: tuple[str, ...] = ()
    search_flags: tuple[str, ...] = ()
    optimal: bool = False
    mapddl: ModuleType | None = None
    """If given, it converts unfactored MA-PDDL to classical PDDL before the clock starts."""
    driver: Path = field(
        default_factory=lambda: package_file("up_fast_downward", "downward/fast-downward.py")
    )

    @staticmethod
    def lama_first(mapddl: ModuleType | None = None) -> "FastDownward":
        return FastDownward(driver_flags=("--alias", "lama-first"), mapddl=mapddl)

    @staticmethod
    def astar(heuristic: str, mapddl: ModuleType | None = None) -> "FastDownward":
        search_flags = ("--search", f"astar({heuristic}())")
        return FastDownward(search_flags=search_flags, optimal=True, mapddl=mapddl)

    def solve(self, task: Task, limits: Limits) -> Outcome:
        command: list[str | Path] = [sys.executable, self.driver, *self.driver_flags]
        if limits.memory_mib:
            command += ["--overall-memory-limit", f"{limits.memory_mib}M"]
        with tempfile.TemporaryDirectory() as folder_name:
            folder, inputs = Path(folder_name), task.inputs
            if self.mapddl:
                self.mapddl.Task(*inputs).write_classical(folder)
                inputs = [folder / "domain.pddl", folder / "problem.pddl"]
            finished = run_timed([[*command, *inputs, *self.search_flags]], limits.seconds, folder)
            status = (
                Status.TIMEOUT
                if finished.overran
                else STATUSES.get(finished.exit_code, Status.CRASH)
            )
            if status is not Status.SOLVED:
                return Outcome(
                    status, finished.seconds, finished.exit_code, message=finished.last_words()
                )
            *steps, cost_line = (folder / "sas_plan").read_text().splitlines()
        expanded = re.search(r"Expanded (\d+) state", finished.stdout)
        return Outcome(
            status,
            finished.seconds,
            plan=tuple(Step(agent="", action=step) for step in steps),
            cost=float(cost_line.removeprefix("; cost = ").split()[0]),
            optimal=self.optimal,
            expanded=int(expanded[1]) if expanded else None,
        )
