"""Jobs beyond the stated limits are refused before anything is computed."""

import dask.array as da
import pytest
import xarray as xr

import ssadist


def unreadable(length):
    def fail(block):
        raise AssertionError("the input was read")

    return xr.DataArray(da.zeros(length, chunks=-1).map_blocks(fail, meta=da.zeros(1)), dims="time")


@pytest.mark.parametrize(
    ("operation", "length", "options", "message"),
    [
        (ssadist.extract, 100_000_001, {}, "more than 100000000 steps"),
        (ssadist.decompose, 100_000_001, {}, "more than 100000000 steps"),
        (ssadist.decompose, 50_000, {"window": 20_000, "rank": 5001}, "`rank`.* to 5000"),
        (ssadist.extract, 50_000, {"window": 20_000, "rank": 5001}, "`rank`.* to 5000"),
        (ssadist.mcssa, 50_000, {"window": 2001}, "`window`.* to 2000"),
        (ssadist.extract, 50_000, {"test_window": 2001}, "`test_window`.* to 2000"),
        (ssadist.mcssa, 100, {"surrogates": 10_000_001}, "`surrogates`.* to 10000000"),
        (ssadist.changepoints, 100, {"surrogates": 10_000_001}, "`surrogates`.* to 10000000"),
        (ssadist.forecast, 100, {"horizon": 1_000_001}, "`horizon`.* to 1000000"),
        (ssadist.fit_noise, 200_001, {"order": "arfima(0,d,0)", "method": "mle"}, "200000"),
    ],
)
def test_beyond_a_limit(operation, length, options, message):
    with pytest.raises(ValueError, match=message):
        operation(unreadable(length), **options)


@pytest.mark.parametrize("operation", [ssadist.extract, ssadist.decompose, ssadist.fill_gaps])
def test_too_many_series(operation):
    shape = (48, 10_001, 10_000)
    data = xr.DataArray(da.zeros(shape, chunks=(-1, 5000, 5000)), dims=("time", "y", "x"))
    with pytest.raises(ValueError, match="100010000 series, and the limit is 100000000"):
        operation(data)
