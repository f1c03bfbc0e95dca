import pytest

from bench import mended
from bench.__main__ import parse_arguments
from bench.checkers import InvalidPlanError
from bench.commands import amounts, compare
from bench.commands.amounts import Sample
from bench.data import Data
from bench.errors import SetupError
from bench.experiment import Experiment
from bench.judge import NO_PLAN
from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.lpg import Lpg, read_plan
from bench.results import Row
from bench.tasks import Task
from bench.val import COST_TOLERANCE, Val

PLAN = (Step("", "(fill tank)"),)


def write_task(folder, domain="(define (domain tanks) (:functions (level ?t)))", problem=""):
    (folder / "tanks").mkdir()
    task = Task(folder / "tanks/p1.pddl", folder / "tanks/domain.pddl")
    task.domain_file.write_text(domain)
    task.path.write_text(problem)
    return task


def program(folder, script):
    path = folder / "program"
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o700)
    return path


def val(folder, with_plan, without):
    script = f"if [ -s plan ]; then printf '{with_plan}'; else printf '{without}'; fi"
    return Val(lambda task: task, lambda _task, _plan: -1, program(folder, script))


def test_mending_adds_requirements_and_drops_undeclared_values(tmp_path):
    problem = "(:init (= (LEVEL a) 2) (= (fuel) 7.0)) (:goal (= (fuel) 1)) ; (:metric)"
    files = mended.write_task(write_task(tmp_path, problem=problem), tmp_path)
    domain, problem = ((tmp_path / name).read_text() for name in files)
    assert "(domain tanks) (:requirements" in domain
    assert problem.strip() == "(:init (= (level a) 2) ) (:goal (= (fuel) 1))"


def test_mending_adds_preconditions_and_renames_a_problem_called_name(tmp_path):
    task = write_task(tmp_path, "(:action a :parameters (?t)\n :effect (f))", "(problem name)")
    domain, problem = ((tmp_path / name).read_text() for name in mended.write_task(task, tmp_path))
    assert "(?t) :precondition (and) :effect" in domain
    assert problem == "(problem unnamed)"


def test_val_gives_the_cost_or_rejects_or_falls_back(tmp_path):
    task = write_task(tmp_path)
    assert val(tmp_path, r"Plan valid\nFinal value: 2.5 \n", "checking goal")(task, PLAN) == 2.5
    with pytest.raises(InvalidPlanError, match="Bad plan"):
        val(tmp_path, "Bad plan description!", "checking goal")(task, PLAN)
    assert val(tmp_path, "Parser failed", "Parser failed")(task, PLAN) == -1


def test_lpg_steps_are_put_in_order_of_time():
    text = "; Command line: lpg (x)\n10: (C) [1])\n2:   (B X) [1]\n2.0: (A) [1]\n"
    assert [step.action for step in read_plan(text)] == ["(b x)", "(a)", "(c)"]


@pytest.mark.parametrize(("types", "script"), [(1, "echo 'too many (inferred) types!'"), (51, "")])
def test_lpg_refuses_many_types(tmp_path, types, script):
    task = write_task(tmp_path, f"(:types {' '.join(f't{n}' for n in range(types))})")
    assert Lpg(program(tmp_path, script)).solve(task, Limits(5)).status is Status.TOO_MANY_TYPES


def test_planners_run_apart_share_a_results_file(tmp_path):
    class Planner:
        def solve(self, task, limits):
            return Outcome(Status.SOLVED, 1, plan=PLAN, cost=12345.65)

    (tmp_path / "reference").mkdir()
    (tmp_path / "reference/optimal-costs.tsv").write_text("task\tcost\n")
    common = (Data(tmp_path), Limits(1), tmp_path / "rows.tsv")
    tasks, planners = [write_task(tmp_path)], {"lpg": Planner(), "entente": Planner()}
    judged = Experiment(*common, checker=lambda *_: 12345.6, cost_tolerance=COST_TOLERANCE)
    for name, planner in planners.items():
        judged.run_all({name: planner}, tasks)
    rows = Experiment(*common, report_only=True).run_all(planners, tasks)
    assert [(row.planner, row.solved) for row in rows] == [("lpg", True), ("entente", True)]


def test_tasks_that_only_some_planners_take_are_counted_apart(tmp_path):
    alone, shared = (
        Task(tmp_path / f"tanks/{name}.pddl", tmp_path, agents)
        for name, agents in (("p1", None), ("p2", tmp_path))
    )
    row = Row("lpg", shared.name, Status.TOO_MANY_TYPES, None, False, 0, None, None, None, NO_PLAN)
    assert list(compare.subsets("numeric", [row], [alone, shared]).values()) == [[shared], [alone]]


@pytest.mark.parametrize("line", ["--suite numeric --planners lama-first", "--planners enhsp"])
def test_peers_keep_to_their_suites(line):
    with pytest.raises(SetupError):
        compare.planner_names(parse_arguments(["compare", *line.split()]))


def test_amounts_are_multiplied_and_costs_and_names_are_not():
    text = (
        "(<= (+ (load ?v) {one}) (room)) (increase (total-cost) 2) (increase (total-cost) 1.05)"
        " (= (mill1-run-cost saw1) 7) (= (stock mill1 n2) {three}) (>= (delivered order1) {one})"
    )
    assert amounts.multiply(text.format(one=1, three=3), 100) == text.format(one=100, three=300)


def test_amounts_may_double_time_and_memory():
    base = Sample(1, 10, 5)
    assert amounts.median([base, None, Sample(3, 30, 5)]) == Sample(2, 20, 5)
    assert amounts.median([base, None]) is None
    assert amounts.is_within_target(base, Sample(2, 20, 5))
    for after in (Sample(2.1, 10, 5), Sample(1, 21, 5), None):
        assert not amounts.is_within_target(base, after)
