"""Iterative oblique SSA, against Rssa's values and a plain NumPy version."""

import numpy as np
import pytest
import xarray as xr

import ssadist
from tests.support import antidiagonal_means, assert_close, hankel, reference, wave

PARTS = wave(120, 10), wave(120, 11.2, 1.1, 1.0), wave(120, 30, 0.5)
SERIES = sum(PARTS) + np.random.default_rng(0).normal(0, 0.05, 120)


def separated(found, groups, **options):
    apart = ssadist.separate(found, method="iossa", groups=groups, **options)
    parts = ssadist.reconstruct(apart, groups)
    return apart, np.array([parts[f"group_{n}"] for n in range(len(groups))])


def plain(series, window, groups, kappa, iterations):
    u, s, vt = np.linalg.svd(hankel(series, window), full_matrices=False)
    nested = sorted(n for group in groups for n in group)
    y = u[:, nested] * s[nested] @ vt[nested]
    parts = [antidiagonal_means(u[:, g] * s[g] @ vt[g]) for g in groups]
    order = nested if kappa is None else [n for group in groups for n in group]
    for _ in range(iterations):
        a, b, least = [], [], None
        for part, group in zip(parts, groups, strict=True):
            left, sizes, right = np.linalg.svd(hankel(part, window))
            m = 1 if None in (kappa, least) else max(1, kappa * sizes[0] / least)
            least = sizes[len(group) - 1] / m
            a.append(left[:, : len(group)] * m**0.5)
            b.append(right[: len(group)].T * m**0.5)
        a, b = (
            u[:, nested] @ u[:, nested].T @ np.hstack(a),
            vt[nested].T @ vt[nested] @ np.hstack(b),
        )
        p, d, qt = np.linalg.svd(np.linalg.pinv(a) @ y @ np.linalg.pinv(b).T)
        places = [[order.index(n) for n in group] for group in groups]
        parts = [antidiagonal_means(a @ p[:, k] * d[k] @ qt[k] @ b.T) for k in places]
    return np.array(parts)


def test_it_matches_rssa():
    case = reference("iossa")
    found, given = ssadist.decompose(case.x, window=case.params.L), case.params
    apart, parts = separated(found, given.nested_groups, iterations=given.fixed_iterations)
    assert_close(parts, case.expected.reconstructions_fixed, 1e-9)
    assert not apart.converged
    apart, parts = separated(found, given.nested_groups, kappa=given.kappa, tolerance=given.tol)
    assert_close(parts, case.expected.reconstructions_converged, 1e-9)
    assert apart.converged


@pytest.mark.parametrize("kappa", [None, 1.5])
@pytest.mark.parametrize(
    ("window", "groups"),
    [(50, [[0, 1], [2, 3], [4, 5]]), (80, [[4, 5], [0, 2]]), (50, [[3], [0, 1]])],
)
def test_it_matches_the_definition(window, groups, kappa):
    found = ssadist.decompose(SERIES, window=window, rank=8)
    apart, parts = separated(found, groups, kappa=kappa, iterations=4, tolerance=0)
    assert_close(parts, plain(SERIES, window, groups, kappa, 4))
    assert_close(apart.factor[6:], found.factor[6:], 0)


@pytest.mark.parametrize("kind", ["series", "gap", "channels", "vertical", "circular"])
def test_it_parts_close_periods(kind):
    truth = np.array(
        [[wave(110, p, size, n) for n in range(3)] for p, size in ((10, 1.2), (11, 1))]
    )
    if kind == "gap":
        truth[:, :, 54] = np.nan
    options = {
        "channels": {"channels": "station"},
        "vertical": {"channels": "station", "stacking": "vertical"},
        "circular": {"circular": "time"},
    }.get(kind, {})
    data = xr.DataArray(truth.sum(axis=0), dims=("station", "time")).chunk(station=2)
    found = ssadist.decompose(data, window=40, rank=4, **options).persist()
    apart = ssadist.separate(found, method="iossa", groups=[[0, 1], [2, 3]]).compute()
    assert apart.converged.all()
    errors = [
        np.nanmax(np.abs(rebuilt - truth[:, None]), axis=-1).min(axis=0).max()
        for each in (found, apart)
        for rebuilt in [ssadist.reconstruct(each, [[0, 1]]).group_0.values]
    ]
    assert errors[0] > 0.1
    assert errors[1] < 0.005


def test_hindcasts_separate_again():
    def ahead(series, **options):
        found = ssadist.decompose(series, window=50, rank=4)
        apart = ssadist.separate(found, method="iossa", groups=[[0, 1], [2, 3]], kappa=None)
        return ssadist.forecast(apart, components=[0, 1], horizon=1, **options)

    error = ahead(SERIES, origins=1).hindcast_error
    assert_close(error.item(), SERIES[-1] - ahead(SERIES[:-1]).forecast.item())


@pytest.mark.parametrize(
    "options",
    [{}, {"groups": [[0, 1]]}, {"groups": [[0, 1], [1, 2]]}, {"groups": [[0], []]}, {"groups": 3}],
)
def test_bad_groups(options):
    with pytest.raises(ValueError, match="`groups`"):
        ssadist.separate(ssadist.decompose(SERIES), method="iossa", **options)
