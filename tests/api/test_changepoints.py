import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import linalg

import ssadist
from ssadist import Noise
from ssadist.kernels.changes import centring
from tests.support import antidiagonal_means, assert_close, hankel, monthly, reference, wave

STEPS = np.arange(200)


def noise(phi, size=None, length=200):
    return ssadist.simulate_noise(Noise(phi=phi), length=length, size=size, seed=1)


def test_the_heterogeneity_matrix_matches_rssa():
    case = reference("hmatr")
    params = case.params
    options = {
        "window": params.L,
        "rank": params.rank,
        "base_length": params.B + 1,
        "test_length": params.T,
    }
    result = ssadist.changepoints(case.x, method="subspace", matrix=True, surrogates=19, **options)
    assert_close(result.heterogeneity[:-1], case.expected.hmatr, case.tolerance)
    assert_close(result.score[params.T - 1 :], result.heterogeneity[:, 0])


@pytest.mark.parametrize("double", [False, True])
def test_beta_gamma_and_its_variance_follow_their_definitions(double):
    def plain(series):
        matrix = hankel(series, 9)
        matrix -= matrix.mean(axis=1, keepdims=True)
        return antidiagonal_means(matrix - double * matrix.mean(axis=0))

    operator = np.array([plain(unit) for unit in np.eye(30)])
    assert_close(centring.beta(np.eye(30), 9, double), operator)
    weights, covariances = operator[:, -1] - operator[:, 0], Noise(d=0.3).autocovariance(30)
    assert_close(centring.gamma_weights(30, 9, double), weights)
    assert_close(
        centring.variances(weights[None], covariances[None]),
        [weights @ linalg.toeplitz(covariances) @ weights],
    )


@pytest.mark.parametrize("phi", [0, 0.7])
@pytest.mark.parametrize("statistic", ["supremum", "gamma"])
@pytest.mark.parametrize(("method", "trend"), [("level", 288), ("slope", 0.1 * STEPS)])
def test_the_centring_tests_hold_their_level(method, trend, statistic, phi):
    result = ssadist.changepoints(
        noise(phi, 1000) + trend, method=method, statistic=statistic, surrogates=400
    )
    assert 0.02 < (result.p_value <= 0.05).mean() < 0.075


@pytest.mark.parametrize("phi", [0, 0.7])
def test_the_subspace_test_holds_its_level(phi):
    result = ssadist.changepoints(
        noise(phi, 150, 150) + wave(150, 10, 3), method="subspace", rank=2, surrogates=39
    )
    assert (result.p_value <= 0.05).mean() < 0.11


@pytest.mark.parametrize(
    ("method", "signal", "slack"),
    [
        ("level", 3.0 * (STEPS >= 120), 2),
        ("level", 1000.0 * (STEPS >= 120), 0),
        ("slope", 0.05 * STEPS + 5.0 * (STEPS >= 120), 2),
        ("slope", 0.05 * STEPS - 0.2 * np.maximum(STEPS - 119, 0), 6),
        (
            "subspace",
            288 + 4 * np.sin(2 * np.pi * np.cumsum(np.where(STEPS < 120, 1 / 12, 1 / 7))),
            6,
        ),
        ("subspace", wave(200, 12, 4) + 8.0 * (STEPS >= 120), 6),
    ],
)
def test_a_planted_change_is_found_and_located(method, signal, slack):
    result = ssadist.changepoints(noise(0.3, 9) + signal, method=method, surrogates=99)
    assert (result.p_value <= 0.02).all()
    assert np.median(abs(result.change_index - 120)) <= slack


def test_gamma_sees_a_step_between_the_ends():
    assert (
        ssadist.changepoints(noise(0) + 12.0 * (STEPS >= 100), statistic="gamma", window=10).p_value
        < 0.01
    )


def test_the_nile_changed_near_1898():
    table = sm.datasets.nile.load_pandas().data
    result = ssadist.changepoints(pd.Series(table.volume.values, table.year.astype(int)))
    assert result.change_time == 1899
    assert result.p_value < 0.01


def test_the_time_counts_from_the_axis_not_from_the_series(tmp_path):
    values = np.array([noise(0).values + 9.0 * (STEPS >= 120)] * 3)
    values[1, :30] = values[2] = np.nan
    result = ssadist.changepoints(monthly(values, ("series", "time")).chunk())
    ssadist.write(result, tmp_path / "changes.zarr")
    stored = xr.open_zarr(tmp_path / "changes.zarr")
    assert list(stored.change_index.values) == [120, 120, -1]
    assert list(stored.change_time.values.astype("M8[M]").astype(str)) == [
        "2010-01",
        "2010-01",
        "NaT",
    ]


def test_too_few_surrogates_blame_no_option_that_is_not_there():
    with pytest.raises(ValueError, match=r"cannot reach a p-value of 0\.05"):
        ssadist.changepoints(np.arange(50.0), surrogates=5)
