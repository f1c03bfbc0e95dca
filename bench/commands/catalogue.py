"""Count the bytes sent for an order of three items, from a short catalogue and from a long one."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from bench import markdown, options, yard
from bench.outcome import Limits, Planner, Status
from bench.tasks import Task

SHORT = 10
MAX_RATIO = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_binary(parser)
    options.add_baseline(parser)
    parser.add_argument(
        "--items", type=options.positive, default=10_000, metavar="N", help="in the long catalogue"
    )
    parser.add_argument("--runs", type=options.positive, default=5, metavar="N")
    parser.add_argument("--time-limit", type=float, default=30, metavar="SECONDS")


def main(args: argparse.Namespace) -> int:
    binaries, sizes = options.binaries(args), (SHORT, max(SHORT, args.items))
    lines: list[list[markdown.Cell]] = []
    ratios: dict[str, float | None] = {}
    with tempfile.TemporaryDirectory() as scratch:
        tasks = [Task(Path(scratch, name)) for name in ("short", "long")]
        for task, items in zip(tasks, sizes, strict=True):
            yard.write_task(task.path, items)
        for name, entente in binaries.items():
            short, long = (
                _median_bytes(entente.over_grpc(), task, Limits(args.time_limit), args.runs)
                for task in tasks
            )
            ratios[name] = long / short if short and long else None
            lines.append(
                [name, short or markdown.UNSOLVED, long or markdown.UNSOLVED, ratios[name]]
            )
    print(markdown.table(["Bytes sent", *(f"{items:,} items" for items in sizes), "Ratio"], lines))
    ratio = ratios["entente"]
    met = ratio is not None and ratio <= MAX_RATIO
    print(f"\nThe target, a ratio of at most {MAX_RATIO}, is {'met' if met else 'missed'}.")
    return 0 if met else 1


def _median_bytes(planner: Planner, task: Task, limits: Limits, runs: int) -> int | None:
    sent = []
    for _ in range(runs):
        outcome = planner.solve(task, limits)
        if outcome.status is not Status.SOLVED or outcome.bytes_sent is None:
            print(f"{task.path.name}: {outcome.status} {outcome.message}", file=sys.stderr)
            return None
        sent.append(outcome.bytes_sent)
    return statistics.median_low(sent)
