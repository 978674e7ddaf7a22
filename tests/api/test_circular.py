"""Circular SSA, against the definition with indices taken modulo the length."""

import numpy as np
import pytest
import xarray as xr

import ssadist
from tests.support import assert_close, assert_same, nothing_computes, wave

FIELD = xr.DataArray(np.random.default_rng(0).normal(size=(11, 14)), dims=("lat", "lon"))


def plain(values, window, circular, rank):
    """The singular values, the field of each term, and how often each value is used."""
    counts = [n if c else n - w + 1 for n, w, c in zip(values.shape, window, circular, strict=True)]
    cells = np.array(list(np.ndindex(*window)))[:, None] + np.array(list(np.ndindex(*counts)))
    index = np.ravel_multi_index(np.moveaxis(cells, -1, 0), values.shape, mode="wrap")
    index = index[:, ~np.isnan(values.ravel()[index]).any(axis=0)]
    u, sigma, vt = np.linalg.svd(values.ravel()[index], full_matrices=False)
    uses = np.bincount(index.ravel(), minlength=values.size)
    terms = [np.outer(u[:, n] * sigma[n], vt[n]).ravel() for n in range(rank)]
    sums = np.array([np.bincount(index.ravel(), term, values.size) for term in terms])
    return sigma[:rank], (sums / np.where(uses, uses, np.nan)).reshape(rank, *values.shape), uses


@pytest.mark.parametrize("chunks", [None, {"lat": 4, "lon": 5}])
@pytest.mark.parametrize("circular", [["lon"], ["lat"], ["lat", "lon"]])
def test_a_field_with_land_on_the_seam(circular, chunks):
    field = FIELD.copy()
    field[0, 0] = np.nan
    sigma, terms, uses = plain(field.values, (3, 4), [d in circular for d in field.dims], 3)
    with nothing_computes():
        data = field.chunk(chunks) if chunks else field
        found = ssadist.decompose(data, dim=field.dims, window=(3, 4), rank=3, circular=circular)
        parts, correlations = ssadist.reconstruct(found, [[0], [1, 2]]), ssadist.wcor(found)
    assert_close(found.sigma, sigma)
    assert_close(parts.group_1, terms[1] + terms[2])
    assert_close(parts.residual, field - terms.sum(axis=0))
    weighted = np.nan_to_num(terms).reshape(3, -1) * np.sqrt(uses)
    weighted /= np.linalg.norm(weighted, axis=1, keepdims=True)
    assert_close(correlations, weighted @ weighted.T)


@pytest.mark.parametrize("window", [5, 14])
@pytest.mark.parametrize("gap", [False, True])
def test_series(window, gap):
    data = FIELD[:2].copy()
    if gap and window < 14:
        data[1, 1] = np.nan
    found = ssadist.decompose(data, dim="lon", window=window, rank=3, circular="lon")
    rebuilt = ssadist.reconstruct(found, [found.sigma.component.values]).group_0
    sigma, terms, _ = plain(data.values[1], (window,), [True], 3)
    assert_close(found.sigma.isel(lat=1), sigma)
    assert not found.uncovered_share.any()
    if window < 14:  # with the whole circle as its window, the terms come in exact ties
        assert_close(rebuilt[1], terms.sum(axis=0))


@pytest.mark.parametrize(
    "options", [{"center": "double"}, {"channels": "lat", "standardize": True}]
)
def test_there_is_no_seam(options):
    def rebuilt(data):
        found = ssadist.decompose(data, dim="lon", window=5, rank=3, circular="lon", **options)
        return ssadist.reconstruct(found, [range(3)])

    assert_same(rebuilt(FIELD.roll(lon=6).chunk(lat=4)).roll(lon=-6), rebuilt(FIELD))


def test_roots_and_separation():
    first, second = wave(60, 12), wave(60, 5, phase=1)
    found = ssadist.decompose(first + second, window=17, rank=4, circular="time")
    assert_close(ssadist.roots(found, components=range(4)).period, [12, 12, 5, 5])
    assert_close(ssadist.reconstruct(ssadist.separate(found), [[0, 1]]).group_0, first)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"circular": "lat"}, "are embedded"), ({"circular": "lon", "method": "toeplitz"}, "neither")],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        ssadist.decompose(FIELD, dim="lon", **options)


def test_a_circle_is_not_forecast():
    with pytest.raises(ValueError, match="no end to continue"):
        ssadist.forecast(ssadist.decompose(wave(60, 12), circular="time"), components=[0, 1])
