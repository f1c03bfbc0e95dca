"""Reproduce a table of Nissim and Brafman's paper, ours beside theirs."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bench import markdown, options
from bench.experiment import report_faults
from bench.markdown import UNSOLVED
from bench.outcome import Limits
from bench.results import Row
from bench.tasks import discover

OPTIMAL_LIMITS = Limits(seconds=300, memory_mib=4096)
CENTRAL_ASTAR = ("--central", "--optimal", "--heuristic", "merge-and-shrink")


@dataclass(frozen=True)
class Measure:
    """A column of ours and, where the paper has it, the paper's next to it."""

    title: str
    planner: str
    value: Callable[[Row], float | None]
    paper_column: str | None = None


@dataclass(frozen=True)
class Table:
    reference: str
    limits: Limits
    planner_flags: Mapping[str, tuple[str, ...]]
    measures: Sequence[Measure]
    only_solved_in: str | None = None
    """Without `--all`, tasks that are unsolved in this column of the paper are left out."""


TABLES = {
    "satisficing": Table(
        "paper-satisficing",
        Limits(seconds=30),
        {"mafs": ()},
        [
            Measure("Cost", "mafs", lambda row: row.cost, "mafs_cost"),
            Measure("Messages", "mafs", lambda row: row.states_sent, "mafs_messages"),
            Measure("Seconds", "mafs", lambda row: row.seconds),
        ],
    ),
    "optimal": Table(
        "paper-optimal",
        OPTIMAL_LIMITS,
        {"mad-astar": ("--optimal",)},
        [
            Measure("Cost", "mad-astar", lambda row: row.cost),
            Measure("Expansions", "mad-astar", lambda row: row.expanded, "mad_astar_expansions"),
            Measure("Messages", "mad-astar", lambda row: row.states_sent),
            Measure("Seconds", "mad-astar", lambda row: row.seconds),
        ],
        only_solved_in="mad_astar_expansions",
    ),
    "pruning": Table(
        "paper-optimal",
        OPTIMAL_LIMITS,
        {
            "astar": (*CENTRAL_ASTAR, "--pruning", "none"),
            "pp-astar": (*CENTRAL_ASTAR, "--pruning", "partition"),
        },
        [
            Measure("Cost", "pp-astar", lambda row: row.cost),
            Measure("A\\* expansions", "astar", lambda row: row.expanded, "astar_expansions"),
            Measure(
                "PP-A\\* expansions", "pp-astar", lambda row: row.expanded, "astar_pb_expansions"
            ),
            Measure("A\\* seconds", "astar", lambda row: row.seconds),
            Measure("PP-A\\* seconds", "pp-astar", lambda row: row.seconds),
        ],
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", choices=TABLES)
    parser.add_argument(
        "--all",
        action="store_true",
        help="optimal: also tasks that the paper's MAD-A* left unsolved",
    )
    options.add_common(parser, time_limit=None)
    options.add_selection(parser)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    table = TABLES[args.table]
    args.time_limit = args.time_limit or table.limits.seconds
    args.memory_limit = args.memory_limit or table.limits.memory_mib
    experiment = options.experiment(args, f"paper-{args.table}")
    paper = experiment.data.reference(table.reference)
    if table.only_solved_in and not args.all:
        paper = {task: row for task, row in paper.items() if row[table.only_solved_in] != UNSOLVED}
    on_disk = discover(experiment.data.require("tasks/paper"))
    tasks = options.selected(args, (task for task in on_disk if task.name in paper))
    entente = options.entente(args)
    planners = {
        name: entente.with_flags(*flags).over_grpc() for name, flags in table.planner_flags.items()
    }
    rows = experiment.run_all(planners, tasks)
    print(render(table, rows, paper))
    return report_faults(rows)


def render(table: Table, rows: Sequence[Row], paper: Mapping[str, Mapping[str, str]]) -> str:
    tasks = list(dict.fromkeys(row.task for row in rows))
    columns: list[list[markdown.Cell]] = [
        ["Task", *(task.split("/")[1] for task in tasks), "**total**"],
        ["Agents", *(paper[task]["agents"] for task in tasks), ""],
    ]
    for measure in table.measures:
        own_rows = [row for row in rows if row.planner == measure.planner]
        ours = {row.task: measure.value(row) if row.solved else UNSOLVED for row in own_rows}
        sides: dict[str, list[markdown.Cell]] = {measure.title: [ours.get(task) for task in tasks]}
        if measure.paper_column:
            cells = (paper[task][measure.paper_column] for task in tasks)
            sides["paper"] = [float(cell) if cell.isdigit() else cell for cell in cells]
        totals = _totals_where_all_solved(list(sides.values()))
        columns += [
            [title, *side, total]
            for (title, side), total in zip(sides.items(), totals, strict=True)
        ]
    header, *lines = zip(*columns, strict=True)
    solved = ", ".join(
        f"{sum(row.solved for row in rows if row.planner == name)} of {len(tasks)} by {name}"
        for name in table.planner_flags
    )
    return (
        f"{markdown.table(list(map(str, header)), lines)}\n\n"
        f"Solved: {solved}. {UNSOLVED} is unsolved.\n"
        "Each `paper` column holds the paper's figure for the column to its left.\n"
        "The totals of such a pair cover the tasks that both solve."
    )


def _totals_where_all_solved(sides: Sequence[Sequence[markdown.Cell]]) -> list[float]:
    totals = [0.0] * len(sides)
    for cells in zip(*sides, strict=True):
        numbers = [cell for cell in cells if isinstance(cell, int | float)]
        if len(numbers) == len(sides):
            totals = [total + number for total, number in zip(totals, numbers, strict=True)]
    return totals
