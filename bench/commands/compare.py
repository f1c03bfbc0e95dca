"""Run Entente and other planners side by side on a suite of tasks."""

import argparse
import importlib.util
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType

from bench import markdown, options, suites, summary
from bench.checkers import Checker, EntenteChecker
from bench.data import NUMERIC, TEMPORAL, Data
from bench.errors import SetupError
from bench.experiment import Job, report_own_faults
from bench.options import BASELINE
from bench.outcome import Planner, Status
from bench.planners.enhsp import Enhsp
from bench.planners.fast_downward import FastDownward
from bench.planners.lpg import Lpg
from bench.planners.ma_bfws import MaBfws
from bench.plot import plot_coverage
from bench.results import Row
from bench.tasks import Task
from bench.val import COST_TOLERANCE, TIMED_COST_TOLERANCE, Val

# Built on demand, so that only the chosen planners need to be installed.
PLANNERS: dict[str, Callable[[argparse.Namespace, Data], Planner]] = {
    "entente": lambda args, _: options.entente(args).over_grpc(),
    "entente-optimal": lambda args, _: options.entente(args).with_flags("--optimal").over_grpc(),
    "entente-custody": lambda args, _: (
        options.entente(args).with_flags("--optimal", "--declare-custody").over_grpc()
    ),
    "entente-central": lambda args, _: options.entente(args).with_flags("--central"),
    BASELINE: lambda args, _: options.baseline(args).over_grpc(),
    "lama-first": lambda args, data: FastDownward.lama_first(_converter(args, data)),
    "astar-lmcut": lambda args, data: FastDownward.astar("lmcut", _converter(args, data)),
    "ma-bfws": lambda _args, _data: MaBfws(),
    "enhsp": lambda _args, _data: Enhsp(),
    "lpg": lambda args, _: Lpg(is_timed=args.suite in suites.WITH_TIME),
}
OPTIMAL = ("entente-optimal", "entente-custody", "astar-lmcut")
PRIVATE = ("entente", "entente-optimal", "entente-custody", BASELINE)
CLASSICAL_PEERS = ("lama-first", "astar-lmcut", "ma-bfws")
NUMERIC_PEERS = ("enhsp", "lpg")
TEMPORAL_PEER = "lpg"
CENTRAL_PEERS = (FastDownward, Enhsp, Lpg)
DEFAULT_PLANNERS = {
    "codmap": ["entente", *CLASSICAL_PEERS],
    "business": ["entente", "entente-central", "lama-first"],
    "competition": ["entente", "entente-central", "lama-first"],
    suites.BUSINESS_NUMERIC: ["entente", "entente-central", *NUMERIC_PEERS],
    NUMERIC: ["entente-central", "entente", *NUMERIC_PEERS],
    suites.BUSINESS_TIMED: ["entente", "entente-central", TEMPORAL_PEER],
    TEMPORAL: ["entente-central", "entente", TEMPORAL_PEER],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--suite", choices=suites.NAMES, default="codmap")
    options.add_seed(parser)
    parser.add_argument(
        "--planners",
        nargs="+",
        choices=PLANNERS,
        help="the first is compared with the rest (default: by suite; see bench/README.md)",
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
        if args.suite in (*suites.WITH_NUMBERS, *suites.WITH_TIME) and not args.report:
            val = Val(suite.whole, _fallback(args))
            tolerance = TIMED_COST_TOLERANCE if args.suite in suites.WITH_TIME else COST_TOLERANCE
            experiment = replace(experiment, checker=val, cost_tolerance=tolerance)
        # Task by task, so that a change in the machine's load hits all planners alike.
        jobs: list[Job] = [
            (name, planner, suite.whole(task) if isinstance(planner, CENTRAL_PEERS) else task)
            for task in tasks
            for name, planner in planners.items()
            if args.suite not in suites.WITH_SOME_AGENTS or task.has_agents or name not in PRIVATE
        ]
        rows = experiment.run(jobs, patience)
    print(_coverage_table(rows, list(planners), tasks))
    for title, some in subsets(args.suite, rows, tasks).items():
        names = {task.name for task in some}
        among = [row for row in rows if row.task in names]
        print(f"\n{title}:\n\n{_coverage_table(among, list(planners), some)}")
    if len(planners) > 1:
        print(f"\n{ratio_table(rows, list(planners))}")
        if args.suite in suites.WITH_TIME and TEMPORAL_PEER in planners:
            print(f"\n{schedule_table(rows, list(planners))}")
        print("\nRatios are geometric means over the tasks that both solve.")
    plot_file = experiment.results_file.with_suffix(".svg")
    seconds = {name: summary.solved_seconds(_of(name, rows)).values() for name in planners}
    plot_coverage(seconds, args.time_limit, plot_file)
    print(f"\nTasks solved against time: {plot_file}")
    return report_own_faults(rows)


def results_name(args: argparse.Namespace) -> str:
    if args.suite in suites.BUSINESS_FORMS:
        return f"compare-{args.suite}-seed{args.seed}"
    return "compare" if args.suite == "codmap" else f"compare-{args.suite}"


def planner_names(args: argparse.Namespace) -> list[str]:
    names = list(args.planners or DEFAULT_PLANNERS[args.suite])
    for name in _unfit_planners(args.suite):
        if name in names:
            raise SetupError(f"{name} does not run on the suite {args.suite}")
    if args.suite == "competition" and "ma-bfws" in names:
        raise SetupError("ma-bfws needs factored tasks, and the competition tasks are classical")
    return [*names, BASELINE] if args.baseline and BASELINE not in names else names


def _unfit_planners(suite: str) -> Sequence[str]:
    if suite in suites.WITH_TIME:
        return (*CLASSICAL_PEERS, "enhsp", *OPTIMAL)
    return CLASSICAL_PEERS if suite in suites.WITH_NUMBERS else NUMERIC_PEERS


def subsets(suite: str, rows: Sequence[Row], tasks: Sequence[Task]) -> dict[str, list[Task]]:
    """Where a planner takes only some tasks, all planners are counted on those too."""
    found = {}
    if suite in suites.WITH_SOME_AGENTS:
        found["The tasks with an `.agents` file"] = [task for task in tasks if task.has_agents]
    if refused := [row.task for row in rows if row.status is Status.TOO_MANY_TYPES]:
        title = f"Without the tasks that have too many types for LPG ({', '.join(refused)})"
        found[title] = [task for task in tasks if task.name not in refused]
    return found


def _fallback(args: argparse.Namespace) -> Checker:
    """The binary is looked for only if VAL cannot read a task, so peers run without one."""
    return lambda task, plan: EntenteChecker(options.entente(args).binary)(task, plan)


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
            *(_count_solved(_of(planner, group)) for planner in planners),
        ]
        for domain, group in summary.by_domain_and_total(rows)
    ]
    return markdown.table(["Domain", "Tasks", *planners], lines)


def _count_solved(rows: Sequence[Row]) -> int | None:
    return sum(row.solved for row in rows) if rows else None


def ratio_table(rows: Sequence[Row], planners: Sequence[str]) -> str:
    first, *others = planners
    lines: list[list[markdown.Cell]] = [
        [other, domain, *_ratios(_of(other, group), _of(first, group))]
        for other in others
        for domain, group in summary.by_domain_and_total(rows)
    ]
    header = ["Planner", "Domain", "Both solve", f"Time / {first}", f"Cost / {first}"]
    return markdown.table(header, lines)


def schedule_table(rows: Sequence[Row], planners: Sequence[str]) -> str:
    """Each planner's plans against LPG's first ones."""
    lines: list[list[markdown.Cell]] = []
    for planner in (name for name in planners if name != TEMPORAL_PEER):
        for domain, group in summary.by_domain_and_total(rows):
            own, peer = _of(planner, group), _of(TEMPORAL_PEER, group)
            makespan = summary.mean_ratio(*map(summary.solved_makespans, (own, peer)))
            lines.append([planner, domain, *_ratios(own, peer), makespan])
    ratios = (f"{figure} / {TEMPORAL_PEER}" for figure in ("Time", "Cost", "Makespan"))
    return markdown.table(["Planner", "Domain", "Both solve", *ratios], lines)


def _ratios(theirs: Sequence[Row], ours: Sequence[Row]) -> list[markdown.Cell]:
    their_seconds, our_seconds = summary.solved_seconds(theirs), summary.solved_seconds(ours)
    return [
        len(their_seconds.keys() & our_seconds.keys()),
        summary.mean_ratio(their_seconds, our_seconds),
        summary.mean_ratio(summary.solved_costs(theirs), summary.solved_costs(ours)),
    ]
