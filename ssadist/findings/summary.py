"""The lines of a summary: those of any result, and what the operations make theirs from."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import declared
from ssadist.engine.status import has_result
from ssadist.findings.formatting import estimate, number, spread, unit_of

#: Headings, each with its words.
Findings: TypeAlias = Iterator[tuple[str, str]]
MOST_LISTED = 5


def summary(result: xr.Dataset) -> dict[str, str]:
    """What the result's own operation has found, if any series has a result."""
    operation = declared(result.attrs.get("ssadist_operation"))
    if operation is None or "status" not in result:
        return {}
    result = result.assign(status=result["status"].compute())
    return dict(operation.findings(result)) if has_result(result["status"]).any() else {}


def valid_rows(result: xr.Dataset, values: xr.DataArray) -> NDArray:
    """The values of the series that have a result, a row for each."""
    status = result["status"]
    rows = values.broadcast_like(status).transpose(*status.dims, ...)
    return rows.to_numpy()[has_result(status.to_numpy())]


def typical(result: xr.Dataset, values: xr.DataArray, errors: xr.DataArray | None = None) -> str:
    """The value of one series, or how those of many are spread."""
    rows, units = valid_rows(result, values), unit_of(values)
    if np.isnan(rows).all():
        return "none"
    if len(rows) > 1:
        return spread(rows, units, digits=3)
    told = (
        number(rows[0], 4) if errors is None else estimate(rows[0], valid_rows(result, errors)[0])
    )
    return told + units


def rejections(result: xr.Dataset, level: float) -> tuple[NDArray, str]:
    """Which usable series a test marks, and how many in words: "in 9 of 40 series (…)"."""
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


def cautions(result: xr.Dataset, doubts: Mapping[str, xr.DataArray]) -> Findings:
    """One line that counts the series of each doubt, if there are any."""
    counts = {words: np.count_nonzero(valid_rows(result, doubt)) for words, doubt in doubts.items()}
    said = [
        words if result["status"].size == 1 else f"{words} in {count} series"
        for words, count in counts.items()
        if count
    ]
    if said:
        yield "caution", "; ".join(said)


def commonest_periods(periods: NDArray, length: int) -> Iterator[tuple[float, float]]:
    """The periods that most rows share, to the record's resolution, each with its share of rows."""
    row, column = np.nonzero(np.isfinite(periods))
    order = np.argsort(-periods[row, column])
    row, frequency = row[order], 1 / periods[row, column][order]
    for _ in range(MOST_LISTED):
        if not len(row):
            return
        ends = np.searchsorted(frequency, frequency + 1 / length, side="right")
        first = int(np.argmax(ends - np.arange(len(row))))
        near = np.arange(first, ends[first])
        yield 1 / frequency[near[len(near) // 2]], len(np.unique(row[near])) / len(periods)
        row, frequency = np.delete(row, near), np.delete(frequency, near)
