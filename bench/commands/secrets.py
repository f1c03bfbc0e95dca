"""Change one secret of one firm, and let all other firms guess the version from their records."""

import argparse
import math
import random
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from bench import markdown, options, suites
from bench.commands.privacy import LEVELS
from bench.data import BUSINESS, Data
from bench.leakage import runs, versions
from bench.leakage.guesser import Guesser, chance_of
from bench.leakage.runs import Case, Runner

RELEASED = "released"
# For each cell, so that four cells without a leak fail one run in 100 at most.
SIGNIFICANCE = 0.0025


@dataclass(frozen=True)
class Secret:
    title: str
    edits: Callable[[versions.Firms], Iterable[versions.Edit]]
    hidden_at: Sequence[str] = ()
    """The levels at which the coalition must do no better than chance."""
    shares_cost: bool = True


UNRELATED = "unrelated"
SECRETS = {
    UNRELATED: Secret("Stock unrelated to the order", versions.unrelated_stock, LEVELS),
    "bin": Secret("Stock that shares a bin with it", versions.stock_sharing_a_bin),
    "spare": Secret("Spare stock of something needed", versions.spare_stock),
    "price": Secret("A price", versions.price),
    "withheld": Secret("A price, `share_cost = false`", versions.price, ["strict"], False),
    "machine": Secret("A second machine", versions.second_machine),
    "route": Secret("A private route", versions.private_route),
}


@dataclass(frozen=True)
class Guess:
    is_right: bool
    has_ended: bool
    """Otherwise the run was cut at the time limit, and its records go that far."""


@dataclass
class Tally:
    """What became of one secret. The counters are by column."""

    cases: int = 0
    guesses: Counter[str] = field(default_factory=Counter)
    right: Counter[str] = field(default_factory=Counter)
    cut: Counter[str] = field(default_factory=Counter)
    differs: Counter[str] = field(default_factory=Counter)

    def beats_chance(self, column: str) -> bool:
        return chance_of(self.right[column], self.guesses[column]) < SIGNIFICANCE

    def cell(self, column: str) -> str | None:
        right, guesses = self.right[column], self.guesses[column]
        mark = "*" * self.beats_chance(column)
        return f"{mark}{right / guesses:.0%} of {guesses}" if guesses else None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = options.positive
    parser.add_argument("--secrets", nargs="+", choices=SECRETS, default=list(SECRETS))
    parser.add_argument("--sizes", type=count, nargs="+", default=[1, 2], metavar="N")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2], metavar="N")
    parser.add_argument(
        "--training", type=count, default=3, metavar="N", help="labelled runs of each version"
    )
    parser.add_argument(
        "--guesses", type=count, default=48, metavar="N", help="for each cell, over all its cases"
    )
    options.add_baseline(parser)
    options.add_common(parser, time_limit=0.3)
    options.add_selection(parser)


def main(args: argparse.Namespace) -> int:
    columns = [RELEASED] * (options.BASELINE in options.binaries(args)) + list(LEVELS)
    cases: dict[str, list[Case]] = defaultdict(list)
    with ExitStack() as stack:
        for name, case in _write_cases(args, stack):
            cases[name].append(case)
        tallies = {name: _measure(args, SECRETS[name], cases[name]) for name in args.secrets}
    lines: list[list[markdown.Cell]] = [
        [
            SECRETS[name].title,
            tally.cases,
            *map(tally.cell, columns),
            " / ".join(str(tally.differs[level]) for level in LEVELS),
        ]
        for name, tally in tallies.items()
    ]
    print(markdown.table(["Secret", "Cases", *columns, "`entente secret`"], lines))
    print(
        f"\nRight guesses; chance is 50%, and * is above it with p < {SIGNIFICANCE}. The last"
        " column counts the cases in which `entente secret` finds a difference, at each level."
    )
    if cut := sum((tally.cut for tally in tallies.values()), Counter[str]()):
        counts = ", ".join(f"{column} {count}" for column, count in cut.items())
        print(f"Guesses from runs that were cut at {args.time_limit:g} s: {counts}.")
    if RELEASED not in columns or UNRELATED not in tallies:
        print("The guesser was not tried on a known leak: that takes --baseline and `unrelated`.")
    found = faults(tallies, columns)
    for fault in found:
        print(f"FAULT {fault}", file=sys.stderr)
    return 1 if found else 0


def faults(tallies: Mapping[str, Tally], columns: Sequence[str]) -> list[str]:
    found = []
    for name, tally in tallies.items():
        for level in SECRETS[name].hidden_at:
            if not tally.guesses[level]:
                found.append(f"{SECRETS[name].title}: nothing was measured at {level}")
            elif tally.beats_chance(level):
                found.append(f"{SECRETS[name].title}: it shows at {level}")
        if name == UNRELATED and RELEASED in columns and not tally.beats_chance(RELEASED):
            found.append("the guesser does not find the released binary's unrelated stock")
    return found


def play(runner: Runner, level: str, training: int, guesses: int, key: str) -> list[Guess]:
    # The versions take turns, so that the guesser does not learn the machine's load.
    labelled = [runner.run(version, level).features for version in (0, 1) * training]
    guesser = Guesser(labelled[0::2], labelled[1::2])
    coin, ties = random.Random(f"coin {key}"), random.Random(f"ties {key}")
    drawn = [coin.randrange(2) for _ in range(guesses)]
    fresh = ((version, runner.run(version, level)) for version in drawn)
    return [Guess(guesser.guess(seen.features, ties) == one, seen.has_ended) for one, seen in fresh]


def _write_cases(args: argparse.Namespace, stack: ExitStack) -> Iterator[tuple[str, Case]]:
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for seed in dict.fromkeys(args.seeds):
        suite = stack.enter_context(suites.load(BUSINESS, Data(args.data), seed))
        sized = (task for task in suite.tasks if suites.business_size(task) in args.sizes)
        for task in options.selected(args, sized):
            versions.keep_first_goal(task.path)
            firms, label = versions.Firms(task.path), f"{task.path.name}-seed{seed}"
            for name in dict.fromkeys(args.secrets):
                if edit := versions.choose(SECRETS[name].edits(firms), label):
                    folder = scratch / f"{name}-{label}"
                    yield name, runs.write_case(folder.name, task.path, *edit, folder)


def _measure(args: argparse.Namespace, secret: Secret, cases: Sequence[Case]) -> Tally:
    tally, binary = Tally(len(cases)), options.entente(args).binary
    for case in cases:
        notes, each = [], math.ceil(args.guesses / len(cases))
        for column, runner, level in _columns(args, secret, case):
            results = play(runner, level, args.training, each, f"{case.name} {column}")
            tally.guesses[column] += len(results)
            right = sum(guess.is_right for guess in results)
            tally.right[column] += right
            tally.cut[column] += sum(not guess.has_ended for guess in results)
            notes.append(f"{column} {right}/{len(results)}")
        for level, differs in runs.rehearse(case, binary, secret.shares_cost).items():
            tally.differs[level] += bool(differs)
            if differs is not False:
                notes.append(f"{'differs' if differs else 'rehearsal broken off'} at {level}")
        print(f"{case.name}, {case.victim}: {', '.join(notes)}", file=sys.stderr)
    return tally


def _columns(
    args: argparse.Namespace, secret: Secret, case: Case
) -> Iterator[tuple[str, Runner, str]]:
    ours, seconds = options.entente(args), args.time_limit
    if not secret.shares_cost:
        with runs.withholder(case, ours.binary, seconds) as services:
            yield from ((level, services, level) for level in LEVELS)
        return
    if args.baseline:
        yield RELEASED, runs.Solver(case, options.baseline(args), ours.binary, seconds), LEVELS[0]
    yield from ((level, runs.Solver(case, ours, ours.binary, seconds), level) for level in LEVELS)
