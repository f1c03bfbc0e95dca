"""Running planners on tasks, one at a time, judging and recording each result."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.checkers import Checker, IndependentChecker
from bench.data import Data
from bench.judge import EXACT, VALID, is_fault, judge
from bench.outcome import Limits, Planner
from bench.results import Row, append_rows, read_rows, write_rows
from bench.tasks import Task

Job = tuple[str, Planner, Task]


@dataclass(frozen=True)
class Experiment:
    data: Data
    limits: Limits
    results_file: Path
    resume: bool = False
    report_only: bool = False
    checker: Checker | None = None
    """In place of `mapddl.py`."""
    cost_tolerance: float = EXACT

    def run_all(self, planners: Mapping[str, Planner], tasks: Sequence[Task]) -> list[Row]:
        return self.run([(*planner, task) for task in tasks for planner in planners.items()])

    def run(self, jobs: Sequence[Job], patience: Mapping[str, int] | None = None) -> list[Row]:
        """The jobs' rows. Rows of other jobs stay in the results file.

        A planner in `patience` leaves a domain after failing on that many of its tasks in a row.
        """
        keys = [(name, task.name) for name, _, task in jobs]
        rows = {row.key: row for row in read_rows(self.results_file)}
        if not self.report_only:
            checker = self.checker or IndependentChecker(self.data.mapddl)
            if not self.resume:
                rows = {key: row for key, row in rows.items() if key not in keys}
            write_rows(self.results_file, rows.values())
            for number, (key, job) in enumerate(zip(keys, jobs, strict=True), start=1):
                so_far = (rows[earlier] for earlier in keys[: number - 1] if earlier in rows)
                if key not in rows and not _has_left(job, so_far, (patience or {}).get(job[0])):
                    row = rows[key] = self._measure(job, checker)
                    append_rows(self.results_file, [row])
                    print(f"[{number}/{len(jobs)}] {_describe(row)}", file=sys.stderr)
        return [rows[key] for key in keys if key in rows]

    def _measure(self, job: Job, checker: Checker) -> Row:
        name, planner, task = job
        outcome = planner.solve(task, self.limits)
        verdict = judge(
            task,
            outcome,
            checker,
            optimal_cost=self.data.optimal_cost(task),
            known_solvable=self.data.known_solvable(task),
            cost_tolerance=self.cost_tolerance,
        )
        return Row(
            name,
            task.name,
            outcome.status,
            verdict.cost,
            outcome.optimal,
            round(outcome.seconds, 4),
            outcome.expanded,
            outcome.states_sent,
            outcome.bytes_sent,
            verdict.text,
            outcome.makespan if verdict.text == VALID else None,
        )


def _has_left(job: Job, rows: Iterable[Row], patience: int | None) -> bool:
    name, _, task = job
    own = [row for row in rows if (row.planner, row.domain) == (name, task.domain)]
    return patience is not None and [row.solved for row in own[-patience:]] == [False] * patience


def report_faults(rows: Iterable[Row]) -> int:
    """Print the rows that show a fault, and return the exit code that they call for."""
    faults = [row for row in rows if is_fault(row.verdict)]
    for row in faults:
        print(f"FAULT {_describe(row)}", file=sys.stderr)
    return 1 if faults else 0


def report_own_faults(rows: Sequence[Row]) -> int:
    """Another planner's fault, or a baseline's, loses it the task but is no failure of ours."""
    report_faults(row for row in rows if not row.planner.startswith("entente"))
    return report_faults(row for row in rows if row.planner.startswith("entente"))


def _describe(row: Row) -> str:
    cost = "" if row.cost is None else f", cost {row.cost:.12g}"
    makespan = "" if row.makespan is None else f", makespan {row.makespan:.12g}"
    took = f"{row.status} in {row.seconds:.3f} s"
    return f"{row.planner} {row.task}: {took}{cost}{makespan}, {row.verdict}"
