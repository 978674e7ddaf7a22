"""Which cell of a grid covers a point of the Earth. Maps and GeoTIFFs are resampled this way."""

import numpy as np
from numpy.typing import NDArray

from ssadist.io import grids

#: The number of a cell where there is none.
NO_CELL = -1
#: How far from its centre a curvilinear cell reaches, in its own sides. Towards a neighbour the
#: limit only has to leave the holes of a grid empty; at the grid's edge it is the cell's boundary.
_INNER_REACH, _OUTER_REACH = 1.5, 0.55
_POINTS_AT_ONCE = 200_000


def cells_at(grid: grids.Grid, latitude: NDArray, longitude: NDArray) -> NDArray:
    """The number of the cell at each point, counted row by row, or `NO_CELL` outside the grid."""
    assert grid.latitude is not None
    assert grid.longitude is not None
    if not grid.is_rectilinear:
        return _curvilinear(grids.unit_vectors(grid.latitude, grid.longitude), latitude, longitude)
    meridians = continuous(grid.longitude[0])
    west = grids.edges(np.sort(meridians))[0]
    columns = along(meridians, west + (longitude - west) % 360)
    return numbered(along(grid.latitude[:, 0], latitude), columns, len(meridians))


def along(centres: NDArray, points: NDArray) -> NDArray:
    """The index of the cell at each point of one axis. The centres may be in any order."""
    order = np.argsort(centres)
    place = np.searchsorted(grids.edges(centres[order]), points, side="right") - 1
    inside = (place >= 0) & (place < len(centres))
    return np.where(inside, order[place.clip(0, len(centres) - 1)], NO_CELL)


def numbered(rows: NDArray, columns: NDArray, width: int) -> NDArray:
    return np.where((rows == NO_CELL) | (columns == NO_CELL), NO_CELL, rows * width + columns)


def continuous(longitudes: NDArray) -> NDArray:
    """The same meridians without a jump of 360 degrees inside the region that they cover.

    >>> continuous(np.array([-175.0, -170, 170, 175])).tolist()
    [185.0, 190.0, 170.0, 175.0]
    """
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if grids.is_monotonic(unwrapped := np.unwrap(longitudes.astype(float), period=360)):
        if abs(np.diff(unwrapped)).max(initial=0) < 360 - np.ptp(unwrapped) + 1.5 * np.median(gaps):
            return unwrapped
    west = ordered[(gaps.argmax() + 1) % len(ordered)]
    return west + (longitudes % 360 - west) % 360


def _curvilinear(centres: NDArray, latitude: NDArray, longitude: NDArray) -> NDArray:
    """The nearest cell on the sphere, if the point lies within that cell's reach."""
    from scipy.spatial import KDTree

    shape = np.array(centres.shape[:2])
    sides = np.nan_to_num(np.stack(list(grids.cell_sides(centres)), axis=-1).reshape(-1, 3, 2))
    to_sides, centres = np.linalg.pinv(sides), centres.reshape(-1, 3)
    # Cells with false places coincide, and so have no area.
    has_area = np.cross(sides[..., 0], sides[..., 1]).any(axis=1)
    placed = np.flatnonzero(np.isfinite(centres[:, 0]) & has_area)
    cells = np.full(latitude.size, NO_CELL)
    if not len(placed):
        return cells.reshape(latitude.shape)
    tree = KDTree(centres[placed], balanced_tree=False, compact_nodes=False)
    farthest = 2 * _INNER_REACH * np.percentile(np.linalg.norm(sides[placed], axis=1), 99)
    known = np.flatnonzero(np.isfinite(latitude) & np.isfinite(longitude))
    for start in range(0, len(known), _POINTS_AT_ONCE):
        chosen = known[start : start + _POINTS_AT_ONCE]
        points = grids.unit_vectors(latitude.flat[chosen], longitude.flat[chosen])
        nearest = tree.query(points, distance_upper_bound=farthest)[1]
        near = nearest < len(placed)
        cell = placed[nearest[near]]
        offset = np.einsum("nij,nj->ni", to_sides[cell], points[near] - centres[cell])
        position = np.stack(np.divmod(cell, shape[1]), axis=-1) + offset
        on_grid = (position >= -_OUTER_REACH) & (position <= shape - 1 + _OUTER_REACH)
        inside = (on_grid & (abs(offset) <= _INNER_REACH)).all(axis=1)
        cells[chosen[near][inside]] = cell[inside]
    return cells.reshape(latitude.shape)
