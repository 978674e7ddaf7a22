"""The data from which the page's script draws maps and lists the numbers of a series."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colors
from numpy.typing import NDArray

from ssadist.findings.quantities import Quantity
from ssadist.io import axes
from ssadist.report import basemap, colours, names, packing
from ssadist.report.colours import Scale
from ssadist.report.sample import Sample

_SHADES = 256  # of a colour scale


def of_basemap(sample: Sample) -> dict[str, Any]:
    base = basemap.of(sample.status, sample.grid)
    height, width = base.cells.shape
    places, cells = base.dots()
    return {
        "width": width,
        "height": height,
        "cells": base.cells.astype(np.int32),
        "centres": packing.rounded(base.centres),
        "dots": {"places": packing.rounded(places), "cells": cells.astype(np.int32)},
        "outline": _path([base.outline]),
        "graticule": _path(base.graticule),
        "coasts": _path(base.coasts),
        "labels": [label._asdict() for label in base.labels],
        "axisNames": base.axis_names,
        "markerRadius": base.marker_radius,
        "projection": base.projection,
        "land": {"code": basemap.LAND, "colour": base.land_colour},
        "noResult": colours.NO_RESULT,
        "fading": colours.FADING,
    }


def of_quantity(sample: Sample, quantity: Quantity) -> dict[str, Any]:
    values = packing.rounded(sample.rows(quantity.values))
    document: dict[str, Any] = {
        "name": quantity.title,
        "title": names.title(quantity, sample.result),
        "label": quantity.label,
        "values": values,
        "isSigned": quantity.is_signed,
        "isCategory": quantity.is_category,
    }
    for key, flags, meaning in (
        ("marked", quantity.marked, quantity.marks),
        ("faded", quantity.faded, quantity.fading),
    ):
        if flags is not None:
            document[key] = {
                "flags": (sample.rows(flags) == 1).astype(np.uint8),
                "meaning": meaning,
            }
    if as_text := quantity.ticks.get if quantity.is_category else quantity.as_text:
        document["texts"] = _texts(values, as_text)
    if sample.grid.dims:
        scales = _scales(sample, quantity, values)
        shades = scales[0].colours(np.linspace(0, 1, _SHADES))
        document["shades"] = [colors.to_hex(shade) for shade in shades]
        document["scales"] = [
            {
                "low": each.low,
                "high": each.high,
                "isLogarithmic": each.is_logarithmic,
                "ticks": list(each.ticks.items()),
                "exceeded": each.exceeded,
            }
            for each in scales
        ]
    return document


def _scales(sample: Sample, quantity: Quantity, values: NDArray) -> list[Scale]:
    """One for each layer. Members and scenarios share theirs, to be compared; levels do not."""
    vertical = [dim for dim in sample.grid.layers if axes.is_axis(sample.status[dim], "vertical")]
    levels = [tuple(layer[dim] for dim in vertical) for layer in sample.layers]
    scales = {
        level: Scale.of(quantity, values[[each == level for each in levels]])
        for level in set(levels)
    }
    return [scales[level] for level in levels]


def _texts(values: NDArray, as_text: Callable[[float], str | None]) -> list[tuple[float, Any]]:
    """The values at which the text changes, in order, each with the text from there on.

    A map has too many values to put each into words, so the changes are found by halving.
    """
    ordered = np.unique(values[np.isfinite(values)]).tolist()

    def changes(first: int, last: int) -> list[int]:
        if as_text(ordered[first]) == as_text(ordered[last]):
            return []
        middle = (first + last) // 2
        return [last] if middle == first else changes(first, middle) + changes(middle, last)

    if not ordered:
        return []
    # A cycle ends in the text with which it begins, so the search starts from many pieces.
    ends = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], 17)).tolist()
    ends = sorted({*ends, *(max(end - 1, 0) for end in ends)})
    starts = [0, *(n for first, last in pairwise(ends) for n in changes(first, last))]
    return [(ordered[n], as_text(ordered[n])) for n in starts]


def _path(lines: list[NDArray]) -> str:
    """As SVG, in short relative steps of half a pixel or more."""
    pieces = []
    for line in lines:
        points = np.round(2 * line) / 2
        steps = " ".join(f"{x:g} {y:g}" for x, y in np.diff(points, axis=0).tolist())
        pieces.append(f"M{points[0, 0]:g} {points[0, 1]:g}l{steps}")
    return "".join(pieces)
