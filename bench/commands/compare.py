"""Run Entente and other planners side by side on the CoDMAP tasks."""

import argparse
import importlib.util
from collections import Counter
from collections.abc import Callable, Sequence

from bench import markdown, options, summary
from bench.data import CODMAP_FACTORED, Data
from bench.errors import SetupError
from bench.experiment import Job, report_faults
from bench.outcome import Planner
from bench.planners.fast_downward import FastDownward
from bench.planners.ma_bfws import MaBfws
from bench.plot import plot_coverage
from bench.results import Row
from bench.tasks import Task, discover

# Built on demand, so that only the chosen planners need to be installed.
PLANNERS: dict[str, Callable[[argparse.Namespace, Data], Planner]] = {
    "entente": lambda args, _: options.entente(args).over_grpc(),
    "entente-optimal": lambda args, _: options.entente(args).with_flags("--optimal").over_grpc(),
    "lama-first": lambda _, data: FastDownward.lama_first(data.mapddl),
    "astar-lmcut": lambda _, data: FastDownward.astar("lmcut", data.mapddl),
    "ma-bfws": lambda _args, _data: MaBfws(),
}
OPTIMAL = ("entente-optimal", "astar-lmcut")
DEFAULT_PLANNERS = ["entente", "lama-first", "astar-lmcut", "ma-bfws"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--planners",
        nargs="+",
        choices=PLANNERS,
        default=DEFAULT_PLANNERS,
        help=f"the first is compared with the rest (default: {' '.join(DEFAULT_PLANNERS)})",
    )
    parser.add_argument(
        "--patience",
        type=options.positive,
        metavar="N",
        help="an optimal planner leaves a domain after N failures in a row",
    )
    options.add_common(parser)
    options.add_selection(parser)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    if importlib.util.find_spec("matplotlib") is None:
        raise SetupError("matplotlib is not installed; see bench/README.md")
    experiment = options.experiment(args, "compare")
    data = experiment.data
    tasks = options.selected(args, discover(data.require(f"tasks/{CODMAP_FACTORED}")))
    planners = {name: PLANNERS[name](args, data) for name in args.planners}
    # Task by task, so that a change in the machine's load hits all planners alike.
    jobs: list[Job] = [
        (name, planner, data.unfactored(task) if isinstance(planner, FastDownward) else task)
        for task in tasks
        for name, planner in planners.items()
    ]
    rows = experiment.run(jobs, dict.fromkeys(OPTIMAL, args.patience) if args.patience else None)
    print(_coverage_table(rows, list(planners), tasks))
    if len(planners) > 1:
        print(f"\n{_ratio_table(rows, list(planners))}")
        print("\nRatios are geometric means over the tasks that both solve.")
    plot_file = experiment.results_file.with_suffix(".svg")
    seconds = {name: summary.solved_seconds(_of(name, rows)).values() for name in planners}
    plot_coverage(seconds, args.time_limit, plot_file)
    print(f"\nTasks solved against time: {plot_file}")
    # Another planner's fault loses it the task, but is no failure of this project.
    report_faults(row for row in rows if not row.planner.startswith("entente"))
    return report_faults(row for row in rows if row.planner.startswith("entente"))


def _of(planner: str, rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.planner == planner]


def _coverage_table(rows: Sequence[Row], planners: Sequence[str], tasks: Sequence[Task]) -> str:
    sizes = Counter(task.domain for task in tasks)
    lines: list[list[markdown.Cell]] = [
        [
            domain,
            sizes.get(domain, len(tasks)),
            *(sum(row.solved for row in _of(planner, group)) for planner in planners),
        ]
        for domain, group in summary.by_domain_and_total(rows)
    ]
    return markdown.table(["Domain", "Tasks", *planners], lines)


def _ratio_table(rows: Sequence[Row], planners: Sequence[str]) -> str:
    first, *others = planners
    our_seconds = summary.solved_seconds(_of(first, rows))
    our_costs = summary.solved_costs(_of(first, rows))
    lines: list[list[markdown.Cell]] = []
    for other in others:
        their_seconds = summary.solved_seconds(_of(other, rows))
        time_ratio = summary.mean_ratio(their_seconds, our_seconds)
        cost_ratio = summary.mean_ratio(summary.solved_costs(_of(other, rows)), our_costs)
        lines.append(
            [other, len(their_seconds.keys() & our_seconds.keys()), time_ratio, cost_ratio]
        )
    return markdown.table(["Planner", "Both solve", f"Time / {first}", f"Cost / {first}"], lines)
