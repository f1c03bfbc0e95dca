"""The unified-planning engine, from its wheel, installed outside the checkout."""

import importlib
import io
import os
import subprocess
import sys
from fractions import Fraction
from itertools import islice
from pathlib import Path

import pytest
from binary import BINARY
from ma_judge import is_valid
from unified_planning import shortcuts as up
from unified_planning.engines import FailedValidationReason, LogLevel
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.exceptions import UPProblemDefinitionError, UPUsageError
from unified_planning.io.ma_pddl_writer import MAPDDLWriter
from unified_planning.model.multi_agent import Agent, MultiAgentProblem
from unified_planning.plans import ActionInstance, SequentialPlan, TimeTriggeredPlan
from unified_planning.test.examples.multi_agent import get_example_problems

from bench.options import REPOSITORY
from bench.services import wait_until


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    wheels, site = tmp_path_factory.mktemp("wheels"), tmp_path_factory.mktemp("site")
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index"]
    build = ["wheel", "--no-build-isolation", "--wheel-dir", wheels, REPOSITORY / "python"]
    subprocess.run([*pip, *build, *offline], check=True)
    subprocess.run([*pip, "install", "--target", site, *wheels.iterdir(), *offline], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        patch.setenv("ENTENTE_BINARY", str(BINARY))
        package = Path(importlib.import_module("up_entente").__file__).parent
        assert package.parent == site
        assert (package / "py.typed").exists()
        yield site


def solve(problem, timeout=60, **params):
    with up.OneshotPlanner(name="entente", params=params) as planner:
        return planner.solve(problem, timeout=timeout)


def names(result):
    return [(step.agent.name, step.action.name) for step in result.plan.actions]


def action(name, needs=(), gives=(), takes=(), **parameters):
    made = up.InstantaneousAction(name, **parameters)
    for condition in needs:
        made.add_precondition(condition)
    for fluents, value in [(gives, True), (takes, False)]:
        for fluent in fluents:
            made.add_effect(fluent, value)
    return made


def cafe():
    """Ann brews in one step, or Ben grinds and then brews. Each can rest, which only it knows."""
    problem = MultiAgentProblem("cafe")
    coffee, ground, rested = map(up.Fluent, ["coffee", "ground", "rested"])
    problem.ma_environment.add_fluent(coffee, default_initial_value=False)
    ann, ben = Agent("Ann", problem), Agent("Ben", problem)
    ben.add_public_fluent(ground, default_initial_value=False)
    ann.add_action(action("instant", gives=[coffee]))
    ben.add_actions([action("grind", gives=[ground]), action("brew", [ground], [coffee])])
    for agent in [ann, ben]:
        agent.add_private_fluent(rested, default_initial_value=False)
        agent.add_action(action("rest", gives=[rested]))
        problem.add_agent(agent)
    return problem, ann, ben, coffee


@pytest.mark.parametrize("name", sorted(get_example_problems()))
def test_the_frameworks_examples(name):
    problem = get_example_problems()[name].problem
    with up.OneshotPlanner(problem_kind=problem.kind) as planner:
        log = io.StringIO()
        result = planner.solve(problem, output_stream=log)
    assert (result.engine_name, result.status) == ("entente", Status.SOLVED_SATISFICING)
    assert "Solved" in log.getvalue()
    assert is_valid(problem, result.plan)

    best = solve(problem, optimal=True, partial_order=True, arguments=["--transport", "grpc"])
    assert best.status == Status.SOLVED_OPTIMALLY
    orders = list(islice(best.plan.all_sequential_plans(), 0, 30, 10))
    assert all(is_valid(problem, order) for order in orders)
    assert int(best.metrics["cost"]) == len(orders[0].actions) <= len(result.plan.actions)
    broken = SequentialPlan(orders[0].actions[1:])
    assert not is_valid(problem, broken)
    with up.PlanValidator(problem_kind=problem.kind, plan_kind=broken.kind) as validator:
        verdicts = [validator.validate(problem, plan) for plan in [result.plan, broken]]
    assert [verdict.status.name for verdict in verdicts] == ["VALID", "INVALID"]


def test_agents_own_goals_are_kept():
    problem, ann, ben, coffee = cafe()
    ann.add_private_goal(ann.fluent("rested"))
    ann.add_private_goal(coffee)
    ben.add_public_goal(ben.fluent("ground"))
    problem.add_goal(up.Dot(ben, ben.fluent("rested")))
    result = solve(problem, optimal=True)
    assert is_valid(problem, result.plan)
    assert {("Ann", "rest"), ("Ben", "rest"), ("Ben", "grind")} < set(names(result))


def test_a_private_goal_is_in_no_other_agents_files(tmp_path):
    problem, ann, _, coffee = cafe()
    ann.add_private_goal(coffee)
    vocabulary = importlib.import_module("up_entente.vocabulary").Vocabulary(problem)
    importlib.import_module("up_entente.factors").write_factors(vocabulary, None, tmp_path, None)
    assert "(:goal (and (private-goal)))" in (tmp_path / "problem-ann.pddl").read_text()
    assert "(:goal (and))" in (tmp_path / "problem-ben.pddl").read_text()
    assert "ann-rested" not in (tmp_path / "domain-ben.pddl").read_text()


@pytest.mark.filterwarnings("ignore:We cannot establish")
def test_costs_are_kept():
    problem, ann, ben, coffee = cafe()
    problem.add_goal(coffee)
    assert names(solve(problem, optimal=True)) == [("Ann", "instant")]
    costs = up.MinimizeActionCosts({ann.action("instant"): 0.3}, default=0.1)
    result = solve(problem, optimal=True, costs=costs)
    assert (names(result), result.metrics["cost"]) == ([("Ben", "grind"), ("Ben", "brew")], "0.2")

    wage = up.Fluent("wage", up.IntType())
    ann.add_private_fluent(wage, default_initial_value=9)
    ben.add_private_fluent(wage, default_initial_value=4)
    costs = up.MinimizeActionCosts({}, default=wage)
    assert solve(problem, optimal=True, costs=costs).metrics["cost"] == "8"


def test_costs_in_a_dict_and_costs_that_match_no_action():
    problem, ann, ben, coffee = cafe()
    problem.add_goal(coffee)
    costs = dict.fromkeys(ben.actions, 1.1 * 3) | {ann.action("instant"): 11000.25}
    assert solve(problem, optimal=True, costs=costs).metrics["cost"] == "6.6"
    with pytest.raises(UPUsageError, match="MinimizeActionCosts"):
        solve(problem, costs={"instant": 1})

    misspelt = up.MinimizeActionCosts({action("instnat"): 1}, default=2)
    with pytest.warns(UserWarning, match="instnat matches no action.*did you mean instant"):
        messages = solve(problem, costs=misspelt).log_messages
    assert any(each.level == LogLevel.WARNING and "instnat" in each.message for each in messages)
    with pytest.warns(UserWarning, match="the action of that name is another"):
        solve(problem, costs=up.MinimizeActionCosts({action("instant"): 1}, default=2))
    early = up.MinimizeActionCosts({ann.action("instant"): 1}, default=2)
    ann.action("instant").add_effect(ann.fluent("rested"), True)
    assert solve(problem, optimal=True, costs=early).metrics["cost"] == "1"


def test_messages_name_the_fault():
    problem, ann, _, _ = cafe()
    warning = solve(problem).log_messages[-1]
    assert (warning.level, "the goal is empty" in warning.message) == (LogLevel.WARNING, True)
    refusal = solve(problem, costs=up.MinimizeActionCosts({}, default=-1))
    assert refusal.status == Status.UNSUPPORTED_PROBLEM
    assert "negative costs" in refusal.log_messages[-1].message
    ann.add_private_fluent(up.Fluent("awake"))
    with pytest.raises(UPProblemDefinitionError, match=r"Ann\.awake has no initial value"):
        solve(problem)


def test_the_guarantee_and_the_privacy_level_reach_the_command():
    problem, _, _, coffee = cafe()
    problem.add_goal(coffee)
    for guarantee in ["SOLVED_OPTIMALLY", "SATISFICING"]:
        with up.OneshotPlanner(problem_kind=problem.kind, optimality_guarantee=guarantee) as one:
            assert guarantee in one.solve(problem).status.name
    assert is_valid(problem, solve(problem, privacy="strict").plan)
    assert "strict" in solve(problem, privacy="strict", optimal=True).log_messages[-1].message
    with pytest.raises(UPUsageError, match="unlinkable"):
        solve(problem, privacy="secret")


def test_anytime_plans_get_cheaper():
    problem, ann, _, coffee = cafe()
    problem.add_goal(coffee)
    costs = up.MinimizeActionCosts({ann.action("instant"): 9}, default=1)
    with up.AnytimePlanner(name="entente", params={"costs": costs}) as planner:
        *better, last = planner.get_solutions(problem)
    # Agents race, so the dear plan may or may not come first.
    assert [each.metrics["cost"] for each in better] in (["9", "2"], ["2"])
    assert all(each.status == Status.INTERMEDIATE for each in better)
    assert (last.status, last.metrics["cost"]) == (Status.SOLVED_OPTIMALLY, "2")
    with up.AnytimePlanner(problem_kind=problem.kind, anytime_guarantee="INCREASING_QUALITY") as p:
        assert [each.status for each in p.get_solutions(pigeons(1))] == [Status.UNSOLVABLE_PROVEN]


def test_an_anytime_plan_comes_at_once_and_leaving_ends_the_search(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_MARK", str(tmp_path))
    problem = pigeons(16)
    bribe = action("bribe", gives=problem.goals)
    problem.agent("ann").add_action(bribe)
    params = {"costs": up.MinimizeActionCosts({bribe: 1000}, default=1)}
    with up.AnytimePlanner(name="entente", params=params) as planner:
        solutions = planner.get_solutions(problem)
        assert is_valid(problem, next(solutions).plan)
        assert marked_processes(str(tmp_path))
        solutions.close()
    wait_until("no process is left", lambda: not marked_processes(str(tmp_path)))


def test_the_validator_says_why_and_at_what_cost():
    problem, ann, ben, coffee = cafe()
    problem.add_goal(coffee)
    grind, brew = (ActionInstance(ben.action(name), agent=ben) for name in ["grind", "brew"])
    stolen = ActionInstance(ben.action("brew"), agent=ann)
    costs = up.MinimizeActionCosts({}, default=0.25)
    with up.PlanValidator(name="entente", params={"costs": costs}) as validator:
        good, early, short, foreign = (
            validator.validate(problem, SequentialPlan(steps))
            for steps in [[grind, brew], [brew, grind], [grind], [grind, stolen]]
        )
    assert (good.status.name, good.metric_evaluations) == ("VALID", {costs: Fraction(1, 2)})
    assert (early.inapplicable_action, foreign.inapplicable_action) == (brew, stolen)
    assert "ben-ground" in early.log_messages[-1].message
    assert short.reason == FailedValidationReason.UNSATISFIED_GOALS


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("is_wanted", [False, True])
def test_the_frameworks_writer_with_goals_on_private_fluents(tmp_path, is_shared, is_wanted):
    problem = MultiAgentProblem("shift")
    for name in ["press", "oven"]:
        agent, done = Agent(name, problem), up.Fluent("done" if is_shared else f"done_{name}")
        agent.add_private_fluent(done, default_initial_value=not is_wanted)
        agent.add_action(action(f"run_{name}", **{"gives" if is_wanted else "takes": [done]}))
        problem.add_agent(agent)
        problem.add_goal(up.Dot(agent, done) if is_wanted else up.Not(up.Dot(agent, done)))
    problem.add_object("bolt", up.UserType("part"))
    writer = MAPDDLWriter(problem)
    for name in ["press", "oven"]:
        (tmp_path / f"{name}_domain.pddl").write_text(writer.get_ma_domains()[name])
        (tmp_path / f"{name}_problem.pddl").write_text(writer.get_ma_problems()[name])
    solved = subprocess.run(
        [BINARY, "solve", tmp_path, "--optimal"], capture_output=True, text=True
    )
    assert solved.stdout.endswith("; cost = 2\n"), solved.stderr
    assert "warning" not in solved.stderr


NUMERIC_FEATURES = {
    *(f"{kind}_NUMERIC_PLANNING" for kind in ["SIMPLE", "GENERAL"]),
    *(f"{kind}FLUENTS_IN_NUMERIC_ASSIGNMENTS" for kind in ["", "STATIC_"]),
    *["INT_FLUENTS", "REAL_FLUENTS", "BOUNDED_TYPES", "INCREASE_EFFECTS", "DECREASE_EFFECTS"],
}
TIMED_FEATURES = {
    *["CONTINUOUS_TIME", "TIMED_EFFECTS", "DURATION_INEQUALITIES", "SELF_OVERLAPPING", "MAKESPAN"],
    *(f"{kind}_DURATIONS" for kind in ["STATIC_FLUENTS_IN", "FLUENTS_IN", "INT_TYPE", "REAL_TYPE"]),
}
# Only the kind of a single-agent problem has these.
SOLO_FEATURES = {
    *["ACTION_BASED", "UNDEFINED_INITIAL_NUMERIC", "PLAN_LENGTH", "ACTIONS_COST"],
    *(f"{kind}FLUENTS_IN_BOOLEAN_ASSIGNMENTS" for kind in ["", "STATIC_"]),
    *(f"{kind}FLUENTS_IN_ACTIONS_COST" for kind in ["", "STATIC_"]),
    *(f"{kind}_NUMBERS_IN_ACTIONS_COST" for kind in ["INT", "REAL"]),
}


def test_every_other_declared_feature_and_awkward_names():
    problem = MultiAgentProblem("all")
    thing = up.UserType("object")
    lamp = up.UserType("Lamp (big)", thing)
    on, seen = up.Fluent("not", lamp=lamp), up.Fluent("NOT", thing=thing)
    problem.ma_environment.add_fluent(on, default_initial_value=True)
    problem.ma_environment.add_fluent(seen, default_initial_value=False)
    lamps = [up.Object(name, lamp) for name in ["a", "A", "1; é"]]
    problem.add_objects([*lamps, up.Object("rock", thing)])
    problem.set_initial_value(on(lamps[0]), False)
    x = up.Variable("x", lamp)
    toggle, look = (
        up.InstantaneousAction("Toggle!", x=lamp),
        up.InstantaneousAction("look", at=thing),
    )
    toggle.add_precondition(up.Or(up.Equals(toggle.x, lamps[0]), up.Exists(seen(x), x)))
    toggle.add_effect(on(toggle.x), up.Not(on(toggle.x)))
    look.add_precondition(up.Forall(up.Implies(seen(x), on(x)), x))
    look.add_effect(seen(x), True, on(x), forall=[x])
    for name, own in [("../one", toggle), ("../ONE", look)]:
        agent = Agent(name, problem)
        agent.add_action(own)
        problem.add_agent(agent)
    problem.add_goals([up.Forall(seen(x), x), up.Iff(on(lamps[0]), up.Not(on(lamps[2])))])
    problem.agents[0].add_public_goal(on(lamps[0]))
    problem.agents[1].add_private_goal(up.Not(on(lamps[1])))
    with up.OneshotPlanner(name="entente") as planner:
        others = NUMERIC_FEATURES | TIMED_FEATURES | SOLO_FEATURES
        assert problem.kind.features == planner.supported_kind().features - others
        assert is_valid(problem, planner.solve(problem).plan)


@pytest.mark.filterwarnings("ignore:We cannot establish")
def test_what_cannot_be_planned_is_refused_by_name():
    def refusal(change):
        problem, ann, ben, _ = cafe()
        change(problem, ann, up.Dot(ben, ben.fluent("rested")))
        result = solve(problem)
        assert result.status == Status.UNSUPPORTED_PROBLEM
        return result.log_messages[-1].message

    assert "private to Ben" in refusal(lambda _, ann, his: ann.add_action(action("spy", [his])))
    assert "private fluents of Ann and Ben" in refusal(
        lambda problem, ann, his: problem.add_goal(up.Or(his, up.Dot(ann, ann.fluent("rested"))))
    )


def bakery(shelf_type, flour=Fraction(7, 3)):
    """Ann bakes from her own flour onto a shelf, and Ben sells from that in pairs."""
    problem = MultiAgentProblem("bakery")
    shelf = problem.ma_environment.add_fluent("shelf", shelf_type, default_initial_value=0)
    sold = problem.ma_environment.add_fluent("sold", up.IntType(), default_initial_value=0)
    ann, ben = Agent("Ann", problem), Agent("Ben", problem)
    own = ann.add_private_fluent("flour", up.RealType(), default_initial_value=flour)
    bake, sell = action("bake", [up.GE(own, Fraction(1, 3))]), action("sell", [up.GE(shelf, 2)])
    bake.add_decrease_effect(own, Fraction(1, 3))
    bake.add_increase_effect(shelf, 1)
    sell.add_decrease_effect(shelf, 2)
    sell.add_effect(sold, up.Plus(sold, 2))
    for agent, step in [(ann, bake), (ben, sell)]:
        agent.add_action(step)
        problem.add_agent(agent)
    problem.add_goal(up.GE(sold, 6))
    return problem


@pytest.mark.filterwarnings("error")
def test_quantities_are_exact_and_keep_to_their_types_bounds():
    for flour in [2, Fraction(7, 3)]:
        problem = bakery(up.IntType(0, 2), flour)
        result = solve(problem, optimal=True)
        assert [name for _, name in names(result)] == ["bake", "bake", "sell"] * 3
        assert is_valid(problem, result.plan)
    assert len(solve(bakery(up.RealType(0, Fraction(5, 2))), optimal=True).plan.actions) == 9
    assert solve(bakery(up.IntType(), Fraction(5, 3))).status == Status.UNSOLVABLE_PROVEN


def test_a_cost_may_depend_on_the_state():
    problem = bakery(up.IntType())
    shelf = problem.ma_environment.fluent("shelf")
    costs = up.MinimizeActionCosts({problem.agent("Ann").action("bake"): up.Times(shelf, 5)}, 1)
    assert solve(problem, optimal=True, costs=costs).metrics["cost"] == "18"


def test_two_effects_on_one_bounded_fluent_add_up_where_they_meet():
    problem, jug = MultiAgentProblem("jugs"), up.UserType("jug")
    level = problem.ma_environment.add_fluent("level", up.IntType(0, 3), j=jug)
    one, other = problem.add_object("one", jug), problem.add_object("other", jug)
    fill = action("fill", a=jug, b=jug)
    fill.add_increase_effect(level(fill.a), 1)
    fill.add_increase_effect(level(fill.b), 1)
    problem.add_agent(Agent("Ann", problem))
    problem.agent("Ann").add_action(fill)
    problem.set_initial_value(level(one), 2)
    problem.set_initial_value(level(other), 3)
    problem.add_goal(up.GE(level(one), 3))
    assert solve(problem).status == Status.UNSOLVABLE_PROVEN
    problem.set_initial_value(level(one), 1)
    assert len(solve(problem).plan.actions) == 1


START, END = up.StartTiming(), up.EndTiming()
THROUGHOUT = up.ClosedTimeInterval(START, END)


def durative(name, duration, needs=(), gives=()):
    made = up.DurativeAction(name)
    made.set_fixed_duration(duration)
    for condition in needs:
        made.add_condition(THROUGHOUT, condition)
    for fluent in gives:
        made.add_effect(END, fluent, True)
    return made


def schedule_of(problem, result):
    """Each step's name, start and duration, once the framework's own validator has passed them."""
    assert result.status == Status.SOLVED_SATISFICING, result.log_messages
    with up.PlanValidator(name="up_time_triggered_validator") as validator:
        verdict = validator.validate(problem, result.plan)
    assert verdict.status.name == "VALID", (verdict, result.plan)
    return [(step.action.name, start, length) for start, step, length in result.plan.timed_actions]


def pottery(closes=30, firing=Fraction(10, 3)):
    """Two pots are fired in two kilns while the shop is open, and then sold in an instant."""
    problem, pot, kiln = up.Problem("pottery"), up.UserType("pot"), up.UserType("kiln")
    is_open = problem.add_fluent("open", default_initial_value=False)
    free = problem.add_fluent("free", k=kiln, default_initial_value=True)
    fired = problem.add_fluent("fired", p=pot, default_initial_value=False)
    sold = problem.add_fluent("sold", p=pot, default_initial_value=False)
    hours = problem.add_fluent("hours", up.RealType(), k=kiln)
    fire = up.DurativeAction("fire", p=pot, k=kiln)
    fire.set_fixed_duration(hours(fire.k))
    fire.add_condition(THROUGHOUT, is_open)
    fire.add_condition(START, free(fire.k))
    fire.add_effect(START, free(fire.k), False)
    fire.add_effect(END, free(fire.k), True)
    fire.add_effect(END, fired(fire.p), True)
    sell = up.InstantaneousAction("sell", p=pot)
    sell.add_precondition(fired(sell.p))
    sell.add_effect(sold(sell.p), True)
    problem.add_actions([fire, sell])
    for name in ["gas", "wood"]:
        problem.set_initial_value(hours(problem.add_object(name, kiln)), firing)
    # Its hours are undefined, so it cannot be used.
    problem.add_object("unbuilt", kiln)
    for name in ["jug", "planner"]:
        problem.add_goal(sold(problem.add_object(name, pot)))
    problem.add_timed_effect(up.GlobalStartTiming(9), is_open, True)
    problem.add_timed_effect(up.GlobalStartTiming(closes), is_open, False)
    return problem


@pytest.mark.filterwarnings("ignore:We cannot establish")
@pytest.mark.parametrize("firing", [4, Fraction(10, 3), 3.1])
def test_opening_hours_force_parallel_steps_of_exact_length(firing):
    problem = pottery(closes=14, firing=firing)
    problem.add_quality_metric(up.MinimizeMakespan())
    with up.OneshotPlanner(problem_kind=problem.kind) as planner:
        result = planner.solve(problem)
    steps = schedule_of(problem, result)
    hours = problem.initial_value(problem.fluent("hours")(problem.object("gas"))).constant_value()
    assert [(name, length) for name, _, length in steps] == [
        *[("fire", hours)] * 2,
        *[("sell", None)] * 2,
    ]
    assert result.engine_name == "entente"
    assert float(result.metrics["makespan"]) == pytest.approx(9 + firing, abs=0.01)


def test_a_due_date_that_cannot_be_met_gives_no_plan():
    result = solve(pottery(closes=12))
    assert result.plan is None
    assert result.status in (Status.UNSOLVABLE_PROVEN, Status.UNSOLVABLE_INCOMPLETELY)


def test_a_need_for_overlap_is_never_called_unsolvable():
    problem = up.Problem("darkroom")
    lit, read = (problem.add_fluent(name, default_initial_value=False) for name in ["lit", "read"])
    shine = durative("shine", 5)
    shine.add_effect(START, lit, True)
    shine.add_effect(END, lit, False)
    problem.add_actions([shine, durative("study", 2, [lit], [read])])
    problem.add_goal(read)
    result = solve(problem)
    if result.plan is None:
        assert result.status == Status.UNSOLVABLE_INCOMPLETELY
        assert result.log_messages[-1].level == LogLevel.ERROR
    else:
        assert [name for name, _, _ in schedule_of(problem, result)] == ["shine", "study"]


@pytest.mark.parametrize("may_overlap", [False, True])
def test_an_action_overlaps_itself_only_if_the_problem_allows(may_overlap):
    problem = up.Problem("well")
    problem.self_overlapping = may_overlap
    water = problem.add_fluent("water", up.IntType(), default_initial_value=0)
    draw = up.DurativeAction("draw")
    draw.set_closed_duration_interval(5, 8)
    draw.add_increase_effect(END, water, 1)
    problem.add_action(draw)
    problem.add_goal(up.GE(water, 2))
    (_, first, length), (_, second, _) = schedule_of(problem, solve(problem))
    assert (second < first + length) == may_overlap


def test_a_duration_may_depend_on_the_state_and_bounds_hold_at_each_moment():
    problem = up.Problem("stairs")
    height = problem.add_fluent("height", up.IntType(0, 3), default_initial_value=0)
    climb = durative("climb", up.Plus(height, 1))
    climb.add_increase_effect(END, height, 1)
    leap = durative("leap", 1, [up.GE(height, 1)])
    leap.add_increase_effect(START, height, 3)
    problem.add_actions([climb, leap])
    problem.add_goal(up.GE(height, 3))
    assert [length for _, _, length in schedule_of(problem, solve(problem))] == [1, 2, 3]


def test_a_problems_own_metric_is_used():
    def errand(make):
        problem = up.Problem("errand")
        there = problem.add_fluent("there", default_initial_value=False)
        walk, ride = make("walk", 30, gives=[there]), make("ride", 5, gives=[there])
        problem.add_actions([walk, ride])
        problem.add_goal(there)
        problem.add_quality_metric(up.MinimizeActionCosts({walk: 1, ride: 7.5}))
        return problem

    def best(problem):
        with up.AnytimePlanner(name="entente") as planner:
            *_, last = planner.get_solutions(problem, timeout=60)
        return last

    problem = errand(durative)
    assert schedule_of(problem, best(problem)) == [("walk", 0, 30)]
    problem.clear_quality_metrics()
    problem.add_quality_metric(up.MinimizeMakespan())
    assert schedule_of(problem, best(problem)) == [("ride", 0, 5)]

    problem = errand(lambda name, _, gives: action(name, gives=gives))
    result = solve(problem, optimal=True)
    assert (result.status, result.metrics["cost"]) == (Status.SOLVED_OPTIMALLY, "1")
    assert result.plan == SequentialPlan([ActionInstance(problem.action("walk"))])


def test_agents_get_a_schedule_from_their_private_durations():
    problem, whole = MultiAgentProblem("mill"), up.Problem("mill")
    flour, bread, warm = map(up.Fluent, ["flour", "bread", "warm"])
    speed = up.Fluent("speed", up.IntType())
    ann, ben = Agent("Ann", problem), Agent("Ben", problem)
    for fluent in [flour, bread]:
        problem.ma_environment.add_fluent(fluent, default_initial_value=False)
    ann.add_private_fluent(speed, default_initial_value=3)
    ann.add_action(durative("grind", up.Div(20, speed), gives=[flour]))
    ben.add_private_fluent(warm, default_initial_value=False)
    ben.add_actions(
        [durative("heat", 4, gives=[warm]), durative("bake", 2, [flour, warm], [bread])]
    )
    problem.add_agent(ann)
    problem.add_agent(ben)
    problem.add_goal(bread)
    ben.add_private_goal(flour)
    with up.OneshotPlanner(problem_kind=problem.kind) as planner:
        result = planner.solve(problem)

    # The framework validates a schedule only against a single-agent problem.
    for fluent, value in [(flour, False), (bread, False), (warm, False), (speed, 3)]:
        whole.add_fluent(fluent, default_initial_value=value)
    whole.add_actions([*ann.actions, *ben.actions])
    whole.add_goal(bread)
    starts = {name: start for name, start, _ in schedule_of(whole, result)}
    assert starts == pytest.approx({"grind": 0, "heat": 0, "bake": 20 / 3}, abs=0.01)
    owners = {step.action.name: step.agent.name for _, step, _ in result.plan.timed_actions}
    assert owners == {"grind": "Ann", "heat": "Ben", "bake": "Ben"}
    with up.PlanValidator(problem_kind=problem.kind, plan_kind=result.plan.kind) as validator:
        assert validator.validate(problem, result.plan).status.name == "VALID"


def test_the_validator_checks_schedules():
    problem = pottery(firing=4)
    problem.add_quality_metric(metric := up.MinimizeMakespan())
    jug, pot, gas, wood = map(problem.object, ["jug", "planner", "gas", "wood"])
    first, second = (ActionInstance(problem.action("fire"), at) for at in [(jug, gas), (pot, wood)])
    sales = [
        (Fraction(25), ActionInstance(problem.action("sell"), [it]), None) for it in (jug, pot)
    ]
    with up.PlanValidator(name="entente") as validator:
        good, early = (
            validator.validate(
                problem, TimeTriggeredPlan([*sales, (10, first, 4), (at, second, 4)])
            )
            for at in [11, 8]
        )
        assert validator.validate(problem, SequentialPlan([first])).status.name == "UNKNOWN"
    assert (good.status.name, good.metric_evaluations) == ("VALID", {metric: 25})
    assert (early.status.name, early.inapplicable_action) == ("INVALID", second)


@pytest.mark.filterwarnings("ignore:We cannot establish")
def test_what_cannot_be_scheduled_is_refused_by_name():
    def refusal(change=lambda _: None, **params):
        problem = pottery()
        change(problem)
        result = solve(problem, **params)
        assert result.status == Status.UNSUPPORTED_PROBLEM
        return result.log_messages[-1].message

    def heat_midway(problem):
        problem.action("fire").add_effect(START + 1, problem.fluent("open"), True)

    def slow_down(problem):
        hours = problem.fluent("hours")(problem.object("gas"))
        problem.add_timed_effect(up.GlobalStartTiming(11), hours, 5)

    assert "optimal" in refusal(optimal=True)
    assert "partial-order" in refusal(partial_order=True)
    assert "INTERMEDIATE_CONDITIONS" in refusal(heat_midway)
    assert "Boolean fluent" in refusal(slow_down)
    assert "open bound" in refusal(lambda it: it.action("fire").set_open_duration_interval(1, 2))
    assert "epsilon" in refusal(lambda it: setattr(it, "epsilon", 1))
    assert "TIMED_GOALS" in refusal(
        lambda it: it.add_timed_goal(up.GlobalStartTiming(20), it.goals[0])
    )


def pigeons(holes):
    """One pigeon too many, which only exhaustive search shows."""
    problem, pigeon, hole = MultiAgentProblem("loft"), up.UserType("pigeon"), up.UserType("hole")
    home = problem.ma_environment.add_fluent("home", p=pigeon, default_initial_value=False)
    taken = problem.ma_environment.add_fluent("taken", h=hole, default_initial_value=False)
    put = up.InstantaneousAction("put", p=pigeon, h=hole)
    for fluent in [home(put.p), taken(put.h)]:
        put.add_precondition(up.Not(fluent))
        put.add_effect(fluent, True)
    for name in ["ann", "ben"]:
        problem.add_agent(Agent(name, problem))
        problem.agent(name).add_action(put)
    problem.add_objects(up.Object(f"h{number}", hole) for number in range(holes))
    for number in range(holes + 1):
        problem.add_goal(home(problem.add_object(f"p{number}", pigeon)))
    return problem


def marked_processes(mark):
    """The processes with this in their environment."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            is_ours = (entry / "exe").readlink() == BINARY.resolve()
            if is_ours and mark.encode() in (entry / "environ").read_bytes():
                found.append(entry.name)
        except OSError:
            continue
    return found


def test_unsolvable_and_timeout_differ_and_leave_no_process(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_MARK", str(tmp_path))
    assert solve(pigeons(2)).status == Status.UNSOLVABLE_PROVEN
    result = solve(pigeons(16), timeout=1, arguments=["--transport", "grpc"])
    assert (result.status, result.plan) == (Status.TIMEOUT, None)
    assert solve(pigeons(16), timeout=0).status == Status.TIMEOUT
    wait_until("no process is left", lambda: not marked_processes(str(tmp_path)))


def test_a_killed_python_leaves_no_process(installed, tmp_path):
    script = """import up_entente, test_engine as test
test.solve(test.pigeons(16), timeout=300, arguments=["--transport", "grpc"])"""
    paths = os.pathsep.join(map(str, [installed, Path(__file__).parent, REPOSITORY]))
    variables = os.environ | {"PYTHONPATH": paths, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], env=variables) as python:
        try:
            wait_until("the agents run", lambda: len(marked_processes(str(tmp_path))) == 3)
        finally:
            python.kill()
    wait_until("no process is left", lambda: not marked_processes(str(tmp_path)))


def test_a_command_that_crashes_hangs_or_is_missing(tmp_path):
    def stand_in(script):
        (tmp_path / "entente").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "entente").chmod(0o755)
        return tmp_path / "entente"

    crashed = solve(pigeons(1), binary=stand_in("echo ouch >&2; kill -SEGV $$"))
    assert crashed.status == Status.INTERNAL_ERROR
    assert "ouch" in crashed.log_messages[-1].message
    hangs = stand_in(f"echo $$ > {tmp_path}/pid; exec sleep 300")
    assert solve(pigeons(1), timeout=0.5, binary=hangs).status == Status.TIMEOUT
    assert not Path("/proc", (tmp_path / "pid").read_text().strip()).exists()
    with pytest.raises(UPUsageError, match="ENTENTE_BINARY"):
        solve(pigeons(1), binary=tmp_path / "absent")
