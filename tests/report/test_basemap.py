"""Every kind of grid is drawn in its right place."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from ssadist.io import locating
from ssadist.io.grids import Grid
from ssadist.report import basemap, projections
from tests.support import sample_field


def sample(name, variable):
    with xr.open_dataset(sample_field(name), decode_coords="all") as data:
        return data[variable].load()


def regular(lat, lon):
    return xr.DataArray(np.zeros((len(lat), len(lon))), {"lat": lat, "lon": lon})


FIELDS = {
    "global": (lambda: regular(np.arange(87.5, -90, -5), np.arange(0, 360, 5)), "Equal Earth"),
    "arctic": (lambda: regular(range(61, 90, 2), range(-180, 180, 10)), "polar stereographic"),
    "date line": (lambda: regular([50, 55, 60], [-175, -170, 170, 175, 180]), "equirectangular"),
    "rotated": (lambda: sample("rotated_pole.nc", "air_pressure_at_sea_level"), "stereographic"),
    "tripolar": (lambda: sample("orca2_votemper.nc", "votemper"), "Equal Earth"),
}


@pytest.mark.parametrize("name", FIELDS)
def test_each_cell_is_drawn_at_its_own_centre(name, monkeypatch):
    monkeypatch.setattr(basemap.coasts, "land_at", lambda latitude, *_: 0 * latitude)
    make, projection = FIELDS[name]
    field = make()
    base = basemap.of(field, grid := Grid.of(field))
    assert base.projection == projection
    on_the_edge = (abs(grid.longitude) > 179.5) & (name == "tripolar")
    cells = np.flatnonzero(field.notnull() & (abs(grid.latitude) < 86) & ~on_the_edge)
    x, y = np.minimum(base.centres[cells].astype(int), np.array(base.cells.shape[::-1]) - 1).T
    found = base.cells[y, x]
    assert (found >= 0).mean() > 0.999
    # An ocean model repeats some of its cells, and others are smaller than a pixel.
    apart = pyproj.Geod(a=180 / np.pi, f=0).inv(
        *(each.flat[n] for n in (cells, found) for each in (grid.longitude, grid.latitude))
    )[2]
    assert np.percentile(apart, 97) < 0.01
    assert apart[found >= 0].max() < 1.5


def test_a_rotated_grid_covers_what_its_own_axes_say():
    field = FIELDS["rotated"][0]()
    system = pyproj.CRS.from_cf(field.rotated_latitude_longitude.attrs)
    lat, lon = np.random.default_rng(0).uniform([0, -100], [85, 70], (4000, 2)).T
    x, y = pyproj.Transformer.from_crs("OGC:CRS84", system, always_xy=True).transform(lon, lat)
    row, column = (
        np.round((values - axis[0]) / (axis[1] - axis[0]))
        for values, axis in (
            (y, field.grid_latitude.values),
            (x + 360, field.grid_longitude.values),
        )
    )
    expected = np.where(
        (row >= 0) & (row < 22) & (column >= 0) & (column < 36), 36 * row + column, -1
    )
    assert 0.2 < (expected >= 0).mean() < 0.8
    assert (locating.cells_at(Grid.of(field), lat, lon) == expected).mean() > 0.99


def test_iceland_has_its_coast_on_a_curved_grid():
    x, y = np.meshgrid(np.linspace(-3e5, 3e5, 9), np.linspace(-2.5e5, 2.5e5, 7))
    lon, lat = pyproj.Proj("+proj=laea +lat_0=65 +lon_0=-19")(x, y, inverse=True)
    field = xr.DataArray(x, {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}, ("j", "i"))
    base = basemap.of(field, grid := Grid.of(field))
    projection, (height, width) = projections.suited_to(grid), base.cells.shape
    (left, right, bottom, top), (x, y) = projection.bounds, max(base.coasts, key=len).T
    lon, lat = projection.inverse(
        left + x / width * (right - left), top - y / height * (top - bottom)
    )
    assert [lon.min(), lon.max()] == pytest.approx([-24.5, -13.5], abs=0.15)
    assert [lat.min(), lat.max()] == pytest.approx([63.4, 66.55], abs=0.15)


def test_a_section_has_the_ground_at_the_bottom():
    coords = {"lat": [-30, 0, 30], "plev": ("plev", [1000, 500, 100], {"units": "hPa"})}
    field = xr.DataArray(np.zeros((3, 3)), coords)
    base = basemap.of(field, Grid.of(field))
    assert base.axis_names == ("lat", "plev (hPa)")
    assert base.cells[[-1, -1, 0], [0, -1, 0]].tolist() == [0, 2, 6]
