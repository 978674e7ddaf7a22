"""MSSA and fields, in memory and in pieces."""

import numpy as np
import pytest
import xarray as xr

import ssadist
from tests.support import (
    antidiagonal_means,
    assert_close,
    assert_same,
    grid,
    hankel,
    nothing_computes,
    published_series,
    wave,
)

MSSA = [
    {},
    {"weights": "area"},
    {"standardize": True},
    {"center": "double"},
    {"center": "row", "scale": True, "standardize": True},
    {"stacking": "vertical"},
    {"stacking": "vertical", "center": "row", "scale": True, "standardize": True},
]
GROUPS = {"slow": [0], "cycle": [1, 2, 3]}


@pytest.mark.parametrize("options", MSSA)
@pytest.mark.parametrize("chunks", [{"lat": 1, "lon": 3}, {"time": 7}])
def test_chunked_mssa_agrees_with_mssa_in_memory(options, chunks):
    data = grid(rows=7, columns=9)
    data[60:, 2, 2] = data[30, 3, 3] = np.nan
    data[5, 4, 4] = np.inf
    options = {"channels": ("lat", "lon"), "window": 24, "rank": 6} | options
    expected = ssadist.decompose(data, **options)
    with nothing_computes():
        found = ssadist.decompose(data.chunk(chunks), **options)
        parts = ssadist.reconstruct(found, GROUPS)
    assert_same(found.compute(), expected)
    assert_same(parts.compute(), ssadist.reconstruct(expected, GROUPS))
    assert (expected.status[0, 0], expected.status[4, 4], expected.status[2, 2]) == (1, 7, 0)


@pytest.mark.parametrize("options", MSSA)
def test_all_components_rebuild_every_channel(options):
    data = grid(length=30).isel(lat=[1, 2])
    shared = 19 if "stacking" in options else 12
    fixed = options.get("standardize", 0) + (
        options.get("center") == "double" or ("center" in options and "stacking" not in options)
    )
    found = ssadist.decompose(
        data, channels=("lat", "lon"), window=12, rank=shared + fixed, **options
    )
    assert_close(ssadist.reconstruct(found, {"all": slice(None)})["all"], data, 1e-12)


def test_vertical_stacking_follows_the_book():
    values = np.random.default_rng(0).normal(size=(2, 40)).cumsum(axis=1)
    values[1, 36:] = np.nan
    blocks = [hankel(values[0], 10), hankel(values[1, :36], 6)]
    matrix = np.vstack(blocks)
    means, spreads = matrix.mean(axis=1, keepdims=True), matrix.std(axis=1, keepdims=True)
    left, sigma, right = np.linalg.svd((matrix - means) / spreads, full_matrices=False)
    smooth = means + spreads * (left[:, :2] * sigma[:2] @ right[:2])
    data = xr.DataArray(values, dims=("station", "time"))
    found = ssadist.decompose(
        data, channels="station", window=10, rank=5, stacking="vertical", center="row", scale=True
    )
    assert found.eigenvector.dims == ("component", "lag", "station")
    assert_close(found.sigma[1:], sigma[:4])
    rebuilt = ssadist.reconstruct(found, {"smooth": [0, 1, 2]}).smooth
    assert_close(rebuilt[0], antidiagonal_means(smooth[:10]))
    assert_close(rebuilt[1, :36], antidiagonal_means(smooth[10:]))


def test_a_weight_counts_a_channel_that_many_times():
    data = grid().isel(lat=1, drop=True)
    weights = xr.DataArray([1, 3, 1, 2], {"lon": data.lon}, "lon")
    found = ssadist.decompose(data, channels="lon", weights=weights, rank=5)
    repeated = ssadist.decompose(data.isel(lon=[0, 1, 1, 1, 2, 3, 3]), channels="lon", rank=5)
    assert_close(found.sigma, repeated.sigma)
    assert_close(
        ssadist.reconstruct(found, GROUPS).cycle[:, 1],
        ssadist.reconstruct(repeated, GROUPS).cycle[:, 1],
    )


def test_other_dimensions_are_mapped_over():
    members = xr.concat([grid(seed=seed) for seed in range(3)], "member")
    options = {"channels": ("lat", "lon"), "rank": 4}
    for data in (members, members.chunk(member=2, lat=2)):
        found = ssadist.decompose(data, **options).compute()
        assert_same(found.isel(member=2), ssadist.decompose(members.isel(member=2), **options))


def book_field():
    steps = np.arange(1, 37)
    slow, fast = np.sin(np.pi * steps / 9), np.sin(np.pi * steps / 3)
    return np.outer(slow, slow), 4 / 9 * np.outer(fast, fast), np.add.outer(steps, 2 * steps) / 54


def test_the_books_field_has_rank_eight():
    slow, fast, _ = book_field()
    found = ssadist.decompose(
        xr.DataArray(slow + fast, dims=("y", "x")), dim=("y", "x"), window=(9, 9)
    )
    assert found.eigenvector.dims == ("component", "lag_y", "lag_x")
    assert (found.sigma > 1e-12 * found.sigma[0]).sum() == 8


def test_the_books_noisy_field_separates():
    slow, fast, plane = book_field()
    noise = np.random.default_rng(0).normal(size=slow.shape)
    field = xr.DataArray(slow + fast + plane + noise, dims=("y", "x"))
    found = ssadist.decompose(field, dim=("y", "x"), window=(18, 18))
    parts = ssadist.reconstruct(found, {"plane": [0], "slow": range(1, 5), "fast": range(5, 9)})
    for name, truth in {"plane": plane, "slow": slow, "fast": fast}.items():
        assert np.corrcoef(parts[name].values.ravel(), truth.ravel())[0, 1] > 0.75
        assert np.mean((parts[name].values - truth) ** 2) < 0.04


@pytest.mark.parametrize("options", [{}, {"center": "double"}, {"center": "row", "scale": True}])
@pytest.mark.parametrize("chunks", [{"y": 16, "x": 20}, {"y": 3, "member": 1}])
def test_tiles_agree_with_the_whole_field(options, chunks):
    random = np.random.default_rng(0)
    values = 288 + np.outer(wave(45, 11), wave(50, 7.5)) + random.normal(0, 0.2, (2, 45, 50))
    values[:, :20, :22] = values[1, 30, 30] = np.nan
    field = xr.DataArray(values, {"y": np.arange(45.0)}, ("member", "y", "x"))
    options = {"dim": ("y", "x"), "window": (5, 6), "rank": 6} | options
    expected = ssadist.decompose(field, **options)
    with nothing_computes():
        found = ssadist.decompose(field.chunk(chunks), **options)
        parts = ssadist.reconstruct(found, GROUPS)
    assert len(found.factor.chunksizes["position_y"]) > 1
    assert_same(found.compute(), expected)
    assert_same(parts.compute(), ssadist.reconstruct(expected, GROUPS))
    assert_same(ssadist.wcor(found).to_dataset(), ssadist.wcor(expected).to_dataset())


def test_an_infinity_in_one_tile_marks_the_field():
    field = xr.DataArray(np.random.default_rng(0).normal(size=(20, 20)), dims=("y", "x"))
    field[15, 15] = np.inf
    assert ssadist.decompose(field.chunk(10), dim=("y", "x"), window=3).compute().status == 7


def test_us_unemployment_has_the_components_of_the_book():
    data = ssadist.read(published_series("us_unemployment.csv"))
    options = {"stacking": "vertical", "center": "row", "scale": True, "standardize": True}
    found = ssadist.decompose(data, channels="series", window=24, **options)
    factors = found.factor.values[2:12]  # the book counts from the first after the two of centring
    peaks = np.fft.rfftfreq(4096)[np.abs(np.fft.rfft(factors, 4096)).argmax(axis=1)]
    assert (peaks[[0, 1, 2, 7]] < 1 / 18).all()
    np.testing.assert_allclose(1 / peaks[[3, 4, 5, 6, 8, 9]], [12, 12, 6, 6, 4, 4], rtol=0.01)
