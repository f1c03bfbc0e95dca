"""The arithmetic of summaries."""

import statistics
from collections.abc import Iterable, Mapping, Sequence

from bench.results import Row


def geometric_mean(values: Iterable[float]) -> float | None:
    values = list(values)
    return statistics.geometric_mean(values) if values else None


def mean_ratio(ours: Mapping[str, float], theirs: Mapping[str, float]) -> float | None:
    """The geometric mean of ours / theirs, over the tasks for which both are positive."""
    return geometric_mean(
        value / theirs[task] for task, value in ours.items() if value and theirs.get(task)
    )


def solved_seconds(rows: Iterable[Row]) -> dict[str, float]:
    return {row.task: row.seconds for row in rows if row.solved}


def solved_costs(rows: Iterable[Row]) -> dict[str, float]:
    return {row.task: row.cost for row in rows if row.solved and row.cost is not None}


def solved_makespans(rows: Iterable[Row]) -> dict[str, float]:
    return {row.task: row.makespan for row in rows if row.solved and row.makespan is not None}


def by_domain_and_total(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    domains: dict[str, list[Row]] = {}
    for row in rows:
        domains.setdefault(row.domain, []).append(row)
    return [*domains.items(), ("**total**", list(rows))]
