"""Time a generated logistics task as agents are added, and as round trips grow."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from bench import freight, markdown, options, summary
from bench.experiment import Job, report_own_faults
from bench.markdown import UNSOLVED, Cell
from bench.options import BASELINE
from bench.planners.distant import DistantServices
from bench.results import Row
from bench.tasks import Task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents", type=options.positive, nargs="+", default=[5, 10, 20, 30, 50, 100]
    )
    parser.add_argument("--round-trips", type=int, nargs="*", default=[0, 20, 100], metavar="MS")
    parser.add_argument("--distant-agents", type=options.positive, nargs="+", default=[5, 10, 20])
    parser.add_argument("--no-services", action="store_true", help="skip the runs as services")
    options.add_baseline(parser)
    parser.add_argument(
        "--baseline-agents",
        type=options.positive,
        nargs="+",
        metavar="N",
        help="run the baseline at these sizes only (default: all)",
    )
    options.add_common(parser, time_limit=120)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    experiment, binaries = options.experiment(args, "scale"), options.binaries(args)
    trips = [] if args.no_services else args.round_trips
    distant = [(count, trip) for count in args.distant_agents for trip in trips]

    def runners(count: int) -> list[str]:
        skips_baseline = args.baseline_agents and count not in args.baseline_agents
        return [name for name in binaries if not (name == BASELINE and skips_baseline)]

    with tempfile.TemporaryDirectory() as scratch:
        tasks = {
            count: Task(Path(scratch) / "freight" / f"agents{count}")
            for count in {*args.agents, *args.distant_agents}
        }
        for count, task in tasks.items():
            freight.write_task(task.path, count)
        jobs: list[Job] = [
            (name, binaries[name].over_grpc(), tasks[count])
            for count in args.agents
            for name in runners(count)
        ]
        rows = experiment.run(jobs)
        lines = [[count, *cells(rows, list(binaries), tasks[count].name)] for count in args.agents]
        print(markdown.table(["Agents", *_header("MB sent", len(binaries))], lines), flush=True)
        jobs = [
            (f"{name} at {trip} ms", DistantServices(binaries[name].binary, trip), tasks[count])
            for count, trip in distant
            for name in runners(count)
        ]
        rows += experiment.run(jobs)
    if distant:
        names = {trip: [f"{name} at {trip} ms" for name in binaries] for trip in trips}
        lines = [
            [count, trip, *cells(rows, names[trip], tasks[count].name)] for count, trip in distant
        ]
        header = ["Agents", "Round trip, ms", *_header("MB relayed", len(binaries))]
        print(f"\n{markdown.table(header, lines)}")
    return report_own_faults(rows)


def cells(rows: Sequence[Row], planners: Sequence[str], task: str) -> list[Cell]:
    """Seconds, steps and MB for each planner; if there are two, then the ratio of their times."""
    by_key = {row.key: row for row in rows}
    chosen = [by_key.get((planner, task)) for planner in planners]
    line: list[Cell] = []
    for row in chosen:
        if row is None:
            line += [None, None, None]
        else:
            line += [row.seconds if row.solved else UNSOLVED, row.cost, (row.bytes_sent or 0) / 1e6]
    if len(chosen) == 2:
        ours, theirs = (summary.solved_seconds([row] if row else []) for row in chosen)
        line.append(summary.mean_ratio(ours, theirs))
    return line


def _header(traffic: str, binaries: int) -> list[str]:
    baseline = ["Baseline's seconds", "Its steps", "Its MB", "Time / baseline"]
    return ["Seconds", "Steps", traffic, *(baseline if binaries > 1 else [])]
