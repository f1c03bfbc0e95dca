import json
from dataclasses import replace

import pytest

from bench import suites
from bench.__main__ import parse_arguments
from bench.checkers import InvalidPlanError
from bench.commands import compare
from bench.data import Data
from bench.errors import SetupError
from bench.experiment import Experiment
from bench.judge import NO_PLAN, VALID, judge
from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.entente import Entente
from bench.planners.lpg import Lpg
from bench.results import Row, read_rows
from bench.tasks import Task
from bench.val import Val

SCHEDULE = (
    Step("kiln", "(fire pot)", 0, 10),
    Step("kiln", "(glaze jug)", 0.001, 2.5),
    Step("shop", "(sell jug)", 2.502),
)


@pytest.fixture
def task(tmp_path):
    folder = tmp_path / "temporal/pots"
    folder.mkdir(parents=True)
    task = Task(folder / "p1.pddl", folder / "domain.pddl")
    for file in task.inputs:
        file.write_text("")
    return task


def program(folder, script):
    path = folder / "program"
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o700)
    return path


def entente(folder, report, exit_code):
    return Entente(program(folder, f"echo '{json.dumps(report)}'; exit {exit_code}"))


def arguments(line):
    return parse_arguments(["compare", *line.split()])


def test_the_makespan_is_the_latest_end_and_not_that_of_the_last_step():
    assert Outcome(Status.SOLVED, 1, plan=SCHEDULE).makespan == 10
    assert Outcome(Status.SOLVED, 1, plan=(Step("kiln", "(fire pot)"),)).makespan is None


def test_val_gets_starts_and_durations(tmp_path, task):
    script = f"cp plan {tmp_path}/seen; printf 'Plan valid\\nFinal value: 10 \\n'"
    assert Val(lambda task: task, None, program(tmp_path, script))(task, SCHEDULE) == 10
    assert (tmp_path / "seen").read_text().splitlines() == [
        "0.000000000: (fire pot) [10.000000000]",
        "0.001000000: (glaze jug) [2.500000000]",
        "2.502000000: (sell jug)",
    ]


def test_lpg_keeps_its_times_on_timed_tasks_only(tmp_path, task):
    binary = program(tmp_path, "printf '4.5:   (B) [1.2500])\\n0.0002:   (A X) [4.0000])\\n' >plan")
    timed, plain = (Lpg(binary, is_timed).solve(task, Limits(5)) for is_timed in (True, False))
    assert timed.plan == (Step("", "(a x)", 0.0002, 4), Step("", "(b)", 4.5, 1.25))
    assert plain.plan == (Step("", "(a x)"), Step("", "(b)"))


def test_entente_reports_its_times(tmp_path, task):
    steps = [
        {key: value for key, value in vars(step).items() if value is not None} for step in SCHEDULE
    ]
    planner = entente(tmp_path, {"status": "solved", "cost": 10, "plan": steps}, 0)
    assert planner.solve(task, Limits(5)).plan == SCHEDULE


def test_giving_up_is_no_fault_and_calling_a_task_unsolvable_is(tmp_path, task):
    def verdict(status, exit_code):
        outcome = entente(tmp_path, {"status": status}, exit_code).solve(task, Limits(5))
        return judge(task, outcome, None, known_solvable=Data(tmp_path).known_solvable(task)).text

    assert verdict("gave_up", 12) == NO_PLAN
    assert verdict("unsolvable", 11).startswith("wrongly unsolvable")


def test_only_a_valid_plan_keeps_its_makespan(tmp_path, task):
    class Planner:
        def __init__(self, plan):
            self.plan = plan

        def solve(self, task, limits):
            return Outcome(Status.SOLVED, 1, plan=self.plan)

    def checker(task, plan):
        if plan != SCHEDULE:
            raise InvalidPlanError("nothing is sold")
        return 3

    (tmp_path / "reference").mkdir()
    (tmp_path / "reference/optimal-costs.tsv").write_text("task\tcost\n")
    experiment = Experiment(Data(tmp_path), Limits(1), tmp_path / "rows.tsv", checker=checker)
    experiment.run_all({"whole": Planner(SCHEDULE), "cut": Planner(SCHEDULE[:1])}, [task])
    assert [row.makespan for row in read_rows(experiment.results_file)] == [10, None]


def test_schedules_are_compared_with_lpg_where_both_solve():
    def row(planner, task, makespan):
        return Row(planner, task, Status.SOLVED, 6, False, 1, None, None, None, VALID, makespan)

    rows = [row("entente", f"pots/p{n}", makespan) for n, makespan in enumerate((10, 80, 999))]
    rows += [replace(row("lpg", f"pots/p{n}", 10 * (n + 1)), cost=2, seconds=4) for n in (0, 1)]
    *_, total = compare.schedule_table(rows, ["lpg", "entente"]).splitlines()
    planner, _, *figures = (cell.strip() for cell in total.split("|")[1:-1])
    assert (planner, *map(float, figures)) == ("entente", 2, 0.25, 3, 2)


def test_timed_business_tasks_are_generated_in_their_form(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/business.py").write_text("import sys; sys.exit(sys.argv[-1])")
    with (
        pytest.raises(SetupError, match="--form=timed"),
        suites.load("business-timed", Data(tmp_path), seed=1),
    ):
        pass
    name = compare.results_name(arguments("--suite business-timed --seed 2"))
    assert name == "compare-business-timed-seed2"


@pytest.mark.parametrize("planner", ["enhsp", "lama-first", "entente-optimal"])
def test_planners_without_time_are_refused(planner):
    with pytest.raises(SetupError, match=planner):
        compare.planner_names(arguments(f"--suite temporal --planners {planner}"))
