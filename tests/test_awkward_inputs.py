"""Every operation against every awkward input. The plain input's answer is the yardstick; other
tests hold that one against references."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

from ssadist.engine.status import Status
from tests.operations import OPERATIONS
from tests.support import assert_same, monthly, nothing_computes, wave

pytestmark = pytest.mark.parametrize("name", OPERATIONS)

LENGTH = 96
_NOISE = np.random.default_rng(0).normal(0, 0.3, (4, LENGTH))
PLAIN = monthly(10 + 0.05 * np.arange(LENGTH) + wave(LENGTH, 12, 3) + _NOISE, ("series", "time"))
PLAIN = PLAIN.astype("f4").astype("f8")
#: The power of the input's unit that a variable carries.
POWERS = {"K": 1, "K/month": 1, "(K)^2": 2}
#: What pools the series, and so cannot be compared series by series.
POOLED = {"common_subspace"}
STAMPS = ["change_time", "shift_time"]


def run(name, data):
    result = OPERATIONS[name](data)
    return result.to_dataset() if isinstance(result, xr.DataArray) else result


@cache
def plain(name):
    return run(name, PLAIN)


def assert_first_is_undisturbed(name, result):
    if name not in POOLED:
        assert_same(result.isel(series=0), plain(name).isel(series=0), 1e-7)


def assert_status(result, *expected):
    if "status" in result:
        assert Status(result.status.isel(series=1).item()) in expected


def assert_blank(name, result):
    """Nothing is silently zero."""
    for key, variable in result.data_vars.items():
        if variable.dtype.kind == "f" and "series" in variable.dims and key != "observed":
            assert variable.isel(series=1).isnull().all(), (name, key)


def changed(values):
    data = PLAIN.copy()
    data[1] = values
    return data


def test_one_series(name):
    if name in POOLED:
        with pytest.raises(ValueError, match="give a collection"):
            run(name, PLAIN[0])
    else:
        assert_same(run(name, PLAIN[0]), plain(name).isel(series=0), 1e-7)


def test_lazy_input_computes_nothing_and_gives_the_same(name):
    with nothing_computes():
        result = run(name, PLAIN.chunk(series=3, time=40))
    assert all(variable.chunks is not None for variable in result.data_vars.values())
    assert_same(result.compute(), plain(name), 1e-7)


def test_a_block_that_is_all_masked(name):
    result = run(name, changed(np.nan).chunk(series=1)).compute()
    assert_status(result, Status.MASKED)
    assert_blank(name, result)
    assert_first_is_undisturbed(name, result)


def test_an_infinite_value(name):
    result = run(name, changed(np.where(np.arange(LENGTH) == 5, np.inf, PLAIN[1])))
    assert_status(result, Status.MASKED if name in POOLED else Status.INFINITE)
    assert_blank(name, result.drop_vars("filled", errors="ignore"))  # observed values never change
    assert_first_is_undisturbed(name, result)


def assert_about_right(name, result):
    """What does not depend on a few values is nearly what the whole series gives."""
    result, expected = result.isel(series=1), plain(name).isel(series=1)
    for key in {"trend", "periodic", "signal", "annual", "filled", "forecast"} & set(result):
        if result[key].notnull().any():
            assert np.nanmean(abs(result[key].values - expected[key].values)) < 0.4, key
        else:
            assert result.status != Status.OK
    if name.startswith("extract"):
        assert result.period[0] == pytest.approx(12, abs=0.2)


def test_gaps(name):
    result = run(name, changed(PLAIN[1].where(~np.isin(np.arange(LENGTH), [40, 41]))))
    assert_status(result, Status.OK, Status.GAPS_FILLED, Status.GAPS_SKIPPED)
    assert_about_right(name, result)
    assert_first_is_undisturbed(name, result)


def test_unequal_lengths(name):
    result = run(name, changed(PLAIN[1].where(np.arange(LENGTH) >= 12)))
    assert_status(result, Status.OK)
    assert_about_right(name, result)
    assert_first_is_undisturbed(name, result)
    for key in {"trend", "signal", "annual", "filled"} & set(result):
        assert result[key].isel(series=1, time=slice(12)).isnull().all()


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant(name, level):
    result = run(name, changed(level))
    assert_status(result, Status.OK, *[Status.NO_CONTINUATION] * (name == "forecast-recurrent"))
    assert_first_is_undisturbed(name, result)
    one = result.isel(series=1)
    expected = dict.fromkeys(["trend", "signal", "filled", "mean"], level)
    expected |= {"periodic": 0, "annual": 0, "sigma2": 0, "forecast": level}
    for key in set(expected) & set(one):
        if one.status == Status.OK:
            np.testing.assert_allclose(one[key], expected[key], atol=1e-9, err_msg=key)
    if name in ("mcssa", "changepoints"):
        assert one.p_value == 1


def test_float32_is_computed_in_float64(name):
    assert_same(run(name, PLAIN.astype("f4")), plain(name), 1e-9)


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40], ids=["1e-12", "1e12"])
def test_tiny_and_huge_values(name, scale):
    """Each variable scales as its units say, so this holds the units too."""
    powers = {key: POWERS.get(each.attrs.get("units"), 0) for key, each in plain(name).items()}
    powers = {key: power for key, power in powers.items() if power}
    result = run(name, PLAIN * scale).drop_vars(["log_likelihood", "aic", "bic"], errors="ignore")
    for key in set(powers) & set(result):
        result[key] = result[key] / scale ** powers[key]
    assert_same(result, plain(name)[list(result)], 1e-6)


def test_a_cftime_axis(name):
    time = xr.date_range("0622", periods=LENGTH, freq="MS", calendar="360_day", use_cftime=True)
    result = run(name, PLAIN.assign_coords(time=time)).drop_vars(STAMPS, errors="ignore")
    assert_same(result, plain(name)[list(result)], 1e-9)
    if name.startswith("forecast"):
        assert result.time.values[0].strftime("%Y-%m-%d") == "0630-01-01"


def test_no_time_coordinate(name):
    result = run(name, PLAIN.drop_vars("time")).drop_vars(STAMPS, errors="ignore")
    if name in ("extract", "forecast"):  # with no calendar, the year has to be searched for
        assert_about_right(name, result)
    else:
        assert_same(result, plain(name)[list(result)], 1e-9)


def test_extra_dimensions_in_any_order(name):
    cube = xr.DataArray(PLAIN.values.reshape(2, 2, -1), {"time": PLAIN.time}, ("a", "b", "time"))
    result = run(name, cube.transpose("b", "time", "a").expand_dims(member=1, axis=2))
    flat = result.squeeze("member").stack(series=("a", "b"), create_index=False)
    assert_same(flat, plain(name), 1e-7)
