"""One row for each planner and task, kept in a TSV file."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from bench.judge import VALID
from bench.outcome import Status


@dataclass(frozen=True)
class Row:
    planner: str
    task: str
    status: Status
    cost: float | None
    optimal: bool
    seconds: float
    expanded: int | None
    states_sent: int | None
    bytes_sent: int | None
    verdict: str
    makespan: float | None = None
    """Of a valid timed plan."""

    @property
    def key(self) -> tuple[str, str]:
        return self.planner, self.task

    @property
    def domain(self) -> str:
        return self.task.split("/")[0]

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED and self.verdict == VALID


def read_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return [_parse(cells) for cells in csv.DictReader(file, delimiter="\t")]


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\t".join(field.name for field in fields(Row)) + "\n")
    append_rows(path, rows)


def append_rows(path: Path, rows: Iterable[Row]) -> None:
    with path.open("a", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(
            [f"{cell:.12g}" if isinstance(cell, float) else cell for cell in astuple(row)]
            for row in rows
        )


def _parse(cells: dict[str, str]) -> Row:
    def count(column: str) -> int | None:
        return int(cells[column]) if cells[column] else None

    return Row(
        planner=cells["planner"],
        task=cells["task"],
        status=Status(cells["status"]),
        cost=float(cells["cost"]) if cells["cost"] else None,
        optimal=cells["optimal"] == "True",
        seconds=float(cells["seconds"]),
        expanded=count("expanded"),
        states_sent=count("states_sent"),
        bytes_sent=count("bytes_sent"),
        verdict=cells["verdict"],
        makespan=float(cells["makespan"]) if cells.get("makespan") else None,
    )
