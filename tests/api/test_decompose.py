import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ssadist
from ssadist.findings.summary import summary
from tests.support import (
    antidiagonal_means,
    assert_close,
    assert_same,
    grid,
    hankel,
    monthly,
    nothing_computes,
    plain_ssa,
    reference,
    wave,
)

CASES = {
    "basic": lambda p: {},
    "toeplitz": lambda p: {"method": "toeplitz"},
    "gaps1d": lambda p: {},
    "projection_row": lambda p: {"center": "row"},
    "projection_column": lambda p: {"center": "column"},
    "projection_double": lambda p: {"center": "double"},
    "projection_polynomial": lambda p: {
        "row_basis": p.row_projector,
        "column_basis": p.column_projector,
    },
    "mssa_equal": lambda p: {"dim": "dim_1", "channels": "dim_0"},
    "mssa_unequal": lambda p: {"dim": "dim_1", "channels": "dim_0"},
    "ssa2d": lambda p: {"dim": ("dim_0", "dim_1")},
    "ssa3d": lambda p: {"dim": ("dim_0", "dim_1", "dim_2")},
    "shaped2d": lambda p: {"dim": ("dim_0", "dim_1"), "window": np.array(p.window_mask, bool)},
}


@pytest.mark.parametrize("chunks", [None, 1, 11])
@pytest.mark.parametrize("name", CASES)
def test_matches_rssa(name, chunks):
    case = reference(name)
    params, expected = case.params, case.expected
    data = xr.DataArray(case.x)
    if chunks:
        data = data.chunk({"dim_0": chunks})
    options = {"window": params.L, "rank": params.n_sigma} | CASES[name](params)
    found = (
        ssadist.decompose(data, **options).compute()
        if chunks == 1
        else ssadist.decompose(data, **options)
    )
    assert_close(found.sigma, expected.sigma, case.tolerance)
    parts = ssadist.reconstruct(found, params.groups).compute()
    for number, series in enumerate(expected.reconstructions):
        assert_close(parts[f"group_{number}"], series, case.tolerance)
    first = slice(params.n_wcor)
    assert_close(ssadist.wcor(found)[first, first], expected.wcor, case.tolerance)
    assert_close(ssadist.wcor(found, groups=params.groups), expected.wcor_groups, case.tolerance)
    if name == "basic":
        assert_close((found.sigma / found.norm) ** 2, expected.contributions, case.tolerance)


@pytest.mark.parametrize(("length", "window"), [(150, 48), (150, 120), (2500, 1000)])
@pytest.mark.parametrize("rank", [6, 12])
def test_a_finite_rank_series_is_rebuilt_exactly(length, window, rank):
    series = (
        3
        + np.arange(length) / length
        + wave(length, 12.3, growth=1 / length)
        + wave(length, 5, 0.01)
    )
    found = ssadist.decompose(series, window=window, rank=rank)
    assert_close(ssadist.reconstruct(found, {"all": range(rank)})["all"], series, 1e-12)


def test_small_anomalies_on_a_large_offset_match_a_true_svd():
    series = 1e5 + wave(400, 12, 0.01) + np.random.default_rng(0).normal(0, 0.002, 400)
    sigma, cycle = plain_ssa(series, 96, [1, 2])
    found = ssadist.decompose(series, window=96, rank=10)
    np.testing.assert_allclose(found.sigma, sigma[:10], rtol=1e-7)
    assert_close(ssadist.reconstruct(found, {"cycle": [1, 2]}).cycle, cycle, 1e-7)


VARIANTS = [
    {},
    {"method": "toeplitz"},
    {"method": "toeplitz", "standardize": True},
    {"center": "double"},
    {"center": "row", "scale": True},
    {"scale": True, "standardize": True},
    {"row_basis": 2, "column_basis": 3},
]


@given(st.integers(0, 1000), st.integers(5, 25), st.sampled_from(VARIANTS))
def test_all_components_rebuild_the_input(seed, window, options):
    series = 10 + np.random.default_rng(seed).normal(size=60).cumsum()
    fixed = options.get("standardize", 0) + options.get("row_basis", "center" in options)
    found = ssadist.decompose(series, window=window, rank=window + fixed, **options)
    parts = ssadist.reconstruct(found, {"first": 0, "rest": slice(1, None)})
    assert_close(parts["first"] + parts.rest, series, 1e-11)


def test_the_correlation_variant_follows_the_book():
    series = 50 + np.random.default_rng(3).normal(size=90).cumsum() * np.linspace(1, 3, 90)
    lagged = hankel(series, 20).T
    means, spreads = lagged.mean(axis=0), lagged.std(axis=0)
    standard = (lagged - means) / spreads
    values, vectors = np.linalg.eigh(standard.T @ standard / len(lagged))
    leading = vectors[:, -2:]
    expected = antidiagonal_means((standard @ leading @ leading.T * spreads + means).T)
    found = ssadist.decompose(series, window=20, rank=8, center="row", scale=True)
    assert_close(found.sigma[1:] ** 2 / len(lagged), values[::-1][:7])
    assert_close(ssadist.reconstruct(found, {"smooth": [0, 1, 2]}).smooth, expected)


def test_variants_of_a_long_window_match_the_dense_matrix():
    series = 288 + wave(2000, 50, 3) + np.random.default_rng(0).normal(size=2000).cumsum() / 10
    matrix = hankel(series, 900)
    matrix = (matrix - matrix.mean(axis=1, keepdims=True)) / matrix.std(axis=1, keepdims=True)
    found = ssadist.decompose(series, window=900, rank=5, center="row", scale=True)
    assert_close(found.sigma[1:], np.linalg.svd(matrix, compute_uv=False)[:4])


def test_double_centring_recovers_a_straight_line():
    line = 2 - 0.3 * np.arange(71)
    found = ssadist.decompose(line + wave(71, 12, 5), window=24, center="double")
    assert_close(ssadist.reconstruct(found, {"line": [0, 1]}).line, line, 1e-12)


def test_projection_on_given_vectors_takes_their_part():
    noise = np.random.default_rng(0).normal(size=99)
    series, basis = wave(99, 9, 2) + noise, np.array([wave(40, 9), wave(40, 9, phase=1)])
    matrix = hankel(series, 40)
    expected = antidiagonal_means(np.linalg.pinv(basis) @ basis @ matrix)
    found = ssadist.decompose(series, window=40, column_basis=basis)
    assert_close(ssadist.reconstruct(found, {"fixed": [0, 1]}).fixed, expected)
    found = ssadist.decompose(series, window=60, row_basis=basis)
    assert_close(ssadist.reconstruct(found, {"fixed": [0, 1]}).fixed, expected)


@pytest.mark.parametrize("level", [0.0, 288.15])
@pytest.mark.parametrize("options", VARIANTS)
def test_a_constant_decomposes_without_nan(level, options):
    found = ssadist.decompose(np.full(40, level), window=12, **options)
    assert found.status == 0
    assert not any(variable.isnull().any() for variable in found.data_vars.values())
    assert ssadist.wcor(found).notnull().all()
    assert_close(ssadist.reconstruct(found, {"all": slice(None)})["all"], np.full(40, level))


@given(st.permutations(["time", "lat", "lon"]), st.tuples(*[st.integers(1, 40)] * 3))
def test_chunks_and_the_order_of_dimensions_change_nothing(order, chunks):
    data = grid(length=40)
    expected = ssadist.decompose(data, rank=4)
    with nothing_computes():
        found = ssadist.decompose(
            data.transpose(*order).chunk(dict(zip(order, chunks, strict=True))), rank=4
        )
        parts, correlations = ssadist.reconstruct(found, {"cycle": [1, 2]}), ssadist.wcor(found)
    assert parts.cycle.dims == tuple(order)
    assert_same(found.compute(), expected)
    assert_same(parts.compute(), ssadist.reconstruct(expected, {"cycle": [1, 2]}))
    assert_same(correlations.to_dataset(), ssadist.wcor(expected).to_dataset())


def test_pandas_input_keeps_its_labels():
    index = pd.period_range("2000-01", periods=60, freq="M", name="month")
    frame = pd.DataFrame({"007": wave(60, 12), "b": np.arange(60)}, index)
    found = ssadist.decompose(frame)
    assert (found.attrs["dim"], found.attrs["window"]) == ("month", 24)
    assert list(found.series.values) == ["007", "b"]
    assert_close(ssadist.decompose(frame["007"]).sigma[:2], found.sigma.sel(series="007")[:2])


@pytest.mark.parametrize(
    ("frequency", "length", "window"),
    [
        ("MS", 54, 24),
        ("MS", 5000, 120),
        ("MS", 20, 10),
        ("QS", 50, 24),
        ("D", 5000, 730),
        ("h", 100, 48),
        ("YS", 101, 48),
        ("W", 500, 104),
    ],
)
def test_the_default_window_follows_the_time_axis(frequency, length, window):
    series = pd.Series(
        np.zeros(length), pd.date_range("1700", periods=length, freq=frequency, unit="s")
    )
    assert ssadist.decompose(xr.DataArray(series).chunk()).attrs["window"] == window


def test_holes_everywhere_get_a_window_that_works():
    series = wave(100, 12)
    series[::17] = np.nan
    with pytest.raises(ValueError, match="`window` of 16 or less works"):
        ssadist.decompose(series, window=30)
    with pytest.warns(UserWarning, match="15% of the values cannot be rebuilt"):
        assert ssadist.decompose(series, window=16).status == 0


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones(50), {"window": 50}, "`window` must be a whole number from 2 to 49"),
        (np.ones(50), {"window": 1}, "`window` must be"),
        (np.ones(50), {"window": 10.5}, "`window` must be"),
        (np.ones(50), {"window": 10, "rank": 11}, "`rank` must be a whole number from 1 to 10"),
        (np.ones(50), {"method": "fast"}, "`method` must be one of basic, toeplitz"),
        (np.ones(50), {"dim": "day"}, "they are time"),
        (np.ones(50), {"weights": "area"}, "apply to channels"),
        (np.ones(2), {}, "too short"),
        (np.ones(0), {}, "empty"),
        (np.ones((5, 5)), {}, "one dimension"),
        (np.array(["a", "b", "c"]), {}, "real numbers"),
        (xr.DataArray(np.ones((9, 9))), {}, "which dimension is time"),
        (xr.DataArray(np.ones((9, 9)), dims=("time", "lag")), {}, "needs the name 'lag'"),
        (monthly(np.ones(30))[[0, 2, 1, *range(3, 30)]], {}, "does not increase"),
        (monthly(np.ones(30)).drop_isel(time=7), {}, "skips steps after 2000-07-01"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.decompose(data, **options)


@pytest.mark.parametrize(
    "groups", [{"a": [9]}, {"a": [-1]}, {"a": [0, 0]}, {"a": [0.5]}, {"residual": [0]}, {}]
)
def test_bad_groups_are_refused(groups):
    with pytest.raises(ValueError, match="`groups`"):
        ssadist.reconstruct(ssadist.decompose(wave(30, 5), rank=3), groups)


def test_a_component_in_two_groups_leaves_the_residual_once():
    found = ssadist.decompose(grid().isel(lat=1, lon=1))
    twice = ssadist.reconstruct(found, {"a": [0, 1], "b": [1, 2]})
    assert_close(twice.residual, ssadist.reconstruct(found, {"a": [0, 1, 2]}).residual)


@pytest.mark.parametrize("channels", [None, "series"])
def test_a_warning_when_gaps_leave_few_complete_windows(channels):
    values = np.array([wave(400, 12)] * 2)
    values[1, 70::30] = np.nan
    data = xr.DataArray(values, dims=("series", "time"))
    with pytest.warns(UserWarning, match="up to 82% of the values of 1 series cannot be rebuilt"):
        found = ssadist.decompose(data, window=60, rank=2, channels=channels)
    assert_close(found.uncovered_share, [0, 1 - 70 / 389])
    assert ssadist.reconstruct(found, [[0, 1]]).group_0[1].count() == 70
    lazy = ssadist.decompose(data.chunk(series=1), window=60, rank=2, channels=channels)
    assert "cannot be rebuilt in 1 series" in summary(lazy)["caution about gaps"]
