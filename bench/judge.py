"""Deciding whether what a planner claims is true."""

import math
from dataclasses import dataclass

from bench.checkers import Checker, InvalidPlanError
from bench.outcome import Outcome, Status
from bench.tasks import Task

VALID = "valid"
NO_PLAN = "no plan"
EXACT = 1e-9


@dataclass(frozen=True)
class Verdict:
    text: str
    """`VALID`, `NO_PLAN`, or a description of the fault."""
    cost: float | None = None
    """The cost that replaying the plan gave."""


def is_fault(verdict_text: str) -> bool:
    return verdict_text not in (VALID, NO_PLAN)


def judge(
    task: Task,
    outcome: Outcome,
    checker: Checker,
    *,
    optimal_cost: float | None = None,
    known_solvable: bool = False,
    cost_tolerance: float = EXACT,
) -> Verdict:
    if outcome.status in (Status.CRASH, Status.ERROR):
        return Verdict(f"{outcome.status}: {' '.join(outcome.message.split())}")
    if outcome.status is Status.UNSOLVABLE and (known_solvable or optimal_cost is not None):
        return Verdict("wrongly unsolvable: the task has a plan")
    if outcome.plan is None:
        return Verdict(NO_PLAN)
    try:
        cost = checker(task, outcome.plan)
    except InvalidPlanError as reason:
        return Verdict(f"invalid plan: {' '.join(str(reason).split())}")
    if outcome.cost is not None and not math.isclose(cost, outcome.cost, rel_tol=cost_tolerance):
        return Verdict(f"wrong cost: reported {outcome.cost:.12g}, is {cost:.12g}", cost)
    if outcome.optimal and optimal_cost is not None and not math.isclose(cost, optimal_cost):
        return Verdict(f"not optimal: {cost:.12g}, the optimum is {optimal_cost:.12g}", cost)
    return Verdict(VALID, cost)
