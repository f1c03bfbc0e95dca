"""A single-agent `Problem` as a task of one agent.

Only a `Problem` has a place for timed effects and a metric.
"""

from fractions import Fraction

from unified_planning.model import (
    MinimizeActionCosts,
    MinimizeMakespan,
    MinimizeSequentialPlanLength,
    Problem,
)
from unified_planning.model.multi_agent import Agent, MultiAgentProblem

from up_entente.errors import UnsupportedError

# How far apart the command puts steps that depend on each other.
SEPARATION = Fraction(1, 1000)


class SoloProblem(MultiAgentProblem):
    """It shares its actions, fluents and objects with `source`, so its plans are the source's."""

    def __init__(self, source: Problem) -> None:
        super().__init__(source.name, source.environment)
        if source.epsilon is not None and source.epsilon > SEPARATION:
            raise UnsupportedError(f"its epsilon is above {float(SEPARATION)}")
        if len(source.quality_metrics) > 1:
            raise UnsupportedError("it has more than one quality metric")
        self.source = source
        self.metric = next(iter(source.quality_metrics), None)
        for fluent in source.fluents:
            default = source.fluents_defaults.get(fluent)
            self.ma_environment.add_fluent(fluent, default_initial_value=default)
        self.add_objects(source.all_objects)
        for atom, value in source.explicit_initial_values.items():
            self.set_initial_value(atom, value)
        self.add_goals(source.goals)
        name = "planner"
        while source.has_name(name):
            name += "_"
        agent = Agent(name, self)
        agent.add_actions(source.actions)
        self.add_agent(agent)

    @property
    def minimizes_makespan(self) -> bool:
        return isinstance(self.metric, MinimizeMakespan)

    @property
    def costs(self) -> MinimizeActionCosts | None:
        if isinstance(self.metric, MinimizeSequentialPlanLength):
            return MinimizeActionCosts({}, default=1, environment=self.environment)
        return self.metric if isinstance(self.metric, MinimizeActionCosts) else None
