"""Measure the resident memory that each stored state takes."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

from bench import markdown, options
from bench.data import CODMAP_FACTORED, Data
from bench.errors import SetupError
from bench.outcome import Status
from bench.process import run_timed
from bench.tasks import Task, discover

MEMORY_LIMIT_MIB = 4096
# The shorter run has this share of both limits.
EARLY_SHARE = 1 / 3
GRACE_SECONDS = 10


@dataclass(frozen=True)
class Size:
    states: int
    resident_bytes: int
    state_bytes: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_common(parser, time_limit=120)
    options.add_selection(parser)
    parser.set_defaults(memory_limit=MEMORY_LIMIT_MIB)


def main(args: argparse.Namespace) -> int:
    folder = Data(args.data).require(f"tasks/{CODMAP_FACTORED}")
    lines: list[list[markdown.Cell]] = []
    for task in options.selected(args, discover(folder)):
        early = _size_at_limit(args, task, EARLY_SHARE)
        late = early and _size_at_limit(args, task, 1)
        if early and late and late.states > early.states:
            # The differences leave out the task, the heuristics and the processes themselves.
            states = late.states - early.states
            whole = (late.resident_bytes - early.resident_bytes) / states
            content = (late.state_bytes - early.state_bytes) / states
            lines.append([task.name, late.states, *map(round, (whole, content, whole - content))])
    heads = ["Task", "States stored", "Bytes a state", "Facts and token indices", "The rest"]
    print(markdown.table(heads, lines))
    print("\nTasks that end before a limit are left out.")
    return 0


def _size_at_limit(args: argparse.Namespace, task: Task, share: float) -> Size | None:
    """The size of the search at this share of the limits, if it gets that far."""
    entente, seconds = options.entente(args).over_grpc(), share * args.time_limit
    command: list[str | Path] = [entente.binary, "solve", *task.inputs, "--json", *entente.flags]
    command += [f"--memory-limit={round(share * args.memory_limit)}", f"--time-limit={seconds:.3f}"]
    finished = run_timed([command], seconds + GRACE_SECONDS, weigh=True)
    try:
        report = json.loads(finished.stdout)
    except ValueError:
        raise SetupError(f"{task.name} gave no report: {finished.last_words()}") from None
    if report["status"] not in (Status.OUT_OF_MEMORY, Status.TIMEOUT):
        return None
    return Size(report["stats"]["stored"], finished.peak_bytes, report["stats"]["state_bytes"])
