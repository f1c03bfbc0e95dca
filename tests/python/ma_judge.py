"""Checks a multi-agent plan with the framework's own validator, which takes only plain problems."""

from unified_planning.engines import SequentialPlanValidator, ValidationResultStatus
from unified_planning.model import Fluent, InstantaneousAction, Problem
from unified_planning.model.walkers.identitydag import IdentityDagWalker
from unified_planning.plans import ActionInstance, SequentialPlan


class Flatten(IdentityDagWalker):
    """Replaces each agent's fluent by a plain one of that agent's own."""

    def __init__(self, fluents, agent):
        super().__init__(fluents["environment"])
        self.fluents, self.agent = fluents, agent

    def walk_fluent_exp(self, expression, args, **_):
        fluent = expression.fluent()
        return self.fluents.get((self.agent, fluent), fluent)(*args)

    def walk_dot(self, expression, **_):
        return Flatten(self.fluents, expression.agent()).walk(expression.arg(0))


def is_valid(problem, plan):
    plain, fluents = Problem("plain"), {"environment": problem.environment}
    plain.add_objects(problem.all_objects)
    plain.add_fluents(problem.ma_environment.fluents)
    for agent in problem.agents:
        for fluent in agent.fluents:
            own = Fluent(f"{agent.name}.{fluent.name}", fluent.type, fluent.signature)
            fluents[agent.name, fluent] = plain.add_fluent(own)
    for atom, value in problem.clone().initial_values.items():
        plain.set_initial_value(Flatten(fluents, None).walk(atom), value)
    for goal in problem.goals:
        plain.add_goal(Flatten(fluents, None).walk(goal))
    for agent in problem.agents:
        flatten = Flatten(fluents, agent.name).walk
        for goal in agent.public_goals + agent.private_goals:
            plain.add_goal(flatten(goal))
        for action in agent.actions:
            parameters = {parameter.name: parameter.type for parameter in action.parameters}
            own = InstantaneousAction(f"{agent.name}.{action.name}", **parameters)
            for condition in action.preconditions:
                own.add_precondition(flatten(condition))
            for e in action.effects:
                add = own.add_increase_effect if e.is_increase() else own.add_effect
                add = own.add_decrease_effect if e.is_decrease() else add
                add(*map(flatten, [e.fluent, e.value, e.condition]), e.forall)
            plain.add_action(own)
    steps = [
        ActionInstance(plain.action(f"{s.agent.name}.{s.action.name}"), s.actual_parameters)
        for s in plan.actions
    ]
    result = SequentialPlanValidator().validate(plain, SequentialPlan(steps))
    return result.status == ValidationResultStatus.VALID
