"""The page's tables of numbers."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.status import Status
from ssadist.findings.formatting import estimate, number, step_of
from ssadist.findings.quantities import Quantity
from ssadist.report import names
from ssadist.report.sample import Sample


@dataclass(frozen=True)
class Listing:
    """A row for each series of a table. The page's script sorts them, and shows the one clicked."""

    #: Each column's heading, and the number of its quantity, or None for names and statuses.
    columns: list[tuple[str, int | None]]
    #: Each row's cell of the sample, and its texts.
    rows: list[tuple[int, list[str]]]
    note: str


def listing(
    sample: Sample, quantities: list[Quantity], cells: NDArray, labels: list[str]
) -> Listing:
    columns: list[tuple[str, int | None, list[str]]] = [("", None, [labels[n] for n in cells])]
    for place, quantity in enumerate(quantities):
        if any(texts := _column(sample, quantity, cells)):
            columns.append((_heading(quantity), place, texts))
    states = [status_name(code) for code in sample.rows(sample.status)[0, cells]]
    columns.append(("Status", None, states))
    notes = [f"* {each.title}: {each.marks}." for each in quantities if _has_any(each.marked)]
    notes += [f"( ) {each.title}: {each.fading}." for each in quantities if _has_any(each.faded)]
    return Listing(
        [(heading, place) for heading, place, _ in columns],
        [(int(cell), [texts[row] for *_, texts in columns]) for row, cell in enumerate(cells)],
        " ".join(notes),
    )


def status_name(code: int) -> str:
    return Status(int(code)).name.lower().replace("_", " ")


def _has_any(flags: xr.DataArray | None) -> bool:
    return flags is not None and bool(flags.any())


def _column(sample: Sample, quantity: Quantity, cells: NDArray) -> list[str]:
    marked, faded = (
        np.zeros(len(cells), bool) if flags is None else sample.rows(flags)[0, cells]
        for flags in (quantity.marked, quantity.faded)
    )
    texts = [_text(quantity, float(value)) for value in sample.rows(quantity.values)[0, cells]]
    return [
        text and (f"({text})" if is_faded else text) + " *" * bool(is_marked)
        for text, is_marked, is_faded in zip(texts, marked, faded, strict=True)
    ]


def _text(quantity: Quantity, value: float) -> str:
    if quantity.is_category:
        return quantity.ticks[value] if value > 0 else ""
    if np.isnan(value):
        return ""
    if quantity.as_text is not None:
        return quantity.as_text(value)
    is_whole = value.is_integer() and abs(value) < 1e7
    return f"{value:.0f}" if is_whole else number(value, 3, "+" * quantity.is_signed)


def _heading(quantity: Quantity) -> str:
    """The title, with the unit unless the title already says it."""
    name, _, unit = quantity.label.removesuffix(")").rpartition("(")
    adds = name or (unit.lower() not in quantity.title.lower())
    return f"{quantity.title} ({unit})" if adds else quantity.title


def facts(one: xr.Dataset) -> dict[str, str]:
    """Every single number of one series' result, under its long name."""
    scalars = one[[n for n, value in one.items() if not value.ndim and n != "status"]].compute()
    unused = {name for name in ("d", "theta") if name in scalars and scalars[name] == 0}
    return {
        str(value.attrs.get("long_name", name)): names.shown(value.values[()], 4)
        for name, value in scalars.items()
        if value.notnull() and str(name).removesuffix("_error") not in unused
    }


def modes(one: xr.Dataset) -> list[list[str]]:
    """All the oscillations of one series, under its header."""
    if "period" not in one or one["period"].dims != ("mode",):
        return []
    step, unit = step_of(one.attrs)
    columns = {
        "period": (f"period ({unit})", step),
        "amplitude": ("amplitude", 1),
        "variance_share": ("share of the variance", 1),
        "growth_rate": ("growth per step", 1),
        "p_value": ("p-value", 1),
    }
    columns = {name: column for name, column in columns.items() if name in one}
    table = one[[name for name, each in one.items() if each.dims == ("mode",)]].compute()

    def cell(mode: xr.Dataset, name: str) -> str:
        value, error = (
            float(mode.get(key, 0)) * columns[name][1] for key in (name, f"{name}_error")
        )
        return "" if np.isnan(value) else estimate(value, error) if error else names.shown(value, 4)

    rows = [
        [cell(table.isel(mode=mode), name) for name in columns]
        for mode in np.flatnonzero(table["period"].notnull())
    ]
    return [[title for title, _ in columns.values()], *rows] if rows else []
