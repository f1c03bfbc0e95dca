"""Entente, through `entente solve --json`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bench.outcome import Limits, Outcome, Status, Step
from bench.process import Finished, run_timed
from bench.tasks import Task

GRACE_SECONDS = 3.0
EXIT_CODES = {
    Status.SOLVED: (0,),
    Status.UNSOLVABLE: (11,),
    Status.INCOMPLETE: (12,),
    Status.GAVE_UP: (12,),
    Status.OUT_OF_MEMORY: (22,),
    Status.TIMEOUT: (23,),
    Status.ERROR: (31, 32, 34),
}


@dataclass(frozen=True)
class Entente:
    binary: Path
    flags: tuple[str, ...] = ()
    least_costs: Mapping[str, float] = field(default_factory=dict)
    """By task, a cost at which `--anytime` is interrupted, since no plan is cheaper."""

    def with_flags(self, *flags: str) -> "Entente":
        return replace(self, flags=(*flags, *self.flags))

    def over_grpc(self) -> "Entente":
        """With `--transport grpc`, unless the flags already say how to run."""
        chosen = any(flag.startswith(("--transport", "--central")) for flag in self.flags)
        return self if chosen else self.with_flags("--transport", "grpc")

    def command(self, task: Task, limits: Limits) -> list[str | Path]:
        command: list[str | Path] = [self.binary, "solve", *task.inputs, "--json"]
        command += ["--time-limit", f"{limits.seconds:g}"]
        if limits.memory_mib:
            command += ["--memory-limit", str(limits.memory_mib)]
        if task.agents_file:
            command += ["--agents-file", task.agents_file]
        return [*command, *self.flags]

    def solve(self, task: Task, limits: Limits) -> Outcome:
        least = self.least_costs.get(task.name)
        finished = run_timed(
            [self.command(task, limits)],
            limits.seconds + GRACE_SECONDS,
            has_heard_enough=(lambda said: f"costs {least:.12g}.\n" in said) if least else None,
        )
        # An anytime search is meant to use all of its time.
        return outcome_of(finished, math.inf if "--anytime" in self.flags else limits.seconds)


def outcome_of(finished: Finished, late_after: float) -> Outcome:
    """What `solve --json` or `submit --json` claims."""
    if finished.overran:
        return Outcome(Status.KILLED, finished.seconds, finished.exit_code)
    try:
        outcome = _read_report(finished)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        message = f"{finished.last_words()} ({error!r})"
        return Outcome(Status.CRASH, finished.seconds, finished.exit_code, message=message)
    if outcome.seconds > late_after and outcome.status is Status.SOLVED:
        return replace(outcome, status=Status.LATE)
    return outcome


def _read_report(finished: Finished) -> Outcome:
    report = json.loads(finished.stdout)
    status = Status(report["status"])
    if finished.exit_code not in EXIT_CODES[status]:
        raise ValueError(f"the exit code does not go with the status {status}")
    plan, cost = None, None
    # A search that hit a limit may still hold a plan.
    if status is Status.SOLVED or report.get("plan"):
        plan = tuple(
            Step(step["agent"], step["action"], step.get("start"), step.get("duration"))
            for step in report["plan"]
        )
        cost = float(report["cost"])
    stats = report.get("stats") or {}
    return Outcome(
        status,
        finished.seconds,
        finished.exit_code,
        plan,
        cost,
        optimal=bool(report.get("optimal")),
        expanded=stats.get("expanded"),
        states_sent=stats.get("states_sent"),
        bytes_sent=stats.get("bytes_sent"),
        message=report.get("message") or "",
    )
