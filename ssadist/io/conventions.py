"""The CF metadata that go from an input to its result: cell bounds and the grid mapping.

A DataArray can hold neither bounds, which have a dimension of their own, nor the link from each
variable of a result to the grid mapping. So `read` keeps both in the encoding of a coordinate,
which operations pass on, and `write` restores them.
"""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from ssadist.io import axes

#: The global attributes that come with `described`; in the last, xarray lists the bounds.
GLOBAL = ("Conventions", "history", "coordinates")
BOUNDS = "ssadist_bounds"
#: The encoding of dates that are results. As floats, the missing ones are NaN to any reader.
DATES = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "float64"}
_MAPPING = "ssadist_grid_mapping"
_BOUNDS_KEYS = ("bounds", "climatology")
_REFERENCES = "grid_mapping cell_measures ancillary_variables formula_terms coordinates"
#: The usual names of the axes of a projected or rotated grid.
_PROJECTED = re.compile(r"r?[xy]|r(lat|lon)|grid_(lat|long)itude", re.IGNORECASE)


def bounds_name(attrs: Mapping[Any, Any]) -> str | None:
    return next((_names(attrs[key])[0] for key in _BOUNDS_KEYS if attrs.get(key)), None)


def _names(reference: object) -> list[str]:
    """The variables that an attribute names, without the paths of their groups."""
    return [word.rstrip(":").rpartition("/")[2] for word in str(reference).split()]


def _referred_to(attrs: Mapping[Any, Any], key: str) -> list[str]:
    """The variables that this attribute names. In "area: cell_area", the first word is a role."""
    text = str(attrs.get(key, ""))
    return _names(re.sub(r"\S+:", "", text) if key in ("cell_measures", "formula_terms") else text)


def descriptions(raw: xr.Dataset) -> set[str]:
    """The names of the variables that describe other variables."""
    return {
        name
        for attrs in (raw.attrs, *(variable.attrs for variable in raw.variables.values()))
        for key in (*_BOUNDS_KEYS, *_REFERENCES.split())
        for name in _referred_to(attrs, key)
    }


def related(raw: xr.Dataset, name: str) -> tuple[xr.Dataset, str]:
    """The variable with all that places it as coordinates, and its grid_mapping attribute."""
    raw = raw.copy()
    attrs, dims = raw.variables[name].attrs, set(raw[name].dims)
    mapping = str(attrs.get("grid_mapping", ""))
    listed = _names(f"{attrs.pop('coordinates', '')} {raw.attrs.pop('coordinates', '')} {mapping}")
    coords = [
        key
        for key, variable in raw.variables.items()
        if key != name
        and (key in listed or key in dims or _labels(str(key), variable, dims))
        and set(variable.dims[: variable.ndim - (variable.dtype == "S1")]) <= dims
    ]
    coords += [key for each in coords if (key := bounds_name(raw[each].attrs)) in raw.variables]
    kept = raw.drop_vars(set(raw.variables) - {name, *coords}).set_coords(coords)
    return kept, mapping if set(_names(mapping)) <= set(coords) else ""


def _labels(name: str, variable: xr.Variable, dims: set[Any]) -> bool:
    """Whether it names or places the series, though the file does not list it as a coordinate."""
    if not set() < dims & set(variable.dims) < dims:
        return False
    placed = variable.attrs.get("standard_name", name) in ("lat", "lon", "latitude", "longitude")
    return placed or "cf_role" in variable.attrs or variable.dtype.kind in "OSUT"


def remember(data: xr.DataArray, decoded: xr.Dataset, mapping: str) -> None:
    """Move the bounds in `decoded`, and the `mapping`, into the encoding of the coordinates."""
    for name, coordinate in data.coords.variables.items():
        found = bounds_name(coordinate.attrs)
        links = [key for key in _BOUNDS_KEYS if coordinate.attrs.pop(key, None)]
        if found in decoded.variables and decoded[found].dims[:-1] == coordinate.dims:
            own = decoded[found].reset_coords(drop=True).assign_coords({name: coordinate.copy()})
            coordinate.encoding[BOUNDS] = (links[0], own.compute())
        if name in _names(mapping) and not coordinate.ndim:
            coordinate.encoding[_MAPPING] = " ".join(
                word.rpartition("/")[2] for word in mapping.split()
            )


def described(result: xr.Dataset, command: str) -> xr.Dataset:
    """The result with its bounds, grid mapping, Conventions and a line of history."""
    result = result.copy()
    for name, coordinate in list(result.coords.variables.items()):
        link, bounds = coordinate.encoding.get(BOUNDS, (None, None))
        bounds = None if bounds is None else _selected(bounds, result, name)
        if bounds is not None:
            result.variables[name].attrs = coordinate.attrs | {link: bounds.name}
            result.coords[bounds.name] = (bounds.dims, bounds.to_numpy())
    # An attribute may not name a variable that stayed behind, such as the surface pressure.
    links = (*_BOUNDS_KEYS, "formula_terms", "cell_measures", "ancillary_variables")
    for variable in result.variables.values():
        variable.attrs = {
            key: value
            for key, value in variable.attrs.items()
            if key not in links or set(_referred_to(variable.attrs, key)) <= set(result.variables)
        }
    if mapping := _mapping(result):
        horizontal = horizontal_dims(result)
        for name in result.data_vars:
            if (variable := result.variables[name]).ndim and horizontal <= set(variable.dims):
                variable.attrs = {"grid_mapping": mapping} | variable.attrs
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {command}"
    history = "\n".join(filter(None, [result.attrs.get("history"), line]))
    return result.assign_attrs(Conventions="CF-1.11", history=history)


def _selected(bounds: xr.DataArray, result: xr.Dataset, name: Any) -> xr.DataArray | None:
    """The bounds of the cells that `result` has; None if it has others, or a name is taken."""
    vertex = bounds.dims[-1]
    if (
        name not in bounds.coords
        or bounds.name in result.variables
        or result.sizes.get(vertex, bounds.shape[-1]) != bounds.shape[-1]
    ):
        return None
    if name in bounds.indexes and name in result.indexes and bounds.indexes[name].is_unique:
        try:
            bounds = bounds.sel({name: result[name].to_numpy()})
        except (KeyError, TypeError):
            return None
    return bounds if bounds[name].variable.equals(result[name].variable) else None


def _mapping(result: xr.Dataset) -> str | None:
    """The grid_mapping attribute: as it was read, or else naming the only mapping there is."""
    found = {
        coordinate.encoding.get(_MAPPING, str(name))
        for name, coordinate in result.coords.items()
        if _MAPPING in coordinate.encoding or {"grid_mapping_name", "crs_wkt"} & {*coordinate.attrs}
    }
    whole = len(found) == 1 and set(_names(*found)) <= set(result.variables)
    return found.pop() if whole else None


def horizontal_dims(result: xr.Dataset) -> set[Any]:
    """The dimensions of the coordinates that place a series on the map."""
    others = descriptions(result)
    return {
        dim
        for name, coordinate in result.coords.items()
        if name not in others and _is_horizontal(coordinate)
        for dim in coordinate.dims
    }


def _is_horizontal(coordinate: xr.DataArray) -> bool:
    return bool(
        axes.cf_roles(coordinate) & {"X", "Y", "latitude", "longitude"}
        or _PROJECTED.fullmatch(str(coordinate.name))
        or axes.is_axis(coordinate, "latitude")
        or axes.is_axis(coordinate, "longitude")
    )


def time_encodings(result: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Units for each coordinate of dates that has bounds, which must share them."""
    encodings: dict[Any, dict[str, Any]] = {}
    for name, coordinate in result.coords.items():
        if (found := bounds_name(coordinate.attrs)) and coordinate.dtype.kind in "MO":
            dates = np.concatenate(
                [coordinate.to_numpy().ravel(), result[found].to_numpy().ravel()]
            )
            units = xr.coders.CFDatetimeCoder().encode(xr.Variable("dates", dates)).attrs
            encodings[name] = encodings[found] = dict(units)
    return encodings
