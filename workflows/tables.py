"""Writing a study's summary: its CSV, its Markdown page and its figures."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from ssadist.workflows.tally import Tally
from ssadist.workflows.verdicts import Cell, TwoPeaked

from ssadist.io.export import whole

COLUMNS = ("table", "row", "column", "published", "value", "std_error", "verdict")


def panels(
    rows: int, columns: int, title: str, width: float = 3.6, **shared: bool
) -> tuple[Figure, NDArray]:
    """A titled figure with a flat array of axes."""
    figure = Figure(figsize=(max(width * columns, 7), 0.4 + 2.7 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, np.ravel(figure.subplots(rows, columns, **shared))  # type: ignore[call-overload]


def write(
    out: Path, name: str, summary: Iterable[Cell | tuple[str, Figure]], count: int, published: int
) -> Tally:
    """Write NAME.csv, NAME.md and NAME-FIGURE.png, and count the verdicts."""
    rows, pictures, tally, scale = [], [], Tally(), count / published
    for item in summary:
        if isinstance(item, Cell):
            tally.count(item, scale)
            rows.append(_row(item, scale))
            if isinstance(item, TwoPeaked):
                rows.append(_row(item.without_rule, scale))
        else:
            pictures.append(f"{name}-{item[0]}.png")
            item[1].savefig(out / pictures[-1], dpi=90)
    with (
        whole(out / f"{name}.csv") as partial,
        open(partial, "w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file).writerows([COLUMNS, *rows])

    lines = [f"# {name}", "", f"{count} repetitions, where there is noise.", ""]
    lines += [f"- {line}" for line in tally.lines()]
    for table in dict.fromkeys(row[0] for row in rows):
        lines += ["", f"## {table}", "", _markdown(COLUMNS[1:]), _markdown(["---"] * 6)]
        lines += [_markdown(row[1:]) for row in rows if row[0] == table]
    lines += [f"\n![{picture}]({picture})" for picture in pictures]
    with whole(out / f"{name}.md") as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tally


def _row(cell: Cell, scale: float) -> tuple[str, ...]:
    numbers = (cell.published or "", f"{cell.value:.6g}", f"{cell.std_error:.2g}")
    return (cell.table, cell.row, cell.column, *numbers, cell.verdict(scale))


def _markdown(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
