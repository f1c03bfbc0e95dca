"""Markdown tables that also line up in a terminal."""

from collections.abc import Iterable, Sequence

Cell = str | int | float | None
UNSOLVED = "X"


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """The first column is aligned left and the others right."""
    lines = [list(header), *([_show(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(
        f"| {' | '.join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])} |"
        for first, *rest in lines
    )


def _show(cell: Cell) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if cell == int(cell) else f"{cell:.3f}"
