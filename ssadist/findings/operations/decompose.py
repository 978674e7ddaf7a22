"""What the summary and the report say of a result of `decompose`."""

from collections.abc import Iterator

import xarray as xr

from ssadist.findings.operations import roots
from ssadist.findings.quantities import Quantity, of_components, of_parts, of_roots
from ssadist.findings.summary import Findings, cautions
from ssadist.series.windows import MUCH_UNCOVERED


def findings(result: xr.Dataset) -> Findings:
    if "pattern_share" in result:
        shares = result["pattern_share"].sum("pattern").to_numpy()
        low, high = (f"{share:.0%}" for share in (shares.min(), shares.max()))
        held = low if low == high else f"{low} to {high}"
        yield "patterns", f"the leading {result.sizes['pattern']} hold {held} of the variance"
    if "roots" in result.attrs:
        yield from roots.findings(result)
    if "uncovered_share" in result:
        words = "over a tenth of the values lie in no complete window, and cannot be rebuilt"
        for _, said in cautions(result, {words: result["uncovered_share"] > MUCH_UNCOVERED}):
            yield "caution about gaps", f"{said}; fill the gaps first, or shorten the window"


def quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield from of_parts(result)
    if "roots" in result.attrs:
        yield from of_roots(result)
    yield from of_components(result)
