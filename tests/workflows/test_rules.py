"""What only the studies compute."""

import numpy as np
import pytest
from ssadist.workflows import (
    Draws,
    band_radius,
    estimators,
    fixed_bases,
    multiplicative,
    noise_power,
)

import ssadist
from ssadist.kernels.identify import bands
from ssadist.kernels.linear.decomposition import decompose
from tests.support import assert_close, wave


def test_the_widening_search_finds_a_modulated_pair():
    series = wave(200, 4, 0.1, growth=0.02) + wave(200, 20, 5)
    assert sorted(
        band_radius.widening_search(bands.Spectra(decompose(series, 96, 4)), 0.25, 0.5)
    ) == [
        (2,),
        (3,),
    ]


@pytest.mark.parametrize(
    ("basis", "follows"), [("adaptive", True), ("semi-adaptive", True), ("fixed", False)]
)
def test_only_an_adaptive_basis_follows_a_modulation(basis, follows):
    steady, growing = wave(99, 1 / 0.115), wave(99, 1 / 0.115, 0.025, growth=0.05)
    spectra, group = fixed_bases.harmonic(steady, 50, 10, 0.115, 0.025, 0.5, basis)
    assert_close(spectra.sum(group), steady, 1e-9)
    spectra, group = fixed_bases.harmonic(growing, 50, 10, 0.115, 0.025, 0.5, basis)
    assert (np.mean((spectra.sum(group) - growing) ** 2) < 0.1 * np.mean(growing**2)) == follows


@pytest.mark.parametrize("method", ["mle", "whittle"])
def test_both_ways_are_the_public_fit_and_a_peak_at_least_as_high(method):
    series = Draws(0, range(6)).noise(ssadist.Noise(d=0.4, phi=0.1), 100)
    options = {"order": "arfima(1,d,0)", "method": method}
    ruled, highest = estimators.both_ways(series, **options)
    fit = ssadist.fit_noise(series, **options)
    assert_close(ruled, np.column_stack([fit.d, fit.phi]))
    moved = np.flatnonzero(abs(ruled - highest).max(axis=1) > 0.01)
    assert len(moved)
    for row in moved:
        d, phi = highest[row]
        there = ssadist.fit_noise(series[row], fixed={"d": d, "phi": phi}, **options)
        assert d < 0
        assert 0 < there.log_likelihood - fit.log_likelihood[row] < 3


def test_the_multiplicative_embedding_has_the_operators_singular_value():
    # For f(y) = y² it is the product of the norms of x² on [-2, 2] and of s² on [-3, 3].
    sigma = np.linalg.svd(multiplicative.embed(np.square), compute_uv=False)
    assert_close(sigma[:2], np.array([np.sqrt(2 * 2**5 / 5 * 2 * 3**5 / 5), 0]))


def test_a_roc_curve_pairs_error_rate_with_power():
    errors, power = noise_power.roc(np.array([0.2, 0.4, 0.6, 0.8]), np.array([0.1, 0.1, 0.3, 0.9]))
    assert dict(zip(errors, power, strict=True)) == {
        0: 0.5,
        0.25: 0.75,
        0.5: 0.75,
        0.75: 0.75,
        1: 1,
    }
