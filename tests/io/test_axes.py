import numpy as np
import pytest
import xarray as xr

from ssadist.io import axes


@pytest.mark.parametrize(
    ("name", "attrs", "values", "expected"),
    [
        ("lat", {}, [-10, 10], "latitude"),
        ("j", {"units": "degree_N"}, [-10, 10], "latitude"),
        ("XLONG", {}, [170, 190], "longitude"),
        ("i", {"standard_name": "longitude", "range": np.arange(2)}, [0, 1], "longitude"),
        ("plev", {}, [500, 850], "vertical"),
        ("k", {"positive": "down"}, [5, 15], "vertical"),
        ("k", {"axis": "Z"}, [5, 15], "vertical"),
        ("lat", {}, [4e6, 5e6], None),
        ("rlat", {"standard_name": "grid_latitude", "units": "degrees"}, [0, 1], None),
        ("latent", {}, [0, 1], None),
    ],
)
def test_an_axis_is_known_by_its_attributes_or_its_name(name, attrs, values, expected):
    data = xr.DataArray([1.0, 2.0], {name: (name, values, attrs)})
    for axis in ("latitude", "longitude", "vertical"):
        assert (axes.find(data, axis) is not None) == (axis == expected)


def test_a_dimension_with_no_coordinate_is_no_latitude():
    assert not axes.is_axis(xr.DataArray([1.0, 2.0], dims="lat")["lat"], "latitude")
