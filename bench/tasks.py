"""Finding tasks on disk and choosing among them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

FACTOR_DOMAIN_FILE = re.compile(r"(.*domain-.+|.+_domain)\.pddl")


@dataclass(frozen=True)
class Task:
    """A folder of factors or, with `domain_file`, a problem file."""

    path: Path
    domain_file: Path | None = None
    agents_file: Path | None = None

    @property
    def domain(self) -> str:
        return self.path.parent.name

    @property
    def name(self) -> str:
        return f"{self.domain}/{self.path.name.removesuffix('.pddl')}"

    @property
    def suite(self) -> str:
        return self.path.parent.parent.name

    @property
    def has_agents(self) -> bool:
        """Whether it is factored, or a file says which objects are agents."""
        return self.domain_file is None or self.agents_file is not None

    @property
    def inputs(self) -> list[Path]:
        """The positional arguments of `entente solve` and `entente validate`."""
        return [self.domain_file, self.path] if self.domain_file else [self.path]


def discover(folder: Path) -> list[Task]:
    """Every task in or below `folder`, with numbers in names in numeric order."""
    folder = folder.resolve()
    entries = sorted(folder.iterdir(), key=_natural_order)
    if any(FACTOR_DOMAIN_FILE.fullmatch(entry.name) for entry in entries):
        return [Task(folder)]
    tasks = []
    domain_file = folder / "domain.pddl"
    for entry in entries:
        if entry.is_dir():
            tasks += discover(entry)
        elif entry.suffix == ".pddl" and entry != domain_file and domain_file.exists():
            agents_file = entry.with_suffix(".agents")
            tasks.append(Task(entry, domain_file, agents_file if agents_file.exists() else None))
    return tasks


def select(tasks: Iterable[Task], globs: Sequence[str], per_domain: int | None) -> list[Task]:
    """The tasks that match any glob, thinned evenly to `per_domain` in each domain."""
    domains: dict[str, list[Task]] = {}
    for task in tasks:
        names = (task.name, *task.name.split("/"))
        if not globs or any(fnmatchcase(name, glob) for name in names for glob in globs):
            domains.setdefault(task.domain, []).append(task)
    return [task for group in domains.values() for task in _spread(group, per_domain)]


def _spread(tasks: list[Task], count: int | None) -> list[Task]:
    """The middle task of each of `count` equal stretches."""
    if count is None or count >= len(tasks):
        return tasks
    return [tasks[(2 * stretch + 1) * len(tasks) // (2 * count)] for stretch in range(count)]


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), path.name)
