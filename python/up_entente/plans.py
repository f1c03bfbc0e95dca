"""Between the command's steps and the framework's plans."""

from typing import Any

from unified_planning.plans import ActionInstance, PartialOrderPlan, SequentialPlan

from up_entente.formulas import form
from up_entente.vocabulary import Vocabulary

Steps = list[dict[str, Any]]


def sequential(vocabulary: Vocabulary, steps: Steps) -> SequentialPlan:
    instances = [vocabulary.instance(step["agent"], step["action"]) for step in steps]
    return SequentialPlan(instances, vocabulary.problem.environment)


def partial_order(vocabulary: Vocabulary, steps: Steps) -> PartialOrderPlan:
    """Each step follows its agent's step before, and the hand-overs that it waits for."""
    followers: dict[ActionInstance, list[ActionInstance]] = {}
    last_of_agent: dict[str, ActionInstance] = {}
    by_number: dict[int | None, ActionInstance] = {}
    for step, instance in zip(steps, sequential(vocabulary, steps).actions, strict=True):
        followers[instance] = []
        if step["agent"] in last_of_agent:
            followers[last_of_agent[step["agent"]]].append(instance)
        for wait in step["waits_for"]:
            followers[by_number[wait["public_step"]]].append(instance)
        last_of_agent[step["agent"]] = by_number[step["public_step"]] = instance
    return PartialOrderPlan(followers, vocabulary.problem.environment)


def text(vocabulary: Vocabulary, plan: SequentialPlan) -> str:
    """A plan file. A step that names no agent goes to whichever can take it."""
    lines = []
    for step in plan.actions:
        objects = [vocabulary.object(str(each)) for each in step.actual_parameters]
        owner = "" if step.agent is None else f" ; agent {vocabulary.agent(step.agent)}"
        lines.append(f"{form(vocabulary.action(step.action.name), *objects)}{owner}\n")
    return "".join(lines)
