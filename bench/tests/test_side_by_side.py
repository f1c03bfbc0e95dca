from dataclasses import replace
from pathlib import Path

import pytest

from bench import suites
from bench.__main__ import parse_arguments
from bench.commands import compare, round_trips, scale
from bench.data import Data
from bench.errors import SetupError
from bench.experiment import report_own_faults
from bench.judge import NO_PLAN, VALID
from bench.outcome import Status
from bench.planners.distant import merge_pieces
from bench.results import Row
from bench.tasks import Task

GENERATOR = """
import pathlib, sys
for name in ("deep-mines-10", "deep-mines-2", "ports-1"):
    folder = pathlib.Path(sys.argv[2], name)
    (folder / "central").mkdir(parents=True)
    for file in ("domain-a", "problem-a", "central/domain", "central/problem"):
        (folder / f"{file}.pddl").write_text(f"{name} {sys.argv[3]}")
"""


def data_with_generator(root, source):
    (root / "tools").mkdir()
    (root / "tools/business.py").write_text(source)
    return Data(root)


def row(planner, task, seconds, cost=10):
    """Without seconds, a run that timed out."""
    if seconds is None:
        return Row(planner, task, Status.TIMEOUT, None, False, 30, None, None, None, NO_PLAN)
    return Row(planner, task, Status.SOLVED, cost, False, seconds, None, None, 2_000_000, VALID)


def body(table):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def arguments(line):
    return parse_arguments(["compare", *line.split()])


def test_business_tasks_come_by_family_in_both_forms(tmp_path):
    data = data_with_generator(tmp_path, GENERATOR)
    with suites.load("business", data, seed=7) as suite:
        assert [(task.domain, suites.business_size(task)) for task in suite.tasks] == [
            ("deep-mines", 2),
            ("deep-mines", 10),
            ("ports", 1),
        ]
        for task in suite.tasks:
            whole = suite.whole(task)
            assert whole.name == task.name
            assert [file.read_text() for file in whole.inputs] == [f"{task.path.name} --seed=7"] * 2
            assert data.known_solvable(task) and data.known_solvable(whole)
    assert not task.path.exists()


def test_a_failing_generator_is_quoted(tmp_path):
    data = data_with_generator(tmp_path, "raise SystemExit('no timber')")
    with pytest.raises(SetupError, match="no timber"), suites.load("business", data, seed=1):
        pass


def test_competition_tasks_are_known_to_have_plans(tmp_path):
    assert Data(tmp_path).known_solvable(Task(Path("tasks/ipc/mines/p1.pddl")))


def test_suites_and_seeds_keep_their_results_apart():
    lines = ["", "--suite competition", "--suite business", "--suite business --seed 2"]
    names = [compare.results_name(arguments(line)) for line in lines]
    assert names[0] == "compare"
    assert len(set(names)) == len(lines)


def test_a_baseline_joins_the_planners_once():
    for planners in ("entente", "entente baseline"):
        args = arguments(f"--planners {planners} --baseline old")
        assert compare.planner_names(args) == ["entente", "baseline"]


def test_ma_bfws_is_refused_on_classical_tasks():
    with pytest.raises(SetupError):
        compare.planner_names(arguments("--suite competition --planners ma-bfws"))


def test_only_our_own_faults_fail_a_run():
    fault = replace(row("baseline", "mines/p1", 1), verdict="invalid plan")
    assert report_own_faults([fault]) == 0
    assert report_own_faults([replace(fault, planner="entente-central")]) == 1


def test_ratios_are_by_domain_and_in_total():
    rows = [row("entente", task, 1) for task in ("mines/p1", "mines/p2", "ports/p1")]
    rows += [row("old", "mines/p1", 2, 40), row("old", "mines/p2", None), row("old", "ports/p1", 8)]
    lines = body(compare.ratio_table(rows, ["entente", "old"]))
    assert [(domain, *map(float, figures)) for _, domain, *figures in lines] == [
        ("mines", 1, 2, 4),
        ("ports", 1, 8, 1),
        ("**total**", 2, 4, 2),
    ]


def test_scale_leaves_gaps_where_the_baseline_did_not_run():
    rows = [row("entente", "a", 1), row("baseline", "a", 4), row("entente", "b", None)]
    planners = ["entente", "baseline"]
    assert scale.cells(rows, planners, "a") == pytest.approx([1, 10, 2, 4, 10, 2, 0.25])
    assert scale.cells(rows, planners, "b") == ["X", None, 0, None, None, None, None]


def test_a_median_needs_most_runs_to_have_a_plan():
    times = {
        ("entente", "a"): [1, None, 3],
        ("baseline", "a"): [6, 5, 9],
        ("entente", "b"): [2, 2, 2],
        ("baseline", "b"): [None, 1, None],
    }
    rows = [
        row(f"{planner} {run}", task, seconds)
        for (planner, task), runs in times.items()
        for run, seconds in enumerate(runs, start=1)
    ]
    assert body(round_trips.seconds_table(rows, ["entente", "baseline"])) == [
        ["a", "3", "6", "0.500"],
        ["b", "2", "X", "-"],
    ]


def test_pieces_merge_by_public_number_and_keep_their_own_order():
    def piece(agent, **numbers):
        return [{"agent": agent, "action": key, "public_step": at} for key, at in numbers.items()]

    haulier = piece("haulier", drive=None, load=1, park=None)
    miner = piece("miner", dig=None, wash=None, sell=0, bill=2)
    actions = [step.action for step in merge_pieces([haulier, [], miner])]
    assert actions == ["dig", "wash", "sell", "drive", "load", "bill", "park"]
