"""The sets of tasks on which planners are compared."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.data import BUSINESS, CODMAP_FACTORED, COMPETITION, NUMERIC, TEMPORAL, Data
from bench.errors import SetupError
from bench.tasks import Task, discover

BUSINESS_NUMERIC = "business-numeric"
BUSINESS_TIMED = "business-timed"
BUSINESS_FORMS = {BUSINESS: "plain", BUSINESS_NUMERIC: "numeric", BUSINESS_TIMED: "timed"}
FOLDERS = {"competition": COMPETITION, NUMERIC: NUMERIC, TEMPORAL: TEMPORAL}
WITH_NUMBERS = (BUSINESS_NUMERIC, NUMERIC)
WITH_TIME = (BUSINESS_TIMED, TEMPORAL)
WITH_SOME_AGENTS = (NUMERIC, TEMPORAL)
NAMES = ("codmap", BUSINESS, "competition", *WITH_NUMBERS, *WITH_TIME)


@dataclass(frozen=True)
class Suite:
    tasks: Sequence[Task]
    whole: Callable[[Task], Task]
    """The same task, under the same name, as one domain and one problem."""


@contextmanager
def load(name: str, data: Data, seed: int) -> Iterator[Suite]:
    """Generated tasks are deleted when the `with` block ends."""
    if name == "codmap":
        yield Suite(discover(data.require(f"tasks/{CODMAP_FACTORED}")), data.unfactored)
    elif name in FOLDERS:
        yield Suite(discover(data.require(f"tasks/{FOLDERS[name]}")), lambda task: task)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield _generate_business(data, seed, BUSINESS_FORMS[name], Path(scratch))


def business_size(task: Task) -> int:
    return int(task.path.name.rpartition("-")[2])


def _generate_business(data: Data, seed: int, form: str, scratch: Path) -> Suite:
    """The tasks are named `FAMILY/FAMILY-SIZE`."""
    written, factored, merged = scratch / "all", scratch / BUSINESS, scratch / "merged" / BUSINESS
    generator = data.require("tools/business.py")
    command = [sys.executable, str(generator), "all", str(written), f"--seed={seed}"]
    command.append(f"--form={form}")
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode != 0:
        raise SetupError(f"{generator} failed: {finished.stderr.strip()}")
    wholes: dict[str, Task] = {}
    # A task takes its name and its suite from its path, so both forms move.
    for folder in sorted(written.iterdir()):
        family = folder.name.rpartition("-")[0]
        for root in (factored, merged):
            (root / family).mkdir(parents=True, exist_ok=True)
        central = folder.rename(factored / family / folder.name) / "central"
        problem = (central / "problem.pddl").rename(merged / family / f"{folder.name}.pddl")
        whole = Task(problem, central / "domain.pddl")
        wholes[whole.name] = whole
    return Suite(discover(factored), lambda task: wholes[task.name])
