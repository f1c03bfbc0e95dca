"""Compare gRPC with the in-memory transport, on the tasks that take over a second."""

import argparse
import statistics
from collections.abc import Iterable, Sequence

from bench import options, summary
from bench.data import CODMAP_FACTORED
from bench.experiment import report_faults
from bench.results import Row
from bench.tasks import discover

TRANSPORTS = ("grpc", "memory")
LEAST_SECONDS = 1
# Well below a second, since one run can be far quicker than the task's median.
LEAST_SECONDS_TO_REPEAT = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_common(parser)
    options.add_selection(parser)
    options.add_recording(parser)
    parser.add_argument(
        "--runs",
        type=options.positive,
        default=1,
        metavar="N",
        help="run the slower tasks N times, and compare medians",
    )


def main(args: argparse.Namespace) -> int:
    experiment = options.experiment(args, "transports")
    tasks = options.selected(args, discover(experiment.data.require(f"tasks/{CODMAP_FACTORED}")))
    entente = options.entente(args)
    planners = {name: entente.with_flags("--transport", name) for name in TRANSPORTS}
    rows = experiment.run_all(planners, tasks)
    slower = worth_repeating(rows)
    for run in range(2, args.runs + 1):
        rows += experiment.run_all(
            {f"{name} {run}": planner for name, planner in planners.items()},
            [task for task in tasks if task.name in slower],
        )
    print(describe(rows, args.time_limit))
    return report_faults(rows)


def worth_repeating(rows: Sequence[Row]) -> set[str]:
    """The tasks that some transport solved, and that some did not solve at once."""
    slow = {row.task for row in rows if not row.solved or row.seconds > LEAST_SECONDS_TO_REPEAT}
    return slow & {row.task for row in rows if row.solved}


def median_seconds(rows: Iterable[Row], transport: str, time_limit: float) -> dict[str, float]:
    """By task. A failed run counts as the limit: leaving it out would reward failing."""
    times: dict[str, list[float]] = {}
    for row in rows:
        if row.planner.split()[0] == transport:
            times.setdefault(row.task, []).append(row.seconds if row.solved else time_limit)
    return {task: statistics.median(seconds) for task, seconds in times.items()}


def describe(rows: Sequence[Row], time_limit: float) -> str:
    grpc, memory = (median_seconds(rows, name, time_limit) for name in TRANSPORTS)
    # By both times, since choosing by one would favour the other.
    long = {
        task: seconds
        for task, seconds in grpc.items()
        if seconds * memory.get(task, 0) > LEAST_SECONDS**2
        and min(seconds, memory[task]) < time_limit
    }
    if ratio := summary.mean_ratio(long, memory):
        return f"gRPC takes {ratio:.2f} times as long, as a geometric mean over {len(long)} tasks."
    return f"No task took over {LEAST_SECONDS} s on both transports."
