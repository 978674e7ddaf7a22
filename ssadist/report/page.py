"""One self-contained HTML page for any result. Only a thinned sample of a large one is read."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from math import ceil
from pathlib import Path
from typing import Any

import dask
import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ssadist
from ssadist._errors import InputError
from ssadist._operations import Drawing, Operation, declared
from ssadist.engine import status as statuses
from ssadist.engine.store import Store, options_of
from ssadist.findings.formatting import estimate, number, step_of
from ssadist.findings.quantities import Quantity
from ssadist.findings.summary import summary
from ssadist.io import escaping, export, formats, timeaxis
from ssadist.report import figures, geography, overview

_MOST_SERIES = 100_000
_MOST_ROWS = 40  # series that are listed, and not shown as distributions
_WIDTH = 9.5


def open_result(path: str, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """A stored result, lazily."""
    store = Store(path, storage_options)
    if not store.place.is_local or formats.identify(store.place) != "netcdf":
        return store.open()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        result = xr.open_dataset(
            store.place.path,
            chunks="auto",
            decode_timedelta=False,
            engine="netcdf4",
            auto_complex=True,
        )
    if "ssadist_operation" not in result.attrs:
        raise InputError(f"{path} is not the result of an ssadist command; run one on it first")
    return escaping.restored(result)


def write(result: xr.Dataset, path: Path) -> None:
    """Draw `result` into the page `path`."""
    status = result["status"].compute() if "status" in result else xr.DataArray(np.int8(0))
    thinning = _thinning(status)
    sample, shown = result.isel(thinning), status.isel(thinning)
    operation = declared(result.attrs.get("ssadist_operation")) or Operation()
    lacking: set[str] = set()
    found: dict[str, str] = {}
    quantities: list[Quantity] = []
    with _if_whole(lacking):
        found = summary(result)
    with _if_whole(lacking):
        quantities += (
            q for q in operation.quantities(sample) if set(q.values.dims) == set(shown.dims)
        )
    values, marks = dask.compute([q.values for q in quantities], [q.marked for q in quantities])
    quantities = [
        Quantity(**vars(q) | {"values": v, "marked": m})
        for q, v, m in zip(quantities, values, marks, strict=True)
        if not q.optional or (v.fillna(0) != 0).any()
    ]

    sections = []
    if shown.size > 1 and quantities:
        note = (
            ""
            if shown.size == status.size
            else f"An even sample of {shown.size} of the {status.size} series."
        )
        sections.append(_overview(sample, quantities, shown, note))
    if images := _drawn(operation.shared_figures, result, lacking):
        sections.append({"title": "What the channels share", "images": images})
    alone = "The field" if "channels" in result.attrs and not shown.ndim else "The series"
    for title, place in _representatives(shown, quantities, alone):
        one = sample.isel(place)
        sections.append(
            {
                "title": title + _where(one, place),
                "findings": _own_findings(one, lacking) if place else {},
                "facts": _facts(one),
                "table": _modes(one),
                "images": _drawn(operation.figures, one, lacking),
            }
        )

    template = resources.files("ssadist.report").joinpath("page.html").read_text(encoding="utf-8")
    html = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(
            operation=str(result.attrs.get("ssadist_operation", "result")).replace("_", "-"),
            variable=result.attrs.get("ssadist_variable"),
            source=Path(result.attrs.get("ssadist_source", "")).name,
            version=result.attrs.get("ssadist_version", ssadist.__version__),
            complete=result.attrs.get("ssadist_complete", 1),
            options=options_of(result.attrs),
            counts={name.replace("_", " "): n for name, n in statuses.count(status.values).items()},
            findings=found,
            lacking=sorted(lacking),
            sections=sections,
        )
    )
    with export.whole(path) as partial:
        partial.write_text(html, encoding="utf-8")


@contextmanager
def _if_whole(lacking: set[str]) -> Iterator[None]:
    """A user may have written only some of a result's variables. The page then says so."""
    try:
        yield
    except (KeyError, InputError) as error:
        lacking.add(str(error.args[0]).split(". ")[0])


def _own_findings(one: xr.Dataset, lacking: set[str]) -> dict[str, str]:
    """Of one series of a collection, unless its channels were taken together."""
    with _if_whole(lacking):
        return {} if "channels" in one.attrs else summary(one)
    return {}


def _drawn(drawings: Sequence[Drawing], result: xr.Dataset, lacking: set[str]) -> list[Any]:
    made: list[Figure] = []
    images: list[Any] = []

    def new(height: float) -> Figure:
        made.append(Figure(figsize=(_WIDTH, height), layout="constrained"))
        return made[-1]

    for drawing in drawings:
        made.clear()
        with _if_whole(lacking):
            (getattr(figures, drawing) if isinstance(drawing, str) else drawing)(result, new)
            images += map(_image, made)
    return images


def _is_grid(status: xr.DataArray) -> bool:
    return status.ndim >= 2 and all(
        status.sizes[d] > 1 and status[d].dtype.kind in "iuf" for d in status.dims[-2:]
    )


def _thinning(status: xr.DataArray) -> dict[Any, Any]:
    """Strides over a collection, or over a grid's last two dimensions at the first of the rest."""
    dims = status.dims[-2:] if _is_grid(status) else status.dims
    size = int(np.prod([status.sizes[dim] for dim in dims]))
    stride = ceil((size / _MOST_SERIES) ** (1 / max(len(dims), 1)))
    return {dim: slice(None, None, stride) if dim in dims else 0 for dim in status.dims}


def _overview(
    sample: xr.Dataset, quantities: list[Quantity], status: xr.DataArray, note: str
) -> dict[str, Any]:
    if _is_grid(status):
        rows, height = overview.map_layout(status, _WIDTH)
        drawn = [Figure(figsize=(_WIDTH, height), layout="compressed") for _ in quantities]
        for figure, quantity in zip(drawn, quantities, strict=True):
            overview.draw_map(figure.subplots(rows), quantity, status)
        return {
            "title": "Maps",
            "note": f"Grey cells have no result. {note}",
            "images": list(map(_image, drawn)),
        }
    if status.size <= _MOST_ROWS:
        return _listed(sample, quantities, status)
    quantities = [quantity for quantity in quantities if not quantity.is_category]
    rows = ceil(len(quantities) / 2)
    figure = Figure(figsize=(_WIDTH, 2.7 * rows), layout="constrained")
    for place, quantity in enumerate(quantities):
        overview.draw_distribution(
            figure.add_subplot(rows, min(2, len(quantities)), place + 1), quantity, status, sample
        )
    return {"title": "Distributions", "note": note, "images": [_image(figure)]}


def _listed(sample: xr.Dataset, quantities: list[Quantity], status: xr.DataArray) -> dict[str, Any]:
    """A row for each of a few series."""

    def cell(quantity: Quantity, place: dict[Any, int]) -> str:
        value = float(quantity.values.isel(place))
        if quantity.is_category:
            return quantity.ticks[value] if value > 0 else ""
        if np.isnan(value) or not statuses.has_result(status.isel(place)):
            return ""
        if quantity.as_text is not None:
            return quantity.as_text(value)
        star = " *" * (quantity.marked is not None and bool(quantity.marked.isel(place)))
        whole = value.is_integer() and abs(value) < 1e7
        return (f"{value:.0f}" if whole else number(value, 3, "+" * quantity.is_signed)) + star

    def heading(quantity: Quantity) -> str:
        name, _, unit = quantity.label.removesuffix(")").rpartition("(")
        adds = name or (unit.lower() not in quantity.title.lower())
        return f"{quantity.title} ({unit})" if adds else quantity.title

    header = list(map(heading, quantities))
    rows = [["", *header, "Status"]]
    for index in np.ndindex(status.shape):
        place = dict(zip(status.dims, index, strict=True))
        name = ", ".join(_shown(sample[dim].values[n]) for dim, n in place.items())
        state = statuses.Status(int(status[index])).name.lower().replace("_", " ")
        rows.append([name, *(cell(quantity, place) for quantity in quantities), state])
    rows = list(map(list, zip(*(c for c in zip(*rows, strict=True) if any(c[1:])), strict=True)))
    marks = [f"* {q.marks}." for q in quantities if q.marked is not None and q.marked.any()]
    return {"title": "Each series", "note": " ".join(marks), "table": rows}


def _representatives(
    status: xr.DataArray, quantities: list[Quantity], alone: str
) -> Iterator[tuple[str, dict[Any, int]]]:
    """The series at the top, in the middle and at the bottom of the first quantity."""
    usable = np.flatnonzero(statuses.has_result(status.values))
    if len(usable) > 1 and quantities:
        ranked = usable[
            np.argsort(
                quantities[0].values.transpose(*status.dims).values.ravel()[usable], kind="stable"
            )
        ]
        name = quantities[0].title[0].lower() + quantities[0].title[1:]
        titles = {
            ranked[len(ranked) // 2]: f"Median {name}",
            ranked[0]: f"Least {name}",
            ranked[-1]: f"Largest {name}",
        }
        chosen = {
            index: titles[index] for index in (ranked[-1], ranked[len(ranked) // 2], ranked[0])
        }
    else:
        chosen = dict.fromkeys(usable[:1], alone)
    for index, title in chosen.items():
        yield (
            title,
            dict(zip(status.dims, map(int, np.unravel_index(index, status.shape)), strict=True)),
        )


def _where(one: xr.Dataset, place: dict[Any, int]) -> str:
    names = [
        _name(one[dim]) if dim in one.coords else f"{dim} {index}" for dim, index in place.items()
    ]
    return f": {', '.join(names)}" if names else ""


def _name(label: xr.DataArray) -> str:
    for names, is_such in (("SN", geography.is_latitude), ("WE", geography.is_longitude)):
        if is_such(label):
            return geography.degrees(round(float(label), 2), names)
    return f"{label.name} {_shown(label.values[()])}"


def _shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float | np.floating) else timeaxis.show(value)


def _facts(one: xr.Dataset) -> dict[str, str]:
    scalars = one[
        [name for name, value in one.items() if not value.ndim and name != "status"]
    ].compute()
    unused = {name for name in ("d", "theta") if name in scalars and scalars[name] == 0}
    return {
        str(value.attrs.get("long_name", name)): _shown(value.values[()])
        for name, value in scalars.items()
        if value.notnull() and str(name).removesuffix("_error") not in unused
    }


def _modes(one: xr.Dataset) -> list[list[str]]:
    """A table of the oscillations, under its header."""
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
        return "" if np.isnan(value) else estimate(value, error) if error else _shown(value)

    rows = [
        [cell(table.isel(mode=mode), name) for name in columns]
        for mode in np.flatnonzero(table["period"].notnull())
    ]
    return [[title for title, _ in columns.values()], *rows] if rows else []


def _image(figure: Figure) -> dict[str, str]:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    words = [
        ax.get_title("left") or ax.get_ylabel()
        for ax in figure.axes
        if ax.get_label() != "<colorbar>"
    ]
    return {
        "data": base64.b64encode(buffer.getvalue()).decode(),
        "alt": "; ".join(filter(None, words)) or "eigenvectors",
    }
