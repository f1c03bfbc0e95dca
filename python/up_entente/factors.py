"""Writing a problem as factored MA-PDDL.

The framework's own writer loses action costs and agents' own goals, and puts goals over private
fluents into every agent's files.
"""

from collections.abc import Iterator
from pathlib import Path

from unified_planning.exceptions import UPProblemDefinitionError
from unified_planning.model import (
    Action,
    DurativeAction,
    FNode,
    InstantaneousAction,
    MinimizeActionCosts,
)
from unified_planning.model.fluent import get_all_fluent_exp
from unified_planning.model.multi_agent import Agent

from up_entente.bounds import keeping_bounds
from up_entente.command import seconds_until
from up_entente.durative import DurativeActions, is_timed, timed_literals
from up_entente.errors import UnsupportedError
from up_entente.formulas import Formulas, atoms, exact_number, form, number
from up_entente.goals import open_goals
from up_entente.solo import SoloProblem
from up_entente.vocabulary import Symbol, Vocabulary

REQUIREMENTS = ":adl :fluents :action-costs :derived-predicates :factored-privacy"
TIME_REQUIREMENTS = ":durative-actions :duration-inequalities :timed-initial-literals"


def write_factors(
    vocabulary: Vocabulary, costs: MinimizeActionCosts | None, folder: Path, deadline: float | None
) -> None:
    """Writes a domain and a problem for each agent, with nothing in them private to another."""
    goals = open_goals(vocabulary)
    init: dict[Symbol, list[str]] = {symbol: [] for symbol in vocabulary.symbols.values()}
    amounts = [] if costs is None else [*costs.costs.values(), costs.default]
    prices = {
        (atom.arg(0) if atom.is_dot() else atom).fluent()
        for amount in amounts
        if amount is not None
        for atom in atoms(amount)
    }
    for symbol, atom, value in _initial_values(vocabulary):
        seconds_until(deadline)
        fact = form(symbol.name, *(vocabulary.object(each.object().name) for each in atom.args))
        if value.is_true():
            init[symbol].append(fact)
        elif not value.is_bool_constant():
            write = number if symbol.fluent in prices else exact_number
            init[symbol].append(form("=", fact, write(value)))
    for agent in vocabulary.problem.agents:
        seconds_until(deadline)
        factor, name = _Factor(vocabulary, agent, costs), vocabulary.agent(agent)
        (folder / f"domain-{name}.pddl").write_text(factor.domain())
        (folder / f"problem-{name}.pddl").write_text(factor.problem(init, goals[agent.name]))


def _initial_values(vocabulary: Vocabulary) -> Iterator[tuple[Symbol, FNode, FNode]]:
    problem = vocabulary.problem
    # Most fluents are false by default, which spares going through all their arguments.
    sparse = set()
    for symbol in vocabulary.symbols.values():
        agent = None if symbol.agent is None else problem.agent(symbol.agent)
        default = (agent or problem.ma_environment).fluents_defaults.get(symbol.fluent)
        if default is not None and default.is_false():
            sparse.add(symbol)
            continue
        for atom in get_all_fluent_exp(problem, symbol.fluent):
            named = (
                atom if agent is None else problem.environment.expression_manager.Dot(agent, atom)
            )
            if default is None and named not in problem.explicit_initial_values:
                # A `Problem` may leave a number undefined, as PDDL may.
                if isinstance(problem, SoloProblem) and not symbol.fluent.type.is_bool_type():
                    continue
                raise UPProblemDefinitionError(
                    f"{named} has no initial value: give it one, or give its fluent a default"
                )
            yield symbol, atom, problem.initial_value(named)
    for named, value in problem.explicit_initial_values.items():
        symbol, atom = vocabulary.resolve(named, None)
        if symbol in sparse:
            yield symbol, atom, value


class _Factor:
    def __init__(
        self, vocabulary: Vocabulary, agent: Agent, costs: MinimizeActionCosts | None
    ) -> None:
        self._names = vocabulary
        self._agent = agent
        self._costs = costs
        self._formulas = Formulas(vocabulary, agent.name)
        self._durative = DurativeActions(vocabulary, agent.name)
        self._is_timed = is_timed(vocabulary.problem)
        self._symbols = list(filter(self._formulas.can_see, vocabulary.symbols.values()))
        self._private_goal = " ".join(map(self._formulas.condition, agent.private_goals))
        # A public fact in a goal would be announced, so it goes behind a private predicate.
        self._hides_goal = any(
            not vocabulary.resolve(atom, agent.name)[0].is_private
            for goal in agent.private_goals
            for atom in atoms(goal)
        )

    def domain(self) -> str:
        names, problem = self._names, self._names.problem
        types = [
            f"{names.type(kind)} - {'object' if parent is None else names.type(parent)}"
            for parent, kinds in problem.user_types_hierarchy.items()
            for kind in kinds
        ]
        objects = [f"{names.object(o.name)} - {names.type(o.type)}" for o in problem.all_objects]
        public, private = self._declarations(are_boolean=True)
        functions, own_functions = self._declarations(are_boolean=False)
        functions += [form(":private", *own_functions)] if own_functions else []
        private += self._durative.locks()
        sections = [
            form(":requirements", REQUIREMENTS, TIME_REQUIREMENTS if self._is_timed else ""),
            form(":types", *types),
            form(":constants", *objects),
            form(":predicates", *public, form(":private (private-goal)", *private)),
            form(":functions (total-cost)", *functions),
            f"(:derived (private-goal) (and {self._private_goal}))" if self._hides_goal else "",
            *map(self._action, self._agent.actions),
        ]
        return form("define (domain task)", "\n  ".join(sections))

    def problem(self, init: dict[Symbol, list[str]], goals: list[FNode]) -> str:
        private_goal = "(private-goal)" if self._hides_goal else self._private_goal
        facts = [fact for symbol in self._symbols for fact in init[symbol]]
        metric = "" if self._costs is None else "(:metric minimize (total-cost))"
        if isinstance(problem := self._names.problem, SoloProblem):
            facts += timed_literals(problem.source, self._formulas)
            if problem.minimizes_makespan and not self._is_timed:
                raise UnsupportedError("it minimizes the makespan, and nothing in it takes time")
        sections = [
            "(:domain task)",
            form(":init", *facts),
            form(":goal", form("and", *map(self._formulas.condition, goals), private_goal)),
            metric,
        ]
        return form("define (problem task)", "\n  ".join(sections))

    def _declarations(self, are_boolean: bool) -> tuple[list[str], list[str]]:
        """Those of the public symbols, and those of the private ones."""
        found: tuple[list[str], list[str]] = [], []
        for symbol in self._symbols:
            if symbol.fluent.type.is_bool_type() == are_boolean:
                parameters = self._formulas.typed(symbol.fluent.signature)
                found[symbol.is_private].append(form(symbol.name, parameters))
        return found

    def _cost(self, action: Action) -> FNode | None:
        if self._costs is None:
            return None
        cost = self._costs.get_action_cost(action)
        if cost is None:
            raise UnsupportedError(f"{action.name} has no cost, and there is no default")
        return cost

    def _action(self, action: Action) -> str:
        if type(action) is DurativeAction:
            return self._durative.write(action, self._cost(action))
        if type(action) is not InstantaneousAction or action.simulated_effect is not None:
            raise UnsupportedError(f"{action.name} is not a plain instantaneous or durative action")
        formulas = self._formulas
        effects = list(map(formulas.effect, action.effects))
        if (cost := self._cost(action)) is not None:
            effects.append(formulas.cost(cost))
        bounds = keeping_bounds(action, action.effects, self._names, self._agent.name)
        conditions = [*action.preconditions, *bounds]
        return form(
            f":action {self._names.action(action.name)}",
            f":parameters ({formulas.typed(action.parameters)})",
            f":precondition {form('and', *map(formulas.condition, conditions))}",
            f":effect {form('and', *effects)}",
        )
