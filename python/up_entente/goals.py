"""Giving each goal to an agent that can test it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from unified_planning.model import FNode

from up_entente.errors import UnsupportedError
from up_entente.formulas import atoms
from up_entente.vocabulary import Vocabulary


def open_goals(vocabulary: Vocabulary) -> dict[str, list[FNode]]:
    """By agent, the parts of the problem's goals and of all public goals that it has to state."""
    problem = vocabulary.problem
    shares: dict[str, list[FNode]] = defaultdict(list)
    stated = [(None, problem.goals), *((each.name, each.public_goals) for each in problem.agents)]
    for author, goals in stated:
        for part in _conjuncts(goals):
            symbols = [vocabulary.resolve(atom, author)[0] for atom in atoms(part)]
            owners = {symbol.agent for symbol in symbols if symbol.is_private and symbol.agent}
            if len(owners) > 1:
                names = " and ".join(sorted(owners))
                raise UnsupportedError(f"the goal {part} rests on private fluents of {names}")
            shares[author or next(iter(owners), problem.agents[0].name)].append(part)
    return shares


def _conjuncts(nodes: Iterable[FNode]) -> Iterator[FNode]:
    for node in nodes:
        if node.is_and():
            yield from _conjuncts(node.args)
        else:
            yield node
