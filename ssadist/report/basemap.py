"""All of a map but its values: which cell each pixel shows, the coasts, and the graticule.

Looking up a cell for each pixel draws every kind of grid alike, with no special case for the date
line, a pole or the seam of a tripolar grid. Matplotlib and the page's script both draw from this.
Places are in pixels from the top left corner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import ticker
from numpy.typing import NDArray

from ssadist.findings.formatting import degrees, with_units
from ssadist.io import axes, grids, locating
from ssadist.io.grids import Grid
from ssadist.io.locating import NO_CELL
from ssadist.report import coasts, colours, projections
from ssadist.report.projections import Projection

#: The most pixels across and down. That is 300 to the inch in a figure as wide as a page.
WIDTH, HEIGHT = 1800, 1260
#: In place of a cell's number: land that no cell covers.
LAND = -2
#: A map that would be flatter or narrower than this is stretched, so that its cells can be seen.
_FLATTEST = 0.15
#: Up to so many cells each get their own dot, and so many stations their own marker.
_MOST_MARKERS = 3000
_DOT_SPACING = 24
#: A closed coast of fewer points would be only a speck.
_SMALLEST_ISLAND = 10


class Label(NamedTuple):
    text: str
    x: float
    y: float
    #: The direction in which the text lies from that place: each is -1, 0 or 1.
    right: float = 0.0
    down: float = 0.0


@dataclass(frozen=True)
class Basemap:
    #: For each pixel, the number of its cell, counted row by row, or a negative number.
    cells: NDArray
    #: The x and y of each cell.
    centres: NDArray
    outline: NDArray
    labels: list[Label]
    graticule: list[NDArray] = field(default_factory=list)
    coasts: list[NDArray] = field(default_factory=list)
    #: The names of the axes, for a section or an image.
    axis_names: tuple[str, str] = ("", "")
    #: If the cells are stations that are drawn as markers, the radius of those.
    marker_radius: float = 0.0
    projection: str = ""
    land_colour: str = colours.LAND

    def dots(self) -> tuple[NDArray, NDArray]:
        """The places where a dot may mark a cell, and the number of the cell at each."""
        if len(self.centres) <= _MOST_MARKERS:
            cells = np.flatnonzero(np.isfinite(self.centres).all(axis=1))
            return self.centres[cells], cells
        start = _DOT_SPACING // 2
        lattice = self.cells[start::_DOT_SPACING, start::_DOT_SPACING]
        return start + _DOT_SPACING * np.argwhere(lattice >= 0)[:, ::-1], lattice[lattice >= 0]


def of(values: xr.DataArray, grid: Grid) -> Basemap:
    """For `values` that lie on the `grid`."""
    if grid.latitude is None or grid.longitude is None:
        return _of_plane(*(values[dim] for dim in grid.dims))
    sheet = _Sheet.of(projections.suited_to(grid))
    longitude, latitude = sheet.degrees_of_pixels()
    west, east = _longitudes_seen(longitude, sheet.projection)
    land = coasts.land_at(latitude, longitude, west, east)
    centres = sheet.place(grid.longitude.ravel(), grid.latitude.ravel())
    lines = list(_graticule(sheet, np.nanmin(latitude), np.nanmax(latitude), west, east))
    is_grid = len(grid.dims) == 2
    base = Basemap(
        locating.cells_at(grid, latitude, longitude) if is_grid else np.full(land.shape, NO_CELL),
        centres,
        sheet.outline(),
        [label for _, label in lines if label],
        [piece for pieces, _ in lines for piece in pieces],
        _coastlines(land),
        projection=sheet.projection.name,
    )
    base = base if is_grid else _with_stations(base)
    # Ocean grids have holes in the continents, which then look like their masked cells.
    is_holed = is_grid and sheet.projection.frame == "world"
    return replace(
        base,
        cells=np.where((base.cells == NO_CELL) & (land > coasts.LEVEL), LAND, base.cells),
        land_colour=colours.NO_RESULT if is_holed else colours.LAND,
    )


@dataclass(frozen=True)
class _Sheet:
    """A projection laid over so many pixels."""

    projection: Projection
    width: int
    height: int

    @classmethod
    def of(cls, projection: Projection) -> "_Sheet":
        left, right, bottom, top = projection.bounds
        return cls(projection, *_size(projection.aspect * (top - bottom) / (right - left)))

    def degrees_of_pixels(self) -> tuple[NDArray, NDArray]:
        left, right, bottom, top = self.projection.bounds
        x, y = np.meshgrid(_middles(left, right, self.width), _middles(top, bottom, self.height))
        return self.projection.inverse(x, y)

    def place(self, longitude: NDArray, latitude: NDArray) -> NDArray:
        left, right, bottom, top = self.projection.bounds
        x, y = self.projection.forward(*np.broadcast_arrays(longitude * 1.0, latitude * 1.0))
        shares = np.stack([(x - left) / (right - left), (top - y) / (top - bottom)], axis=-1)
        return np.where(np.isfinite(shares), shares, np.nan) * (self.width, self.height)

    def outline(self) -> NDArray:
        if self.projection.frame == "circle":
            angle = np.linspace(0, 2 * np.pi, 181)
            return self.width / 2 * (1 + np.stack([np.cos(angle), np.sin(angle)], axis=-1))
        if self.projection.frame == "world":
            side = np.linspace(-90, 90, 91)
            east = np.repeat([179.999, -179.999, 179.999], [len(side), len(side), 1])
            return self.place(self.projection.centre + east, np.r_[side, -side, -90])
        return _box(self.width, self.height)

    def holds(self, points: NDArray) -> NDArray:
        size = np.array([self.width, self.height])
        return ((points >= -0.5) & (points <= size + 0.5)).all(axis=1)


def _size(tallness: float) -> tuple[int, int]:
    tallness = float(np.clip(tallness, _FLATTEST, 1 / _FLATTEST))
    width = min(WIDTH, round(HEIGHT / tallness))
    return width, round(width * tallness)


def _middles(start: float, end: float, count: int) -> NDArray:
    return np.linspace(start, end, 2 * count + 1)[1::2]


def _box(width: int, height: int) -> NDArray:
    return np.array([[0, 0], [width, 0], [width, height], [0, height], [0, 0]])


def _longitudes_seen(longitude: NDArray, projection: Projection) -> tuple[float, float]:
    offsets = (longitude - projection.centre + 180) % 360 - 180
    west, east = np.nanmin(offsets), np.nanmax(offsets)
    west, east = (west, east) if east - west < 350 else (-180, 180)
    return projection.centre + west, projection.centre + east


def _coastlines(land: NDArray) -> list[NDArray]:
    import contourpy

    lines = contourpy.contour_generator(z=np.ma.masked_invalid(land[::2, ::2])).lines(coasts.LEVEL)
    return [2 * np.asarray(line) + 0.5 for line in lines if len(line) >= _SMALLEST_ISLAND]


def _round_values(low: float, high: float, count: int, steps: list[float] | None) -> NDArray:
    values = np.array(ticker.MaxNLocator(max(count, 2), steps=steps).tick_values(low, high))
    return values[(values >= low) & (values <= high)]


def _graticule(
    sheet: _Sheet, south: float, north: float, west: float, east: float
) -> Iterator[tuple[list[NDArray], Label | None]]:
    """The visible pieces of each meridian and parallel, and its label if it has room for one."""
    frame, steps = sheet.projection.frame, [1, 2, 3, 5, 10.0]
    is_straight = sheet.projection.name == "equirectangular"
    # In pixels. Where the lines are curved, many of them reach no edge that has labels.
    apart = 200 if is_straight else 130
    is_round = east - west >= 360
    spacing = 60 if frame == "world" or is_straight else 30
    meridians = (
        np.arange(np.ceil((west + 1e-3) / spacing) * spacing, east + (frame != "world"), spacing)
        if is_round
        else _round_values(west, east, sheet.width // apart, steps)
    )
    parallels = _round_values(south, north, sheet.height // apart if frame == "box" else 6, steps)
    if frame == "world":
        south, north = -90, 90
        meridians = meridians[abs(meridians - sheet.projection.centre) < 175]
    for value in meridians:
        points = sheet.place(value, np.linspace(south, north, 1000))
        yield _visible(sheet, points), _meridian_label(sheet, points, degrees(value, "WE"))
    for value in parallels[abs(parallels) < 90]:
        points = sheet.place(np.linspace(west + 1e-6, east - 1e-6, 1000), value)
        yield _visible(sheet, points), _parallel_label(sheet, points, degrees(value, "SN"))


def _visible(sheet: _Sheet, points: NDArray) -> list[NDArray]:
    """The pieces of a line that are on the map, each with no more points than its curve needs."""
    kept = np.flatnonzero(sheet.holds(points))
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return [points[np.r_[run[::10], run[-1]]] for run in runs if len(run) > 1]


def _meridian_label(sheet: _Sheet, points: NDArray, text: str) -> Label | None:
    if not len(points := points[sheet.holds(points)]):
        return None
    if sheet.projection.frame == "circle":
        outward = points - sheet.width / 2
        end = np.hypot(*outward.T).argmax()
        x, y = points[end]
        right, down = np.round(1.2 * outward[end] / np.hypot(*outward[end]))
        return Label(text, x, y, right, down)
    x, y = points[points[:, 1].argmax()]
    return Label(text, x, sheet.height, down=1) if y > sheet.height - 8 else None


def _parallel_label(sheet: _Sheet, points: NDArray, text: str) -> Label | None:
    if not len(points := points[sheet.holds(points)]):
        return None
    if sheet.projection.frame == "circle":
        x, y = points[len(points) // 8]
        return (
            Label(text, x, y)
            if np.hypot(*points[0] - sheet.width / 2) < 0.47 * sheet.width
            else None
        )
    x, y = points[points[:, 0].argmin()]
    if sheet.projection.frame == "world":
        return Label(text, x - abs(y - sheet.height / 2) / 20, y, right=-1)
    return Label(text, 0, y, right=-1) if x < 8 else None


def _with_stations(base: Basemap) -> Basemap:
    """A few stations get markers. Each of many, or of a mesh's cells, gets the pixels near it."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(base.centres).all(axis=1))
    if len(base.centres) <= _MOST_MARKERS:
        radius = np.clip(0.2 * np.sqrt(base.cells.size / len(placed)), 7, 18)
        return replace(base, marker_radius=float(radius))
    tree = KDTree(base.centres[placed])
    spacing = np.percentile(tree.query(tree.data, 2)[0][:, 1], 90)
    pixels = np.indices(base.cells.shape)[::-1].reshape(2, -1).T + 0.5
    nearest = tree.query(pixels, distance_upper_bound=np.clip(1.2 * spacing, 5, 15))[1]
    return replace(base, cells=np.append(placed, NO_CELL)[nearest].reshape(base.cells.shape))


def _of_plane(down: xr.DataArray, across: xr.DataArray) -> Basemap:
    """A section or an image. Depth and pressure grow downwards."""
    y, x = (
        each.to_numpy() * 1.0 if grids.is_monotonic(each.values) else np.arange(each.size) * 1.0
        for each in (down, across)
    )
    (left, right), (bottom, top) = (grids.edges(np.sort(each))[[0, -1]] for each in (x, y))
    alike = down.attrs.get("units") == across.attrs.get("units")
    is_image = alike and not axes.is_axis(down, "vertical")
    width, height = _size((top - bottom) / (right - left) if is_image else 0.5)
    if grids.points_down(down):
        bottom, top = top, bottom

    def column(value: NDArray) -> NDArray:
        return width * (value - left) / (right - left)

    def row(value: NDArray) -> NDArray:
        return height * (top - value) / (top - bottom)

    labels = [
        Label(_tick(across, value), float(column(value)), height, down=1)
        for value in _round_values(left, right, width // 220, None)
    ] + [
        Label(_tick(down, value), 0, float(row(value)), right=-1)
        for value in _round_values(min(bottom, top), max(bottom, top), height // 150, None)
    ]
    rows = locating.along(y, _middles(top, bottom, height))[:, None]
    return Basemap(
        locating.numbered(rows, locating.along(x, _middles(left, right, width)), len(x)),
        np.stack(np.meshgrid(column(x), row(y)), axis=-1).reshape(-1, 2),
        _box(width, height),
        labels,
        axis_names=(with_units(across.name, across.attrs), with_units(down.name, down.attrs)),
    )


def _tick(axis: xr.DataArray, value: float) -> str:
    if axes.is_axis(axis, "latitude"):
        return degrees(value, "SN")
    return degrees(value, "WE") if axes.is_axis(axis, "longitude") else f"{value + 0:.7g}"
