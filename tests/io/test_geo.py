"""GRIB and GeoTIFF files, written by ecCodes and rasterio."""

import gzip
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import ssadist
from ssadist._errors import InputError
from tests.support import assert_close

TIMES = pd.date_range("2001-01-01", periods=12, freq="MS")
MAPS = np.random.default_rng(0).integers(200, 300, (12, 2, 3)).astype(float)


def grib(path, messages):
    """Each message is a reference time, the hours after it, a map and more keys."""
    eccodes = pytest.importorskip("eccodes")
    with open(path, "wb") as file:
        for time, hours, values, keys in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            place = {
                "Ni": 3,
                "Nj": 2,
                "iDirectionIncrementInDegrees": 1,
                "jDirectionIncrementInDegrees": 1,
            }
            for end, (lat, lon) in {"First": (51, 10), "Last": (50, 12)}.items():
                place |= {
                    f"latitudeOf{end}GridPointInDegrees": lat,
                    f"longitudeOf{end}GridPointInDegrees": lon,
                }
            when = {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": 100 * time.hour, "step": hours}
            for key, value in (place | when | {"bitsPerValue": 16} | keys).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values.ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def geotiff(path, bands, names=None, scale=1.0):
    rasterio = pytest.importorskip("rasterio")
    pytest.importorskip("rioxarray")
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 10, 0, -1, 52)}
    with rasterio.open(
        path, "w", "GTiff", 3, 2, len(bands), dtype="int16", nodata=-1, **place
    ) as file:
        file.write(np.nan_to_num(bands, nan=-1).astype("int16"))
        file.descriptions, file.scales = names or [None] * len(bands), [scale] * len(bands)
    return path


def check(data, times=TIMES, maps=MAPS):
    assert list(data.indexes["time"]) == list(times)
    assert_close(pickle.loads(pickle.dumps(data)).transpose("time", ...), maps, 1e-6)  # as a worker


def test_grib_is_dated_by_when_it_is_valid(tmp_path):
    hours = pd.date_range("2001-01-01 06:00", periods=12, freq="6h")
    forecasts = [
        (hours[n - n % 4] - pd.Timedelta("6h"), 6 + 6 * (n % 4), MAPS[n], {}) for n in range(12)
    ]
    check(ssadist.read(grib(tmp_path / "days.grib", forecasts)), hours)
    check(ssadist.read(grib(tmp_path / "day.grib", forecasts[:4])), hours[:4], MAPS[:4])
    for number, message in enumerate(forecasts[:5]):
        grib(tmp_path / f"step{number}.grb", [message])
    check(ssadist.read(tmp_path / "*.grb"), hours[:5], MAPS[:5])
    assert not list(tmp_path.glob("*.idx"))


def test_grib_of_several_variables_and_levels(tmp_path):
    kinds = [{"level": 500}, {"level": 850}, {"typeOfLevel": "surface"}, {"shortName": "u"}]
    messages = [
        (t, 0, each + n, keys)
        for t, each in zip(TIMES, MAPS, strict=True)
        for n, keys in enumerate(kinds)
    ]
    path = grib(tmp_path / "in.grib", messages)
    with pytest.raises(InputError, match=r"`var` to one of .*t_isobaricInhPa.*t_surface"):
        ssadist.read(path)
    check(ssadist.read(path, var="t_isobaricInhPa", select="level=850"), maps=MAPS + 1)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="check that it is whole"):
        ssadist.read(path, var="u")


def test_a_geotiff_is_dated_by_its_bands(tmp_path):
    maps = np.where(MAPS > 290, np.nan, MAPS)
    path = geotiff(tmp_path / "in.tif", maps, list(TIMES.strftime("%Y_%m_%d_NDVI")), 0.5)
    check(data := ssadist.read(path), maps=maps / 2)
    assert "crs_wkt" in data.spatial_ref.attrs
    check(ssadist.read(path, select="lon=11:13"), maps=maps[..., 1:] / 2)
    undated = ssadist.read(geotiff(tmp_path / "plain.tif", MAPS))
    assert ssadist.decompose(undated, window=4).attrs["dim"] == "band"


@pytest.mark.parametrize(
    "form", ["chirps-v2.0.%Y.%m.tif", "MOD13.A%Y%j.h18v04.061.tif", "%Y/%m/x.tif"]
)
def test_geotiffs_are_dated_by_their_names(tmp_path, form):
    times = TIMES + pd.DateOffset(months=6)
    for time, each in zip(times, MAPS, strict=True):
        (path := tmp_path / time.strftime(form)).parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".gz").write_bytes(gzip.compress(geotiff(path, each[None]).read_bytes()))
    for suffix in ("tif", "gz"):
        check(ssadist.read(tmp_path / f"{'*/' * form.count('/')}*.{suffix}"), times)


def test_geotiffs_with_no_dates_are_refused(tmp_path):
    for name in "ab":
        geotiff(tmp_path / f"{name}.tif", MAPS[:1])
    with pytest.raises(InputError, match="hold no dates"):
        ssadist.read(tmp_path / "*.tif")


@pytest.mark.parametrize(
    ("start", "module"), [(b"II*\0", "rioxarray"), (b"GRIB\0\0\0\2", "cfgrib")]
)
def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch, start, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "file").write_bytes(start + bytes(20))
    with pytest.raises(InputError, match=r"ssadist\[geo\]"):
        ssadist.read(tmp_path / "file")


def test_a_grib_variable_that_changes_its_grid_is_not_cut_short(tmp_path):
    coarse = {"Ni": 2, "iDirectionIncrementInDegrees": 2}
    messages = [(t, 0, each, {}) for t, each in zip(TIMES[:8], MAPS, strict=False)]
    path = grib(tmp_path / "in.grib", [*messages, (TIMES[8], 0, MAPS[8, :, :2], coarse)])
    with pytest.raises(InputError, match="`var` to one of t_6, t_4"):
        ssadist.read(path)
    check(ssadist.read(path, var="t_6"), TIMES[:8], MAPS[:8])
