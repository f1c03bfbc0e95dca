"""Exact durations. The command prints decimals, and the framework compares fractions."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from unified_planning.model import DurativeAction, FNode, InstantaneousAction, OperatorKind
from unified_planning.plans import ActionInstance

from up_entente.formulas import atoms, is_atom
from up_entente.vocabulary import Symbol, Vocabulary

ARITHMETIC: dict[OperatorKind, Callable[[Fraction, Fraction], Fraction]] = {
    OperatorKind.PLUS: operator.add,
    OperatorKind.MINUS: operator.sub,
    OperatorKind.TIMES: operator.mul,
    OperatorKind.DIV: operator.truediv,
}


class Durations:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._names = vocabulary
        self._changing: set[Symbol] = set()
        for agent in vocabulary.problem.agents:
            for action in agent.actions:
                if isinstance(action, DurativeAction):
                    effects = [each for group in action.effects.values() for each in group]
                else:
                    effects = action.effects if isinstance(action, InstantaneousAction) else []
                self._changing |= {vocabulary.resolve(e.fluent, agent.name)[0] for e in effects}

    def exact(self, step: ActionInstance, printed: Fraction) -> Fraction:
        """`printed`, moved within those of the step's bounds that no action changes."""
        if not isinstance(step.action, DurativeAction):
            return printed
        agent = (step.agent or self._names.problem.agents[0]).name
        duration = step.action.duration
        for bound, nearer in [(duration.lower, max), (duration.upper, min)]:
            if self._changing.isdisjoint(self._names.resolve(a, agent)[0] for a in atoms(bound)):
                printed = nearer(printed, self._value(bound, step, agent))
        return printed

    def _value(self, node: FNode, step: ActionInstance, agent: str) -> Fraction:
        if node.is_constant():
            return Fraction(node.constant_value())
        if not is_atom(node):
            values = (self._value(argument, step, agent) for argument in node.args)
            return reduce(ARITHMETIC[node.node_type], values)
        problem = self._names.problem
        symbol, applied = self._names.resolve(node, agent)
        given = dict(zip(step.action.parameters, step.actual_parameters, strict=True))
        ground = symbol.fluent(
            *(given[each.parameter()] if each.is_parameter_exp() else each for each in applied.args)
        )
        if symbol.agent is not None:
            ground = problem.environment.expression_manager.Dot(symbol.agent, ground)
        return Fraction(problem.initial_value(ground).constant_value())
