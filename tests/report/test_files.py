"""`write` to a GeoTIFF or a page, and tables without filler."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.warp
import xarray as xr

import ssadist
from ssadist.cli.main import main
from ssadist.kernels.model import extraction
from tests.report.test_basemap import sample
from tests.support import grid


@pytest.fixture(scope="module")
def parts():
    return ssadist.extract(grid())


def values_at(path, band, lon, lat):
    with rasterio.open(path) as file:
        points = zip(*rasterio.warp.transform("EPSG:4326", file.crs, lon, lat), strict=True)
        return np.array(
            [value for (value,) in file.sample(points, file.descriptions.index(band) + 1)]
        )


@pytest.mark.parametrize(
    ("lon", "west"),
    [([0, 10, 20, 30], -5), ([0, 90, 180, 270], -225), ([300, 290, 280, 270], -95)],
)
def test_a_geotiff_has_the_right_place_and_values(parts, tmp_path, lon, west):
    parts = parts.assign_coords(lon=lon).transpose(..., "lon", "lat")
    ssadist.write(parts, path := tmp_path / "maps.tif")
    with rasterio.open(path) as file:
        assert (file.crs.to_epsg(), file.bounds.left, file.bounds.top) == (4326, west, 90)
        assert file.units[file.descriptions.index("season_amplitude cycle=12")] == "K"
        assert not {"trend", "period mode=9"} & set(file.descriptions)
    x, y = (each.ravel() for each in np.meshgrid((np.array(lon) + 180) % 360 - 180, parts.lat))
    for band, expected in {
        "trend_slope": parts.trend_slope,
        "period mode=0": parts.period[0],
    }.items():
        np.testing.assert_array_equal(values_at(path, band, x, y), expected.T.values.ravel())


def test_a_projected_grid_keeps_its_own_cells(tmp_path):
    field = sample("toa_brightness_stereographic.nc", "data")
    ssadist.write(field, path := tmp_path / "map.tif")
    with rasterio.open(path) as file:
        assert file.crs.is_projected
        np.testing.assert_array_equal(file.read(1), field)
    some = field[20::30, 20::30].stack(cell=["y", "x"])
    np.testing.assert_array_equal(values_at(path, "data", some.lon.values, some.lat.values), some)


def test_a_curvilinear_grid_is_resampled_with_a_warning(tmp_path):
    field = sample("orca2_votemper.nc", "votemper")
    with pytest.warns(UserWarning, match="even steps"):
        ssadist.write(field, path := tmp_path / "map.tif")
    some = field[10:90:9, 5::20].stack(cell=["dim0", "dim1"])
    found = values_at(path, "votemper", some.nav_lon.values, some.nav_lat.values)
    assert np.isclose(found, some, equal_nan=True).mean() > 0.95


def test_the_command_writes_a_geotiff_too(parts, tmp_path):
    ssadist.write(parts, tmp_path / "parts.zarr")
    assert main(["report", str(tmp_path / "parts.zarr"), str(tmp_path / "maps.tif")]) == 0
    slope = parts.trend_slope[2, 2].item()
    assert values_at(tmp_path / "maps.tif", "trend_slope", [20], [60]) == slope


@pytest.mark.parametrize(
    ("change", "name", "message"),
    [
        (lambda parts: parts.isel(lat=1), "maps.tif", "needs a grid"),
        (lambda parts: parts.trend, "page.html", "not the result of an operation"),
        (lambda parts: parts, "taken.html", "set `overwrite`"),
        (lambda parts: parts, "absent/page.html", "does not exist"),
    ],
)
def test_refusals_leave_the_folder_as_it_was(parts, tmp_path, change, name, message):
    (tmp_path / "taken.html").write_text("mine")
    with pytest.raises(ValueError, match=message):
        ssadist.write(change(parts), tmp_path / name)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_a_lazy_result_is_computed_once(tmp_path, monkeypatch):
    fitted, extract_each = [], extraction.extract_each

    def counted(batch, *others):
        fitted.append(len(batch))
        return extract_each(batch, *others)

    monkeypatch.setattr(extraction, "extract_each", counted)
    lazy = ssadist.extract(grid()[:, 1].drop_vars("lat").chunk())
    ssadist.write(lazy, tmp_path / "page.html")
    assert (sum(fitted), [each.name for each in tmp_path.iterdir()]) == (4, ["page.html"])
    ssadist.summary(lazy)
    assert sum(fitted) == 8


def test_tables_beside_a_csv_have_no_filler(parts, tmp_path):
    ssadist.write(parts, tmp_path / "parts.csv")
    components = pd.read_csv(tmp_path / "parts.component.csv")
    assert len(components) == (parts.component_group >= 0).sum() > 0
    assert len(pd.read_csv(tmp_path / "parts.mode.csv")) == parts.period.count()
    assert len(pd.read_csv(tmp_path / "parts.shift.csv")) == parts.shift_size.count()
    test = ssadist.mcssa(grid(), window=12, surrogates=20)
    ssadist.write(xr.merge([test.p_value, test.statistic, test.significant]), tmp_path / "test.csv")
    (beside,) = tmp_path.glob("test.*.csv")
    assert len(pd.read_csv(beside)) == test.statistic.count()
