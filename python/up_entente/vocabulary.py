"""PDDL names for the parts of a problem, and the way back."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from unified_planning.model import Fluent, FNode, Parameter, Type, Variable
from unified_planning.model.multi_agent import Agent, MultiAgentProblem
from unified_planning.plans import ActionInstance

from up_entente.errors import UnsupportedError
from up_entente.solo import SoloProblem

# What PDDL would not take for a name, and the names that the factors use themselves.
RESERVED = re.compile(
    "and|or|not|imply|exists|forall|when|either|assign|increase|decrease|scale-up|scale-down"
    "|object|number|undefined|total-cost|total-time|oneof|unknown|probabilistic"
    "|preference|always|sometime|within|at-most-once|private-goal|duration"
)


@dataclass(frozen=True)
class Symbol:
    """A fluent as a predicate or function. Agents that share a `Fluent` each have their own."""

    name: str
    fluent: Fluent
    agent: str | None
    is_private: bool


class Vocabulary:
    """Names stay as they are where PDDL allows, so that logs and reports can be read."""

    def __init__(self, problem: MultiAgentProblem) -> None:
        if not problem.agents:
            raise UnsupportedError("the problem has no agents")
        self.problem = problem
        self._names: dict[tuple[str, Hashable], str] = {}
        self._things: dict[tuple[str, str], Any] = {}
        self.symbols: dict[tuple[str | None, Fluent], Symbol] = {}
        for fluent in problem.ma_environment.fluents:
            self._add_symbol(fluent, None, is_private=False)
        for agent in problem.agents:
            for fluent in agent.fluents:
                self._add_symbol(fluent, agent.name, fluent not in agent.public_fluents)

    def name(self, kind: str, thing: Hashable, wanted: str) -> str:
        """The name of `thing`, which no other of its kind has."""
        if (kind, thing) not in self._names:
            stem = re.sub("[^a-z0-9_-]", "_", wanted.lower())[:80]
            name = stem = stem if stem[:1].isalpha() else f"x{stem}"
            copy = 1
            while (kind, name) in self._things or RESERVED.fullmatch(name):
                copy += 1
                name = f"{stem}-{copy}"
            self._names[kind, thing], self._things[kind, name] = name, thing
        return self._names[kind, thing]

    def agent(self, agent: Agent) -> str:
        return self.name("agent", agent.name, agent.name)

    def action(self, name: str) -> str:
        return self.name("action", name, name)

    def object(self, name: str) -> str:
        return self.name("object", name, name)

    def type(self, kind: Type) -> str:
        if not kind.is_user_type():
            raise UnsupportedError(f"a parameter has the type {kind}, which is not a user type")
        return self.name("type", kind, getattr(kind, "name", ""))

    def variable(self, variable: Parameter | Variable) -> str:
        return "?" + self.name("variable", variable, variable.name)

    def resolve(self, atom: FNode, agent: str | None) -> tuple[Symbol, FNode]:
        """The symbol that `agent` means by a fluent or a `Dot`, and the fluent with arguments."""
        if atom.is_dot():
            agent, atom = atom.agent(), atom.arg(0)
        fluent = atom.fluent()
        symbol = self.symbols.get((agent, fluent)) or self.symbols.get((None, fluent))
        if symbol is None:
            raise UnsupportedError(
                f"{atom} is a fluent of neither {agent or 'a named agent'} nor the environment: "
                "name its agent with Dot"
            )
        return symbol, atom

    def instance(self, agent_name: str, step: str) -> ActionInstance:
        """The action instance that a plan spells as `step`."""
        action, *arguments = step.strip("()").split()
        agent = self.problem.agent(self._things["agent", agent_name])
        objects = [self.problem.object(self._things["object", name]) for name in arguments]
        owner = None if isinstance(self.problem, SoloProblem) else agent
        return ActionInstance(agent.action(self._things["action", action]), objects, owner)

    def _add_symbol(self, fluent: Fluent, agent: str | None, is_private: bool) -> None:
        if fluent.type.is_user_type():
            raise UnsupportedError(f"{fluent.name} is an object fluent")
        wanted = fluent.name if agent is None else f"{agent}-{fluent.name}"
        name = self.name("fluent", (agent, fluent), wanted)
        self.symbols[agent, fluent] = Symbol(name, fluent, agent, is_private)
