"""Multiply every quantity of numeric business tasks, and compare time and memory."""

import argparse
import re
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from bench import markdown, options, suites
from bench.checkers import Checker, EntenteChecker
from bench.data import Data
from bench.judge import VALID, judge
from bench.outcome import Limits, Status
from bench.planners.entente import GRACE_SECONDS, Entente
from bench.process import run_timed
from bench.tasks import Task
from bench.val import COST_TOLERANCE, Val

MAX_RATIO = 2
# Small tasks end before the usual interval has passed.
WEIGH_SECONDS = 0.002
COST_OR_AMOUNT = re.compile(r"\((?:increase|=) \([\w-]*cost\b[^()]*\) [\d.]+\)|(?<=\s)(\d+)(?=\))")


@dataclass(frozen=True)
class Sample:
    seconds: float
    mib: float
    steps: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = options.positive
    parser.add_argument("--sizes", type=count, nargs="+", default=[1, 2, 3], metavar="N")
    parser.add_argument("--factor", type=count, default=100, metavar="N")
    parser.add_argument("--runs", type=count, default=5, metavar="N", help="give their medians")
    options.add_seed(parser)
    options.add_common(parser)
    options.add_selection(parser)


def main(args: argparse.Namespace) -> int:
    entente, data = options.entente(args).over_grpc(), Data(args.data)
    fallback, limits = EntenteChecker(entente.binary), options.limits(args)
    lines: list[list[markdown.Cell]] = []
    met = True
    with (
        suites.load(suites.BUSINESS_NUMERIC, data, args.seed) as plain,
        suites.load(suites.BUSINESS_NUMERIC, data, args.seed) as large,
    ):
        checkers = [Val(suite.whole, fallback) for suite in (plain, large)]
        sized = (task for task in plain.tasks if suites.business_size(task) in args.sizes)
        for task in options.selected(args, sized):
            twin = large.tasks[plain.tasks.index(task)]
            for file in (*twin.path.glob("*.pddl"), *large.whole(twin).inputs):
                file.write_text(multiply(file.read_text(), args.factor))
            pairs = list(zip((task, twin), checkers, strict=True))
            # The two take turns, so that a change in the machine's load hits both alike.
            rounds = [[_sample(entente, *pair, limits) for pair in pairs] for _ in range(args.runs)]
            before, after = map(median, zip(*rounds, strict=True))
            met &= is_within_target(before, after)
            lines.append([task.name, *_cells(before, after)])
    times = f"x{args.factor}"
    header = ["Task", "Steps", times, "Seconds", times, "Ratio", "Peak MiB", times, "Ratio"]
    print(markdown.table(header, lines))
    print(f"\nMedians of {args.runs} runs. X is unsolved in half of them or more.")
    print(f"The target, ratios of at most {MAX_RATIO}, is {'met' if met else 'missed'}.")
    return 0 if met else 1


def multiply(text: str, factor: int) -> str:
    """Every number but the costs, in a domain or a problem of the business tasks."""
    return COST_OR_AMOUNT.sub(lambda one: str(int(one[1]) * factor) if one[1] else one[0], text)


def median(samples: Sequence[Sample | None]) -> Sample | None:
    solved = [sample for sample in samples if sample]
    if 2 * len(solved) <= len(samples):
        return None
    columns = zip(*((one.seconds, one.mib, one.steps) for one in solved), strict=True)
    return Sample(*map(statistics.median, columns))


def is_within_target(before: Sample | None, after: Sample | None) -> bool:
    if before is None or after is None:
        return False
    return after.seconds <= MAX_RATIO * before.seconds and after.mib <= MAX_RATIO * before.mib


def _sample(entente: Entente, task: Task, checker: Checker, limits: Limits) -> Sample | None:
    outcome = entente.solve(task, limits)
    verdict = judge(task, outcome, checker, known_solvable=True, cost_tolerance=COST_TOLERANCE)
    if outcome.status is not Status.SOLVED or verdict.text != VALID:
        print(f"{task.name}: {outcome.status}, {verdict.text}", file=sys.stderr)
        return None
    # A run of its own, since weighing this often would spoil the time.
    command, seconds = entente.command(task, limits), limits.seconds + GRACE_SECONDS
    weighed = run_timed([command], seconds, weigh=True, listen_seconds=WEIGH_SECONDS)
    return Sample(outcome.seconds, weighed.peak_bytes / 2**20, len(outcome.plan or ()))


def _cells(before: Sample | None, after: Sample | None) -> list[markdown.Cell]:
    cells: list[markdown.Cell] = []
    for measure in ("steps", "seconds", "mib"):
        old, new = (getattr(one, measure) if one else None for one in (before, after))
        cells += [markdown.UNSOLVED if value is None else value for value in (old, new)]
        if measure != "steps":
            cells.append(new / old if old and new else None)
    return cells
