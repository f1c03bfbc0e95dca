"""The parameter `costs`, checked against a problem."""

from collections.abc import Mapping
from difflib import get_close_matches

from unified_planning.exceptions import UPUsageError
from unified_planning.model import Action, Expression, MinimizeActionCosts
from unified_planning.model.multi_agent import MultiAgentProblem

Costs = MinimizeActionCosts | Mapping[Action, Expression]


def as_metric(costs: Costs | None) -> MinimizeActionCosts | None:
    if costs is None or isinstance(costs, MinimizeActionCosts):
        return costs
    if not isinstance(costs, Mapping) or not all(isinstance(key, Action) for key in costs):
        raise UPUsageError("`costs` is a MinimizeActionCosts, or a dict from each Action to a cost")
    environment = next((action.environment for action in costs), None)
    return MinimizeActionCosts(dict(costs), environment=environment)


def rehashed(costs: MinimizeActionCosts | None) -> MinimizeActionCosts | None:
    """A copy that finds actions that have changed, and so hash otherwise, since they got a cost."""
    if costs is None:
        return None
    return MinimizeActionCosts(dict(costs.costs.items()), costs.default, costs.environment)


def unmatched(costs: MinimizeActionCosts | None, problem: MultiAgentProblem) -> list[str]:
    """A warning for each cost that no action gets. The one that was meant has the default."""
    if costs is None:
        return []
    actions = {action for agent in problem.agents for action in agent.actions}
    names = {action.name for action in actions}
    found = []
    for key in costs.costs:
        if key in actions:
            continue
        text = f"the cost of {key.name} matches no action of any agent"
        if key.name in names:
            text += ": the action of that name is another"
        elif near := get_close_matches(key.name, names, n=1):
            text += f": did you mean {near[0]}?"
        found.append(text)
    return found
