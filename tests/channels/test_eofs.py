"""`pca`: against an SVD of the whole field, by every route."""

import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.channels import eofs, joint
from ssadist.engine.status import Status
from tests.support import assert_close, assert_same, grid, nothing_computes

OVER = ("lat", "lon")


def plain_reduction(field, count, standardize=False):
    """The field's means and leading patterns under area weights; and the principal components."""
    anomalies = field - field.mean("time")
    scale = np.cos(np.deg2rad(field.lat)) ** 0.5 / (field.std("time") if standardize else 1)
    matrix = (anomalies * scale).fillna(0).values.reshape(len(field), -1)
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    kept = field.copy(data=(u[:, :count] * s[:count] @ vt[:count]).reshape(field.shape))
    return field.mean("time") + kept / scale, (u * s).T[:count], s[:count] ** 2 / np.sum(s**2)


@pytest.mark.parametrize("route", ["at hand", "products", "lanczos"])
@pytest.mark.parametrize("lazy", [False, True])
def test_principal_components(route, lazy, monkeypatch):
    if route != "at hand":
        monkeypatch.setattr(eofs, "_MOST_IN_MEMORY", 0)
    if route == "lanczos":
        monkeypatch.setattr(eofs, "_LONGEST_EXACT", 0)
    fields = [grid(150, 5, 8, seed) for seed in (0, 1)]
    data = xr.concat(fields, "member")
    data = data.chunk(lat=3, member=1) if lazy else data
    weights = joint.channel_weights(data, OVER, "area")
    found = eofs.Channels(data, "time", OVER, weights).leading(3).compute()
    for member, field in enumerate(fields):
        one, (_, principal, shares) = found.isel(member=member), plain_reduction(field, 3)
        assert_close(abs(one.principal), abs(principal), 1e-8)
        assert_close(one.pattern_share, shares)
        assert one.channel_count == 39


@pytest.mark.parametrize("options", [{}, {"center": "row"}, {"stacking": "vertical"}])
def test_it_is_mssa_of_the_reduced_field(options):
    field = grid(48, 6, 9)
    options = options | {"channels": OVER, "window": 12, "rank": 5, "weights": "area"}
    expected = ssadist.decompose(plain_reduction(field, 2)[0].transpose(*field.dims), **options)
    with nothing_computes():
        lazy = ssadist.decompose(field.chunk(lat=2, time=20), pca=2, **options)
    for found in (lazy.compute(), ssadist.decompose(field, pca=2, **options)):
        assert_same(found.drop_vars("pattern_share"), expected.assign(observed=field), 1e-7)
    parts = ssadist.reconstruct(found, {"signal": range(5)})
    assert_close(parts.signal + parts.residual, field)


def test_standardising_is_by_the_whole_channel():
    field = grid(48)
    options = {"channels": OVER, "window": 6, "rank": 7, "weights": "area", "standardize": True}
    found = ssadist.decompose(field, pca=2, **options)
    rebuilt = ssadist.reconstruct(found, {"all": range(7)})["all"]
    assert_close(rebuilt, plain_reduction(field, 2, True)[0].transpose(*field.dims))
    whole = ssadist.decompose(field, **options)
    assert_close(found.channel_scale, whole.channel_scale)
    assert_same(ssadist.decompose(field, pca=12, **options)[list(whole)], whole, 1e-7)


@pytest.mark.parametrize("lazy", [False, True])
def test_gaps_and_infinities(lazy):
    field = grid(48)
    field[10, 0, 1], field[:30, 0, 2], field[5, 0, 3] = np.nan, np.nan, np.inf
    mended = field.copy()
    mended[10, 0, 1], mended[:, 0, 2:] = field[[9, 11], 0, 1].mean(), np.nan
    options = {"channels": OVER, "window": 12, "rank": 3, "pca": 3}
    found = ssadist.decompose(field.chunk(lon=1) if lazy else field, **options).compute()
    expected = [Status.MASKED, Status.GAPS_FILLED, Status.GAPS_SKIPPED, Status.INFINITE]
    assert found.status[0].values.tolist() == expected
    assert_close(found.factor, ssadist.decompose(mended, **options).factor, 1e-7)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"pca": 2}, "name those with `channels`"), ({"pca": 13, "channels": OVER}, "from 1 to 12")],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        ssadist.decompose(grid(), **options)
