import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from ssadist import Noise
from ssadist.kernels.montecarlo import bases, levels, mcssa, moments
from tests.support import assert_close, hankel


@given(st.integers(0, 1000), st.integers(2, 39), st.sampled_from(["cos", "svd", "toeplitz"]))
def test_statistics_are_squared_projections(seed, window, name):
    batch = np.random.default_rng(seed).normal(size=(3, 40))
    basis = bases.cosines(window) if name == "cos" else bases.derived(batch[0], window, name)
    expected = [np.sum((basis.vectors @ hankel(series, window)) ** 2, axis=1) for series in batch]
    assert_close(basis.statistics(batch), expected, 1e-12)
    assert_close(np.linalg.norm(basis.vectors, axis=1), np.ones(len(basis.vectors)))


@pytest.mark.parametrize("remove_mean", [False, True])
@pytest.mark.parametrize("noise", [Noise(phi=0.9), Noise(d=0.45, theta=0.3)])
def test_moments_are_those_of_the_quadratic_form(noise, remove_mean):
    length, basis = 50, bases.cosines(11)
    centre = np.eye(length) - remove_mean / length
    covariance = centre @ linalg.toeplitz(noise.autocovariance(length)) @ centre
    filters = [linalg.convolution_matrix(vector[::-1], length, "valid") for vector in basis.vectors]
    projected = np.array([each @ covariance @ each.T for each in filters])
    mean, spread = (
        np.trace(projected, axis1=1, axis2=2),
        np.sqrt(2 * np.sum(projected**2, axis=(1, 2))),
    )
    assert_close(
        moments.means(basis, noise.autocovariance(length)[None], remove_mean)[0], mean, 1e-11
    )
    assert_close(moments.variation(basis, noise, length, remove_mean), spread / mean, 1e-9)


def test_the_peak_is_a_mean_weighted_by_the_excess():
    frequencies, upper = np.array([0.125, 0.25, 0.375, 0.5]), np.array([[4.0, 1, 1, 1]] * 2)
    peaks = mcssa.peak_frequency(frequencies, np.array([[3.0, 4, 2, 1.5], [1, 1, 2, 3]]), upper)
    assert_close(peaks, [(3 * 0.25 + 0.375) / 4, 0.5])


def test_the_formal_level_inverts_the_error_rate():
    liberal = np.ceil(1000 * np.linspace(0, 1, 2000)[1:] ** 1.5) / 1000  # errs at alpha^(2/3)
    assert levels.formal_level(liberal, 0.1, 999) == pytest.approx(0.1**1.5, abs=0.001)
    assert np.isnan(levels.formal_level(np.full(200, 0.001), 0.1, 999))
