"""The engine: a problem goes in, and the framework's result comes out."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from unified_planning.engines import Engine, PlanGenerationResult, ValidationResult
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.engines.mixins import (
    AnytimeGuarantee,
    AnytimePlannerMixin,
    OneshotPlannerMixin,
    OptimalityGuarantee,
    PlanValidatorMixin,
)
from unified_planning.exceptions import UPUsageError
from unified_planning.model import AbstractProblem, Problem, ProblemKind, State
from unified_planning.model.multi_agent import MultiAgentProblem
from unified_planning.model.problem_kind_versioning import LATEST_PROBLEM_KIND_VERSION
from unified_planning.plans import Plan, PlanKind, SequentialPlan, TimeTriggeredPlan

from up_entente import command, plans, results
from up_entente.costs import Costs, as_metric, rehashed, unmatched
from up_entente.durative import is_timed
from up_entente.errors import UnsupportedError
from up_entente.factors import write_factors
from up_entente.results import NAME
from up_entente.solo import SoloProblem
from up_entente.vocabulary import Vocabulary

__all__ = ["NAME", "EntenteEngine"]

FEATURES = [
    "ACTION_BASED",
    "ACTION_BASED_MULTI_AGENT",
    "FLAT_TYPING",
    "HIERARCHICAL_TYPING",
    "NEGATIVE_CONDITIONS",
    "DISJUNCTIVE_CONDITIONS",
    "EQUALITIES",
    "EXISTENTIAL_CONDITIONS",
    "UNIVERSAL_CONDITIONS",
    "CONDITIONAL_EFFECTS",
    "FORALL_EFFECTS",
    "SIMPLE_NUMERIC_PLANNING",
    "GENERAL_NUMERIC_PLANNING",
    "INT_FLUENTS",
    "REAL_FLUENTS",
    "BOUNDED_TYPES",
    "INCREASE_EFFECTS",
    "DECREASE_EFFECTS",
    "STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS",
    "FLUENTS_IN_NUMERIC_ASSIGNMENTS",
    "AGENT_SPECIFIC_PRIVATE_GOAL",
    "AGENT_SPECIFIC_PUBLIC_GOAL",
    "STATIC_FLUENTS_IN_BOOLEAN_ASSIGNMENTS",
    "FLUENTS_IN_BOOLEAN_ASSIGNMENTS",
    "UNDEFINED_INITIAL_NUMERIC",
    "CONTINUOUS_TIME",
    "TIMED_EFFECTS",
    "DURATION_INEQUALITIES",
    "SELF_OVERLAPPING",
    "STATIC_FLUENTS_IN_DURATIONS",
    "FLUENTS_IN_DURATIONS",
    "INT_TYPE_DURATIONS",
    "REAL_TYPE_DURATIONS",
    "MAKESPAN",
    "PLAN_LENGTH",
    "ACTIONS_COST",
    "STATIC_FLUENTS_IN_ACTIONS_COST",
    "FLUENTS_IN_ACTIONS_COST",
    "INT_NUMBERS_IN_ACTIONS_COST",
    "REAL_NUMBERS_IN_ACTIONS_COST",
]

PRIVACY_LEVELS = ["standard", "unlinkable", "strict"]


class EntenteEngine(Engine, OneshotPlannerMixin, AnytimePlannerMixin, PlanValidatorMixin):
    """Solves a `MultiAgentProblem` with one private search for each agent, and checks plans.

    A `Problem` is a task of one agent. With time in it, either gets a `TimeTriggeredPlan`.

    Args:
        optimal: Find a cheapest plan, and prove it so. Refused for a problem with time.
        costs: The actions' costs, for which a `MultiAgentProblem` has no place. They replace
            the metric of a `Problem`. With neither, a plan costs its makespan, or else its length.
        privacy: `standard`, `unlinkable` or `strict`.
        partial_order: Return a `PartialOrderPlan` rather than a `SequentialPlan`.
        arguments: More flags for `entente solve`, such as `["--transport", "grpc"]`.
        binary: The `entente` executable, if it is neither `ENTENTE_BINARY` nor on the `PATH`.
    """

    def __init__(
        self,
        *,
        optimal: bool = False,
        costs: Costs | None = None,
        privacy: str | None = None,
        partial_order: bool = False,
        arguments: list[str] | None = None,
        binary: str | os.PathLike[str] | None = None,
    ) -> None:
        Engine.__init__(self)  # type: ignore[no-untyped-call]
        if privacy not in [None, *PRIVACY_LEVELS]:
            raise UPUsageError(f"`privacy` is one of {', '.join(PRIVACY_LEVELS)}, not {privacy!r}")
        self._optimal = optimal
        self._costs = as_metric(costs)
        self._partial_order = partial_order
        self._arguments = [*(["--privacy", privacy] if privacy else []), *(arguments or [])]
        self._binary = command.find_binary(binary)

    @property
    def optimality_metric_required(self) -> bool:
        # A `MultiAgentProblem` cannot have a metric, so the framework would refuse every one.
        return False

    @optimality_metric_required.setter
    def optimality_metric_required(self, is_required: bool) -> None:
        # This is the only way in which the framework tells an engine of the guarantee asked for.
        self._optimal |= is_required

    @property
    def name(self) -> str:
        return NAME

    @staticmethod
    def supported_kind() -> ProblemKind:
        return ProblemKind(FEATURES, version=LATEST_PROBLEM_KIND_VERSION)

    @staticmethod
    def supports(problem_kind: ProblemKind) -> bool:
        return bool(problem_kind <= EntenteEngine.supported_kind())

    @staticmethod
    def satisfies(optimality_guarantee: OptimalityGuarantee) -> bool:
        return True

    @staticmethod
    def ensures(anytime_guarantee: AnytimeGuarantee) -> bool:
        return anytime_guarantee == AnytimeGuarantee.INCREASING_QUALITY

    @staticmethod
    def supports_plan(plan_kind: PlanKind) -> bool:
        return plan_kind in (PlanKind.SEQUENTIAL_PLAN, PlanKind.TIME_TRIGGERED_PLAN)

    def _solve(
        self,
        problem: AbstractProblem,
        heuristic: Callable[[State], float | None] | None = None,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
    ) -> PlanGenerationResult:
        if heuristic is not None:
            warnings.warn("entente does not use a heuristic written in Python", stacklevel=3)
        is_flag_needed = self._optimal and "--optimal" not in self._arguments
        flags = ["--optimal"] if is_flag_needed else []
        *_, result = self._search(problem, flags, timeout, output_stream)
        return result

    def _get_solutions(
        self,
        problem: AbstractProblem,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
    ) -> Iterator[PlanGenerationResult]:
        return self._search(problem, ["--anytime", "--each-plan"], timeout, output_stream)

    def _validate(self, problem: AbstractProblem, plan: Plan) -> ValidationResult:
        if not isinstance(plan, SequentialPlan | TimeTriggeredPlan):
            return results.no_verdict("it is neither a SequentialPlan nor a TimeTriggeredPlan")
        try:
            with TemporaryDirectory(prefix="entente-") as folder:
                vocabulary, doubts = self._write(problem, Path(folder), None)
                if is_timed(vocabulary.problem) != isinstance(plan, TimeTriggeredPlan):
                    raise UnsupportedError("only one of the problem and the plan has time in it")
                path = Path(folder, "plan")
                path.write_text(plans.text(vocabulary, plan))
                finished = command.validate(self._binary, [folder, "--plan", str(path)])
        except UnsupportedError as error:
            return results.no_verdict(str(error))
        own_metric = (
            vocabulary.problem.metric if isinstance(vocabulary.problem, SoloProblem) else None
        )
        steps = [step for _, step, _ in plans.in_order(plan)]
        return results.verdict(finished, steps, self._costs or own_metric, doubts)

    def _search(
        self,
        problem: AbstractProblem,
        flags: list[str],
        timeout: float | None,
        output_stream: IO[str] | None,
    ) -> Iterator[PlanGenerationResult]:
        """With `--each-plan` a result for each better plan, and always the final one."""
        deadline = None if timeout is None else time.monotonic() + timeout
        try:
            with TemporaryDirectory(prefix="entente-") as folder:
                vocabulary, doubts = self._write(problem, Path(folder), deadline)
                if self._partial_order and is_timed(vocabulary.problem):
                    raise UnsupportedError("a problem with time has no partial-order plan")
                arguments = [folder, *flags, *self._arguments]
                last_cost = None
                for event in command.solve(self._binary, arguments, deadline):
                    if isinstance(event, command.Finished):
                        finished = event
                    elif "--each-plan" in flags and event.get("cost", last_cost) != last_cost:
                        last_cost = event["cost"]
                        yield results.intermediate(event, self._plan(vocabulary, event))
        except UnsupportedError as error:
            yield results.without_plan(Status.UNSUPPORTED_PROBLEM, str(error))
        except TimeoutError:
            yield results.without_plan(Status.TIMEOUT, "out of time")
        else:
            if output_stream is not None:
                output_stream.write(finished.log)
            yield results.final(finished, self._plan(vocabulary, finished.answer or {}), doubts)

    def _write(
        self, problem: AbstractProblem, folder: Path, deadline: float | None
    ) -> tuple[Vocabulary, list[str]]:
        """Writes the factors. Returns their names, and the warnings that it has given."""
        costs = self._costs
        if isinstance(problem, Problem):
            # The framework only warns of these if the engine was chosen by name.
            if lacking := problem.kind.features - set(FEATURES):
                raise UnsupportedError(f"it has {', '.join(sorted(lacking))}")
            problem = SoloProblem(problem)
            costs = costs or problem.costs
        if not isinstance(problem, MultiAgentProblem):
            raise UnsupportedError("it is neither a MultiAgentProblem nor a Problem")
        vocabulary, costs = Vocabulary(problem), rehashed(costs)
        doubts = unmatched(costs, problem)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        write_factors(vocabulary, costs, folder, deadline)
        return vocabulary, doubts

    def _plan(self, vocabulary: Vocabulary, answer: command.Answer) -> Plan | None:
        if "plan" not in answer:
            return None
        if is_timed(vocabulary.problem):
            return plans.time_triggered(vocabulary, answer["plan"])
        build = plans.partial_order if self._partial_order else plans.sequential
        return build(vocabulary, answer["plan"])
