import netCDF4
import numpy as np
import pytest

import ssadist
from tests.support import assert_close

PACKED = {"scale_factor": 0.5, "add_offset": 100.0}


def saved(folder, dtype, values, attrs):
    """A file of the values, and then one that was never written."""
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        file.createDimension("time", len(values) + 1)
        attrs = dict(attrs)
        variable = file.createVariable("x", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        variable[:-1] = np.array(values, dtype)
        variable.setncatts(attrs)
    return folder / "in.nc"


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        *[(dtype, {}) for dtype in ("i2", "i4", "i8", "u2", "u4", "f4", "f8")],
        ("i2", PACKED),
        ("i2", {"missing_value": np.int16(5)}),
        ("i2", {"_FillValue": np.int16(5)}),
        ("f4", {"valid_range": np.float32([5, 20])}),
        ("f8", {"valid_min": 5.0}),
        ("i4", {"valid_max": np.int32(20)}),
        ("i2", {"valid_min": np.int16(5), "valid_max": np.int16(20), **PACKED}),
        ("i2", {"valid_range": np.int16([5, 20]), **PACKED, "scale_factor": -0.5}),
    ],
)
def test_what_is_missing_is_what_the_netcdf_library_masks(tmp_path, dtype, attrs):
    path = saved(tmp_path, dtype, [4, 5, 10, 20, 21], attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[-1])
    assert_close(data := ssadist.read(path), expected)
    data.to_netcdf(tmp_path / "again.nc")  # its attributes and encoding still fit it
    assert_close(ssadist.read(tmp_path / "again.nc"), expected)


@pytest.mark.parametrize(
    ("dtype", "values", "attrs", "missing", "expected"),
    [
        ("i1", [1, 2], {}, (), [1, 2, -127]),  # bytes have no default fill
        (
            "i1",
            [1, -6, -5],
            {"_Unsigned": "true", "valid_max": np.int8(-6)},
            (),
            [1, 250, None, 129],
        ),
        ("f4", [0.1, 0.2], {"valid_max": 0.1}, (), [0.1, None, None]),
        (
            "i2",
            [4, 5, 21],
            {"valid_range": [102.5, 110.0], **PACKED},
            (),
            [None, 102.5, None, None],
        ),
        ("f4", [1, 9], {"valid_range": "0, 5"}, (), [1, None, None]),
        ("i2", [4, -9999], PACKED, -9999, [102, None, None]),
        ("i2", [4, -2198], PACKED, -999, [102, None, None]),
    ],
)
def test_limits_and_codes_in_either_units(tmp_path, dtype, values, attrs, missing, expected):
    data = ssadist.read(saved(tmp_path, dtype, values, attrs), missing=missing)
    assert_close(data, expected, 1e-7)
