"""Time the business tasks as services, with a delay between them."""

import argparse
import math
import statistics
from collections.abc import Sequence

from bench import markdown, options, suites
from bench.experiment import Job, report_own_faults
from bench.planners.distant import DistantServices
from bench.results import Row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sizes", type=options.positive, nargs="+", default=[1, 2, 3, 4], metavar="N"
    )
    parser.add_argument("--round-trip", type=int, default=100, metavar="MS")
    parser.add_argument(
        "--runs", type=options.positive, default=1, metavar="N", help="give the median of N runs"
    )
    options.add_seed(parser)
    options.add_baseline(parser)
    options.add_common(parser)
    options.add_selection(parser)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    experiment = options.experiment(args, f"round-trips-{args.round_trip}ms-seed{args.seed}")
    planners = {
        name: DistantServices(entente.binary, args.round_trip)
        for name, entente in options.binaries(args).items()
    }
    with suites.load("business", experiment.data, args.seed) as suite:
        sized = (task for task in suite.tasks if suites.business_size(task) in args.sizes)
        # The binaries take turns, so that a change in the machine's load hits both alike.
        jobs: list[Job] = [
            (f"{name} {run}", planner, task)
            for task in options.selected(args, sized)
            for run in range(1, args.runs + 1)
            for name, planner in planners.items()
        ]
        rows = experiment.run(jobs)
    print(seconds_table(rows, list(planners)))
    print(f"\nMedian seconds, with round trips of {args.round_trip} ms. X is unsolved.")
    return report_own_faults(rows)


def seconds_table(rows: Sequence[Row], planners: Sequence[str]) -> str:
    """With a second planner, the last column is the first one's time over the second's."""
    first, *others = planners
    lines: list[list[markdown.Cell]] = []
    for task in dict.fromkeys(row.task for row in rows):
        medians = [_median_seconds(rows, planner, task) for planner in planners]
        ours, *theirs = medians
        ratios = [
            ours / other if ours and other and math.isfinite(ours + other) else None
            for other in theirs
        ]
        shown = [markdown.UNSOLVED if median == math.inf else median for median in medians]
        lines.append([task, *shown, *ratios])
    return markdown.table(["Task", *planners, *(f"{first} / {other}" for other in others)], lines)


def _median_seconds(rows: Sequence[Row], planner: str, task: str) -> float | None:
    """A failed run takes for ever, so the median is finite only if most runs have a plan."""
    runs = [row for row in rows if (row.planner.split()[0], row.task) == (planner, task)]
    seconds = [row.seconds if row.solved else math.inf for row in runs]
    return statistics.median(seconds) if seconds else None
