"""Run Entente and other planners side by side on a suite of tasks."""

import argparse
import importlib.util
from collections import Counter
from collections.abc import Callable, Sequence
from types import ModuleType

from bench import markdown, options, suites, summary
from bench.data import Data
from bench.errors import SetupError
from bench.experiment import Job, report_own_faults
from bench.options import BASELINE
from bench.outcome import Planner
from bench.planners.fast_downward import FastDownward
from bench.planners.ma_bfws import MaBfws
from bench.plot import plot_coverage
from bench.results import Row
from bench.tasks import Task

# Built on demand, so that only the chosen planners need to be installed.
PLANNERS: dict[str, Callable[[argparse.Namespace, Data], Planner]] = {
    "entente": lambda args, _: options.entente(args).over_grpc(),
    "entente-optimal": lambda args, _: options.entente(args).with_flags("--optimal").over_grpc(),
    "entente-central": lambda args, _: options.entente(args).with_flags("--central"),
    BASELINE: lambda args, _: options.baseline(args).over_grpc(),
    "lama-first": lambda args, data: FastDownward.lama_first(_converter(args, data)),
    "astar-lmcut": lambda args, data: FastDownward.astar("lmcut", _converter(args, data)),
    "ma-bfws": lambda _args, _data: MaBfws(),
}
OPTIMAL = ("entente-optimal", "astar-lmcut")
CODMAP_PLANNERS = ["entente", "lama-first", "astar-lmcut", "ma-bfws"]
OTHER_PLANNERS = ["entente", "entente-central", "lama-first"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--suite", choices=suites.NAMES, default="codmap")
    options.add_seed(parser)
    parser.add_argument(
        "--planners",
        nargs="+",
        choices=PLANNERS,
        help=f"the first is compared with the rest (default: {' '.join(CODMAP_PLANNERS)} "
        f"for codmap, otherwise {' '.join(OTHER_PLANNERS)})",
    )
    options.add_baseline(parser)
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
    experiment = options.experiment(args, results_name(args))
    planners = {name: PLANNERS[name](args, experiment.data) for name in planner_names(args)}
    patience = dict.fromkeys(OPTIMAL, args.patience) if args.patience else None
    with suites.load(args.suite, experiment.data, args.seed) as suite:
        tasks = options.selected(args, suite.tasks)
        # Task by task, so that a change in the machine's load hits all planners alike.
        jobs: list[Job] = [
            (name, planner, suite.whole(task) if isinstance(planner, FastDownward) else task)
            for task in tasks
            for name, planner in planners.items()
        ]
        rows = experiment.run(jobs, patience)
    print(_coverage_table(rows, list(planners), tasks))
    if len(planners) > 1:
        print(f"\n{ratio_table(rows, list(planners))}")
        print("\nRatios are geometric means over the tasks that both solve.")
    plot_file = experiment.results_file.with_suffix(".svg")
    seconds = {name: summary.solved_seconds(_of(name, rows)).values() for name in planners}
    plot_coverage(seconds, args.time_limit, plot_file)
    print(f"\nTasks solved against time: {plot_file}")
    return report_own_faults(rows)


def results_name(args: argparse.Namespace) -> str:
    if args.suite == "business":
        return f"compare-business-seed{args.seed}"
    return "compare" if args.suite == "codmap" else f"compare-{args.suite}"


def planner_names(args: argparse.Namespace) -> list[str]:
    names = list(args.planners or (CODMAP_PLANNERS if args.suite == "codmap" else OTHER_PLANNERS))
    if args.suite == "competition" and "ma-bfws" in names:
        raise SetupError("ma-bfws needs factored tasks, and the competition tasks are classical")
    return [*names, BASELINE] if args.baseline and BASELINE not in names else names


def _converter(args: argparse.Namespace, data: Data) -> ModuleType | None:
    """Only CoDMAP's whole tasks are not classical PDDL already."""
    return data.mapddl if args.suite == "codmap" else None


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


def ratio_table(rows: Sequence[Row], planners: Sequence[str]) -> str:
    first, *others = planners
    lines: list[list[markdown.Cell]] = [
        [other, domain, *_ratios(_of(other, group), _of(first, group))]
        for other in others
        for domain, group in summary.by_domain_and_total(rows)
    ]
    header = ["Planner", "Domain", "Both solve", f"Time / {first}", f"Cost / {first}"]
    return markdown.table(header, lines)


def _ratios(theirs: Sequence[Row], ours: Sequence[Row]) -> list[markdown.Cell]:
    their_seconds, our_seconds = summary.solved_seconds(theirs), summary.solved_seconds(ours)
    return [
        len(their_seconds.keys() & our_seconds.keys()),
        summary.mean_ratio(their_seconds, our_seconds),
        summary.mean_ratio(summary.solved_costs(theirs), summary.solved_costs(ours)),
    ]
