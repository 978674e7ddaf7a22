"""The summary of any result, and the pieces from which each operation builds its findings."""

import html
from collections.abc import Iterator, Mapping
from typing import Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import declared
from ssadist.engine.status import count, has_result
from ssadist.findings.formatting import estimate, spread, unit_of
from ssadist.io.grids import Grid

#: Headings, each with its text.
Findings: TypeAlias = Iterator[tuple[str, str]]
MOST_LISTED = 5


class Summary(str):
    """Findings as aligned text, which a notebook shows as a table."""

    #: The text under each heading.
    findings: dict[str, str]

    def __new__(cls, findings: Mapping[str, str]) -> Self:
        width = max(map(len, findings), default=0)
        rows = (f"{heading:<{width}}  {text}" for heading, text in findings.items())
        printable = ("".join(c if c.isprintable() else repr(c)[1:-1] for c in row) for row in rows)
        self = super().__new__(cls, "\n".join(printable))
        self.findings = dict(findings)
        return self

    def __getnewargs__(self) -> tuple[dict[str, str]]:  # type: ignore[override]
        return (self.findings,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left; vertical-align: top"'
        rows = (
            f"<tr><th {left}>{html.escape(heading)}</th><td {left}>{html.escape(text)}</td></tr>"
            for heading, text in self.findings.items()
        )
        # The classes keep a notebook from reading dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def summary(result: xr.Dataset) -> dict[str, str]:
    """What the result's own operation has found, if any series has a result."""
    operation = declared(result.attrs.get("ssadist_operation"))
    if operation is None or "status" not in result:
        return {}
    result = result.assign(status=result["status"].compute())
    found = dict(operation.findings(result)) if has_result(result["status"]).any() else {}
    layers = [dim for dim in Grid.of(result["status"]).layers if result.sizes[dim] > 1]
    if found and layers:
        each = " and ".join(f"{result.sizes[dim]} values of {dim}" for dim in layers)
        found["pooled"] = f"these findings take {each} together; the report gives each its own"
    return found


def with_statuses(result: xr.Dataset) -> dict[str, str]:
    """The summary of what a user passes, and the series by status unless a lone one is ok."""
    result = checked_result(result)
    if "status" not in result:
        return {}
    result = with_estimates_computed(result)
    try:
        found = summary(result)
    except KeyError as error:
        lacking = str(error.args[0]).split(". ")[0]
        raise InputError(f"this is only a part of a result ({lacking}); pass all of it") from None
    if (counts := count(result["status"].to_numpy())) != {"ok": 1} or not found:
        found["series"] = ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in counts.items())
    if not result.attrs.get("ssadist_complete", 1):
        found["unfinished"] = "run the job again to go on"
    return found


def checked_result(result: object) -> xr.Dataset:
    """A user's argument, if it is a result. A stacked dimension's labels become plain text."""
    if not isinstance(result, xr.Dataset) or "ssadist_operation" not in result.attrs:
        raise InputError(
            "this is not the result of an operation; pass the Dataset that a function such as "
            "ssadist.extract returned, with its attributes"
        )
    for dim, index in dict(result.indexes).items():
        if dim in result.dims and index.nlevels > 1:
            labels = [", ".join(map(str, each)) for each in index]
            result = result.reset_index(dim).assign_coords({dim: labels})
    return result


def is_stored(result: xr.Dataset) -> bool:
    """Whether its values can be read many times without being computed each time."""
    is_lazy = any(each.chunks is not None for each in result.data_vars.values())
    return not is_lazy or "ssadist_format" in result.attrs


def with_estimates_computed(result: xr.Dataset) -> xr.Dataset:
    """Compute at once what the findings read piece by piece: all but a collection's long parts."""
    if is_stored(result):
        return result
    if "status" not in result or result["status"].size == 1:
        return result.compute()
    along = set(np.atleast_1d(result.attrs.get("dim", [])).tolist())
    estimates = [name for name, each in result.data_vars.items() if not along & set(each.dims)]
    return result.assign(result[estimates].compute())


def valid_rows(result: xr.Dataset, values: xr.DataArray) -> NDArray:
    """The values of the series that have a result, a row for each."""
    status = result["status"]
    rows = values.broadcast_like(status).transpose(*status.dims, ...)
    return rows.to_numpy()[has_result(status.to_numpy())]


def valid_areas(result: xr.Dataset) -> NDArray | None:
    """The area of each of the `valid_rows`, if they are cells of a grid."""
    areas = Grid.of(result["status"]).areas()
    rows = None if areas is None else valid_rows(result, areas)
    return rows if rows is not None and rows.any() else None


def typical(result: xr.Dataset, values: xr.DataArray, errors: xr.DataArray | None = None) -> str:
    """The value of one series, or how those of many are spread."""
    rows, units = valid_rows(result, values), unit_of(values)
    if np.isnan(rows).all():
        return "none"
    error = np.nan if errors is None else median(valid_rows(result, errors))
    if len(rows) > 1:
        return spread(rows, units, digits=3, areas=valid_areas(result), error=error)
    return estimate(rows[0], error) + units


def median(values: NDArray) -> float:
    """Of the values that are known, with no warning if there are none."""
    return np.nan if np.isnan(values).all() else float(np.nanmedian(values))


def rejections(result: xr.Dataset, level: float) -> tuple[NDArray, str]:
    """Which of the `valid_rows` a test marks, and how many in words: "in 9 of 40 series (…)"."""
    if "discovery" in result:
        marked = valid_rows(result, result["discovery"]) == 1
        rule = f"at a false discovery rate of {result.attrs['fdr']}"
    else:
        marked = valid_rows(result, result["p_value"]) <= level
        rule = f"at a level of {level}; chance alone would give about {level * len(marked):.0f}"
    if len(marked) == 1:
        p_value = valid_rows(result, result["p_value"])[0]
        return marked, f"{'yes' if marked[0] else 'not significant'} (p = {p_value:.2g})"
    return marked, f"in {marked.sum()} of {len(marked)} series ({rule})"


def cautions(result: xr.Dataset, conditions: Mapping[str, xr.DataArray]) -> Findings:
    """One finding that counts the series which meet each condition, if any do."""
    counts = {text: np.count_nonzero(valid_rows(result, met)) for text, met in conditions.items()}
    said = [
        text if result["status"].size == 1 else f"{text} in {n} series"
        for text, n in counts.items()
        if n
    ]
    if said:
        yield "caution", "; ".join(said)


def commonest_periods(
    periods: NDArray, length: int, areas: NDArray | None = None
) -> Iterator[tuple[float, float]]:
    """The periods that most rows share, to the record's resolution, each with its share of rows."""
    areas = np.ones(len(periods)) if areas is None else areas
    row, column = np.nonzero(np.isfinite(periods))
    order = np.argsort(-periods[row, column])
    row, frequency = row[order], 1 / periods[row, column][order]
    for _ in range(MOST_LISTED):
        if not len(row):
            return
        ends = np.searchsorted(frequency, frequency + 1 / length, side="right")
        total = np.concatenate([[0], np.cumsum(areas[row])])
        first = int(np.argmax(total[ends] - total[:-1]))
        near = np.arange(first, ends[first])
        yield 1 / frequency[near[len(near) // 2]], areas[np.unique(row[near])].sum() / areas.sum()
        row, frequency = np.delete(row, near), np.delete(frequency, near)
