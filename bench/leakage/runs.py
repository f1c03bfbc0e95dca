"""Recorded runs of either version of a task, as all agents but one see them."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bench.errors import SetupError
from bench.leakage.guesser import Features, features
from bench.outcome import Status
from bench.planners.entente import EXIT_CODES, Entente
from bench.process import Command, Finished, run_timed
from bench.services import Deployment, wait_until

GRACE_SECONDS = 10
TOOL_SECONDS = 120
ENDED = (*EXIT_CODES[Status.SOLVED], *EXIT_CODES[Status.UNSOLVABLE])
GAVE_UP = (*EXIT_CODES[Status.INCOMPLETE], *EXIT_CODES[Status.TIMEOUT])
SECRET_EXIT_CODES = (0, 1, 12)


@dataclass(frozen=True)
class Case:
    name: str
    victim: str
    folders: tuple[Path, Path]
    """The whole task, with each version of the victim's problem."""

    def model(self, version: int) -> list[Path]:
        folder = self.folders[version]
        return [folder / f"{part}-{self.victim}.pddl" for part in ("domain", "problem")]


@dataclass(frozen=True)
class Seen:
    features: Features
    has_ended: bool
    """With a plan or a proof that there is none, rather than at a limit."""


class Runner(Protocol):
    def run(self, version: int, level: str) -> Seen: ...


def write_case(name: str, task: Path, victim: str, other_problem: str, folder: Path) -> Case:
    shutil.copytree(task, folder)
    case = Case(name, victim, (task, folder))
    case.model(1)[1].write_text(other_problem)
    return case


@dataclass(frozen=True)
class Solver:
    """`entente solve`. The records are read by `reader`, since a baseline may not print them."""

    case: Case
    entente: Entente
    reader: Path
    seconds: float

    def run(self, version: int, level: str) -> Seen:
        with tempfile.TemporaryDirectory() as records:
            command: list[str | Path] = [self.entente.binary, "solve", self.case.folders[version]]
            command += [f"--privacy={level}", f"--time-limit={self.seconds:g}"]
            command += [f"--record={records}", *self.entente.flags]
            finished = _run(self.case, command, self.seconds + GRACE_SECONDS, ENDED + GAVE_UP)
            return _take_records(self.case, self.reader, Path(records), finished)


@dataclass(frozen=True)
class Withholder:
    """Services, since only a tenant can have `share_cost = false`. The victim's has."""

    case: Case
    site: Deployment
    seconds: float

    def run(self, version: int, level: str) -> Seen:
        case, site = self.case, self.site
        load: Command = [site.binary, "load-model", *case.model(version)]
        _run(case, [*load, "--config", site.config(case.victim)], TOOL_SECONDS)
        starter = next(service for service in site.services if service != case.victim)
        submit: Command = [
            *(site.binary, "submit", "--config", site.config(starter)),
            *(f"--privacy={level}", f"--time-limit={self.seconds:g}"),
        ]
        finished = _run(case, submit, self.seconds + GRACE_SECONDS, ENDED + GAVE_UP)
        # A partner may still be writing when the starter has reported.
        wait_until("all records are whole", lambda: not any(map(site.active_runs, site.services)))
        return _take_records(case, site.binary, site.folder / "records", finished)


@contextmanager
def withholder(case: Case, binary: Path, seconds: float) -> Iterator[Withholder]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(binary, case.folders[0], Path(folder), has_coordinator=False) as site,
    ):
        for service in site.services:
            own = "share_cost = false" if service == case.victim else 'record = "../records"'
            config, section = site.config(service), "[tenants.default]\n"
            config.write_text(config.read_text().replace(section, f"{section}{own}\n"))
            site.start(service)
        yield Withholder(case, site, seconds)


def rehearse(case: Case, binary: Path, shares_cost: bool) -> dict[str, bool | None]:
    """By level, whether `entente secret` finds a difference; `None` if it broke off with none."""
    command: list[str | Path] = [binary, "secret", case.folders[0], "--json"]
    command += ["--agent", case.victim, "--other", *case.model(1)]
    command += [] if shares_cost else ["--no-share-cost"]
    levels = json.loads(_run(case, command, TOOL_SECONDS, SECRET_EXIT_CODES).stdout)["levels"]
    return {
        one["privacy"]: True if one["difference"] else False if one["complete"] else None
        for one in levels
    }


def _take_records(case: Case, reader: Path, folder: Path, run: Finished) -> Seen:
    """The folder is left empty. The victim's own record is not the coalition's to read."""
    files = sorted(folder.glob("*.record"))
    theirs = [file for file in files if not file.stem.endswith(f"-{case.victim}")]
    lines = _run(case, [reader, "audit", "--messages", *theirs], TOOL_SECONDS).stdout.splitlines()
    for file in files:
        file.unlink()
    return Seen(features(map(json.loads, lines)), run.exit_code in ENDED)


def _run(case: Case, command: Command, seconds: float, codes: Sequence[int] = (0,)) -> Finished:
    finished = run_timed([command], seconds)
    if finished.exit_code not in codes:
        raise SetupError(f"{case.name}: `{command[0]} {command[1]}` gave {finished.last_words()}")
    return finished
