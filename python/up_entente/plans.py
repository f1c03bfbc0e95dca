"""Between the command's steps and the framework's plans."""

from fractions import Fraction
from typing import Any

from unified_planning.plans import (
    ActionInstance,
    PartialOrderPlan,
    SequentialPlan,
    TimeTriggeredPlan,
)

from up_entente.durations import Durations
from up_entente.formulas import form
from up_entente.vocabulary import Vocabulary

Steps = list[dict[str, Any]]
TimedStep = tuple[Fraction, ActionInstance, Fraction | None]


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


def time_triggered(vocabulary: Vocabulary, steps: Steps) -> TimeTriggeredPlan:
    durations = Durations(vocabulary)
    timed: list[TimedStep] = []
    for step, instance in zip(steps, sequential(vocabulary, steps).actions, strict=True):
        printed = step.get("duration")
        duration = None if printed is None else durations.exact(instance, Fraction(printed))
        timed.append((Fraction(step["start"]), instance, duration))
    return TimeTriggeredPlan(timed, vocabulary.problem.environment)


def in_order(plan: SequentialPlan | TimeTriggeredPlan) -> list[TimedStep]:
    """The steps as a plan file lists them. Those of a `SequentialPlan` all start at 0."""
    if isinstance(plan, SequentialPlan):
        return [(Fraction(0), step, None) for step in plan.actions]
    return sorted(plan.timed_actions, key=lambda step: step[0])


def text(vocabulary: Vocabulary, plan: SequentialPlan | TimeTriggeredPlan) -> str:
    """A plan file. A step that names no agent goes to whichever can take it."""
    lines = []
    for start, step, duration in in_order(plan):
        objects = [vocabulary.object(str(each)) for each in step.actual_parameters]
        line = form(vocabulary.action(step.action.name), *objects)
        if isinstance(plan, TimeTriggeredPlan):
            line = f"{float(start):.9f}: {line}"
        if duration is not None:
            line += f" [{float(duration):.9f}]"
        owner = "" if step.agent is None else f" ; agent {vocabulary.agent(step.agent)}"
        lines.append(f"{line}{owner}\n")
    return "".join(lines)
