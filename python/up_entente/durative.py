"""Durative actions and timed effects, as PDDL 2.1 and 2.2."""

from collections.abc import Iterator

from unified_planning.model import DurativeAction, FNode, Problem, TimeInterval, Timing
from unified_planning.model.multi_agent import MultiAgentProblem
from unified_planning.model.timing import TimepointKind

from up_entente.bounds import keeping_bounds
from up_entente.errors import UnsupportedError
from up_entente.formulas import Formulas, decimal, form
from up_entente.solo import SoloProblem
from up_entente.vocabulary import Vocabulary

MOMENTS = {TimepointKind.START: "at start", TimepointKind.END: "at end"}


def is_timed(problem: MultiAgentProblem) -> bool:
    actions = (action for agent in problem.agents for action in agent.actions)
    has_timed_effects = isinstance(problem, SoloProblem) and bool(problem.source.timed_effects)
    return has_timed_effects or any(isinstance(action, DurativeAction) for action in actions)


def timed_literals(problem: Problem, formulas: Formulas) -> Iterator[str]:
    for timing, effects in problem.timed_effects.items():
        for effect in effects:
            is_literal = effect.value.is_bool_constant() and not effect.is_conditional()
            if not is_literal or effect.forall or not timing.is_from_start():
                raise UnsupportedError(
                    f"the timed effect {effect} does not set one Boolean fluent at a fixed time"
                )
            yield form("at", decimal(timing.delay), formulas.effect(effect))


class DurativeActions:
    """Writes one agent's durative actions."""

    def __init__(self, vocabulary: Vocabulary, agent: str) -> None:
        self._names = vocabulary
        self._agent = agent
        self._formulas = Formulas(vocabulary, agent)
        problem = vocabulary.problem
        self._may_overlap = isinstance(problem, SoloProblem) and problem.source.self_overlapping

    def locks(self) -> Iterator[str]:
        """Declarations of the predicates that keep a ground action from overlapping itself.

        PDDL allows that, and the framework does not unless the problem says so.
        """
        for action in self._names.problem.agent(self._agent).actions:
            if isinstance(action, DurativeAction) and not self._may_overlap:
                yield form(self._lock_name(action), self._formulas.typed(action.parameters))

    def write(self, action: DurativeAction, cost: FNode | None) -> str:
        if action.simulated_effects or action.continuous_effects:
            raise UnsupportedError(f"{action.name} has a simulated or a continuous effect")
        formulas = self._formulas
        conditions = [
            form(when, formulas.condition(condition))
            for interval, group in action.conditions.items()
            for when in _stretches(interval, action)
            for condition in group
        ]
        effects = [] if cost is None else [form("at start", form("and", formulas.cost(cost)))]
        for timing, group in action.effects.items():
            when = _moment(timing, action)
            bounds = keeping_bounds(action, group, self._names, self._agent)
            conditions += [form(when, formulas.condition(bound)) for bound in bounds]
            effects += [form(when, formulas.effect(effect)) for effect in group]
        if not self._may_overlap:
            lock = form(self._lock_name(action), *map(self._names.variable, action.parameters))
            conditions.append(f"(at start (not {lock}))")
            effects += [f"(at start {lock})", f"(at end (not {lock}))"]
        return form(
            f":durative-action {self._names.action(action.name)}",
            f":parameters ({formulas.typed(action.parameters)})",
            f":duration {self._duration(action)}",
            f":condition {form('and', *conditions)}",
            f":effect {form('and', *effects)}",
        )

    def _lock_name(self, action: DurativeAction) -> str:
        wanted = f"{self._agent}-{action.name}-under-way"
        return self._names.name("fluent", (self._agent, action.name), wanted)

    def _duration(self, action: DurativeAction) -> str:
        duration = action.duration
        if duration.is_left_open() or duration.is_right_open():
            raise UnsupportedError(f"the duration of {action.name} has an open bound")
        least, most = map(self._formulas.amount, (duration.lower, duration.upper))
        if least == most:
            return f"(= ?duration {least})"
        return f"(and (>= ?duration {least}) (<= ?duration {most}))"


def _moment(timing: Timing, action: DurativeAction) -> str:
    if timing.delay != 0 or timing.timepoint.kind not in MOMENTS:
        raise UnsupportedError(f"{action.name} uses the time {timing}, not its start or its end")
    return MOMENTS[timing.timepoint.kind]


def _stretches(interval: TimeInterval, action: DurativeAction) -> Iterator[str]:
    """PDDL's `over all` is open at both ends, so a closed end needs a condition of its own."""
    first, last = _moment(interval.lower, action), _moment(interval.upper, action)
    if not interval.is_left_open():
        yield first
    if first != last:
        yield "over all"
        if not interval.is_right_open():
            yield last
