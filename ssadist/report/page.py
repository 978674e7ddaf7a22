"""The report: one HTML page for any result, which works offline and needs no other file.

The findings and the tables are written here. The page's script draws the maps and the charts from
packed data, so that the reader can choose a layer and a series. Other figures are pictures.
"""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import ssadist
from ssadist._errors import InputError
from ssadist._operations import Drawing, NewFigure, Operation, declared
from ssadist.engine import status as statuses
from ssadist.engine.store import options_of
from ssadist.findings.discoveries import with_discoveries
from ssadist.findings.quantities import Quantity
from ssadist.findings.summary import summary
from ssadist.io import export
from ssadist.report import charts, figures, names, overview, packing, page_maps, page_series, tables
from ssadist.report.page_series import HeldSeries
from ssadist.report.sample import MOST_SERIES, Sample, evenly, status_of

MOST_BYTES = 19_500_000
#: A result of at most this many bytes is read once, whole, which is quicker than in pieces.
_SMALL_RESULT = 100_000_000
#: Of a table's series, at most so many are listed; and more than so few also get distributions.
_MOST_ROWS, _FEW_ROWS = 1000, 40
#: Pictures have this many pixels across, which is over 300 to the inch on a printed page.
_PIXELS = 2300
_SCRIPTS = ("svg.js", "map.js", "chart.js", "page.js")


def write(result: xr.Dataset, path: Path) -> None:
    """Draw `result` into the page `path`."""
    page, share = _Page(result), 1.0
    # How well the data compress is known only afterwards. Rarely, less must be tried.
    while len(text := page.render(share).encode(errors="replace")) > MOST_BYTES and share > 0.01:
        share *= 0.8 * MOST_BYTES / len(text)
    with export.whole(path) as partial_file:
        partial_file.write_bytes(text)


class _Page:
    def __init__(self, result: xr.Dataset) -> None:
        result = result.compute() if result.nbytes <= _SMALL_RESULT else result
        self.operation = declared(result.attrs.get("ssadist_operation")) or Operation()
        self.status = status_of(result)
        result = result.assign(status=self.status) if "status" in result else result
        self.result = with_discoveries(result)
        #: What could not be shown, because a user wrote only some of the result's variables.
        self.lacking: set[str] = set()
        self.findings = self._summary(self.result)
        self.pixels = _PIXELS

    def render(self, share: float) -> str:
        """The page, with this `share` of the usual amount of data."""
        self.pixels = round(_PIXELS * share**0.5)
        sample = Sample.of(self.result, self.status, int(share * MOST_SERIES))
        quantities: list[Quantity] = []
        held = None
        if self.status.size > 1:
            with self._if_whole():
                quantities = sample.quantities(self.operation)
        with self._if_whole():
            held = page_series.held_series(
                sample, self.operation, int(share * page_series.MOST_POINTS)
            )
        cell_names = names.of_cells(sample)
        is_table = self.status.size > 1 and not sample.grid.dims and bool(quantities)
        has_script = held is not None or bool(quantities)
        attrs, script = self.result.attrs, "\n".join(map(_resource, _SCRIPTS))
        environment = jinja2.Environment(autoescape=True, trim_blocks=True)
        return environment.from_string(_resource("page.html")).render(
            operation=str(attrs.get("ssadist_operation", "result")).replace("_", "-"),
            variable=attrs.get("ssadist_variable"),
            source=Path(attrs.get("ssadist_source", "")).name,
            version=attrs.get("ssadist_version", ssadist.__version__),
            complete=attrs.get("ssadist_complete", 1),
            findings=self.findings,
            shared_images=self._images(self.operation.shared_figures, self.result),
            is_single=self.status.size == 1,
            series_count=self.status.size,
            has_maps=bool(sample.grid.dims and quantities),
            notes=list(self._notes(sample, held)),
            distributions=self._distributions(sample, quantities) if is_table else [],
            listing=_listing(sample, quantities, held, cell_names) if is_table else None,
            sections=list(self._sections(sample, quantities, cell_names)),
            data=has_script and packing.pack(self._document(sample, quantities, held, cell_names)),
            counts={n.replace("_", " "): k for n, k in statuses.count(self.status.values).items()},
            options=options_of(attrs),
            lacking=sorted(self.lacking),
            style=_resource("page.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def _document(
        self, sample: Sample, quantities: list[Quantity], held: HeldSeries | None, cells: list[str]
    ) -> dict[str, Any]:
        """What the script reads."""
        layers: list[dict[str, Any]] = [{"name": name} for name in names.of_layers(sample)]
        if len(layers) > 1:
            unthinned = {dim: at for dim, at in sample.kept.items() if dim in sample.grid.layers}
            for layer, place in zip(layers, sample.layers, strict=True):
                found = self._summary(self.result.isel(unthinned).isel(place))
                layer["findings"] = [each for each in found.items() if each[0] != "hint"]
        return {
            "variable": str(self.result.attrs.get("ssadist_variable", "")),
            "cells": cells,
            "layers": layers,
            "layerAxes": [
                {"name": dim, "values": names.values_along(sample.status, dim)}
                for dim in sample.grid.layers
            ],
            "firstLayer": sample.fullest_layer,
            "status": sample.rows(sample.status).astype(np.uint8),
            "statuses": {
                int(code): {
                    "name": tables.status_name(code),
                    "hasResult": statuses.has_result(code),
                }
                for code in statuses.Status
            },
            "quantities": [page_maps.of_quantity(sample, each) for each in quantities],
            "basemap": page_maps.of_basemap(sample) if sample.grid.dims and quantities else None,
            "series": held and held.document,
        }

    def _notes(self, sample: Sample, held: HeldSeries | None) -> Iterator[str]:
        """What the page leaves out."""
        total = int(statuses.has_result(self.status).sum())
        if sample.status.size < self.status.size:
            shown = "maps show" if sample.grid.dims else "distributions are of"
            sizes = ", ".join(
                f"{size:,} of {self.status.sizes[dim]:,} along {dim}"
                for dim, size in sample.status.sizes.items()
                if size < self.status.sizes[dim]
            )
            yield f"The {shown} an even sample of the series: {sizes}."
        if held is None:
            return
        if len(held.places) < total:
            yield (
                f"This page holds the curves of an even sample of {len(held.places):,} of the "
                f"{total:,} series. For any other, select it in Python and call .ssa.plot()."
            )
        if held.steps_pooled > 1:
            yield f"Curves show the least and the greatest of every {held.steps_pooled} steps."
        if self.result.attrs.get("method") == "auto" and "trend" in self.result:
            if "trend_error" not in self.result:
                yield "For a band around each trend, run extract with --errors."

    def _distributions(self, sample: Sample, quantities: list[Quantity]) -> list[dict[str, str]]:
        if sample.status.size <= _FEW_ROWS:
            return []
        return _pictures(partial(overview.draw_distributions, sample, quantities), self.pixels, 8)

    def _sections(
        self, sample: Sample, quantities: list[Quantity], cell_names: list[str]
    ) -> Iterator[dict[str, Any]]:
        """The numbers of a single series; and the figures that are no charts, for a few series."""
        drawings = [f for f in self.operation.figures if not charts.is_chart(f, self.result)]
        is_single, layer = self.status.size == 1, sample.fullest_layer
        for title, cell in _representatives(sample, quantities) if drawings or is_single else ():
            index = np.unravel_index(layer * len(cell_names) + cell, sample.status.shape)
            one = sample.result.isel(dict(zip(sample.status.dims, index, strict=True)))
            if not (images := self._images(drawings, one)) and not is_single:
                continue
            where = ", ".join(filter(None, (cell_names[cell], names.of_layers(sample)[layer])))
            yield {
                "title": "Details" if is_single else f"{title}: {where}",
                "findings": {} if is_single or "channels" in one.attrs else self._summary(one),
                "facts": tables.facts(one),
                "table": tables.modes(one),
                "images": images,
            }

    def _summary(self, result: xr.Dataset) -> dict[str, str]:
        with self._if_whole():
            return summary(result)
        return {}

    def _images(self, drawings: Sequence[Drawing], result: xr.Dataset) -> list[dict[str, str]]:
        images = []
        for drawing in drawings:
            with self._if_whole():
                images += _pictures(partial(figures.draw, drawing, result), self.pixels)
        return images

    @contextmanager
    def _if_whole(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, InputError) as error:
            self.lacking.add(str(error.args[0]).split(". ")[0])


def _listing(
    sample: Sample, quantities: list[Quantity], held: HeldSeries | None, cell_names: list[str]
) -> tables.Listing:
    """All of a table's series if they are few, and else a sample of those that the page holds."""
    cells: NDArray = np.arange(sample.status.size)
    if len(cells) > _MOST_ROWS:
        cells = cells if held is None else held.places
        cells = cells[evenly({"row": len(cells)}, _MOST_ROWS)["row"]]
    return tables.listing(sample, quantities, cells, cell_names)


def _representatives(sample: Sample, quantities: list[Quantity]) -> list[tuple[str, int]]:
    """The cells at the top, in the middle and at the bottom of the first quantity."""
    layer = sample.fullest_layer
    usable = np.flatnonzero(statuses.has_result(sample.rows(sample.status)[layer]))
    if len(usable) < 2 or not quantities:
        return [("The first series", cell) for cell in usable[:1]]
    ranked = usable[np.argsort(sample.rows(quantities[0].values)[layer, usable], kind="stable")]
    name = quantities[0].title[0].lower() + quantities[0].title[1:]
    median = [(f"Median {name}", ranked[len(ranked) // 2])] if len(ranked) > 2 else []
    return [(f"Largest {name}", ranked[-1]), *median, (f"Least {name}", ranked[0])]


def _pictures(
    draw: Callable[[NewFigure], None], pixels: int, width: float = 9.5
) -> list[dict[str, str]]:
    """The figures that `draw` makes, each as a PNG and in words. The width is in inches."""
    made: list[Figure] = []

    def new(height: float) -> Figure:
        made.append(Figure(figsize=(width, height), layout="constrained"))
        return made[-1]

    draw(new)
    return [_picture(figure, pixels) for figure in made]


def _picture(figure: Figure, pixels: int) -> dict[str, str]:
    buffer, resolution = io.BytesIO(), pixels / figure.get_figwidth()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the font lacks a name's script
        figure.savefig(buffer, format="png", dpi=resolution, metadata={"Software": None})
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    words = [ax.get_title("left") or ax.get_ylabel() for ax in panels]
    return {
        "data": base64.b64encode(buffer.getvalue()).decode(),
        "alt": "; ".join(filter(None, words)) or "eigenvectors",
    }


def _resource(name: str) -> str:
    return resources.files("ssadist.report").joinpath(name).read_text(encoding="utf-8")
