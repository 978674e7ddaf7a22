"""What only the studies compute."""

import numpy as np
import pytest
from ssadist.workflows import band_radius, fixed_bases, noise_power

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


def test_a_roc_curve_pairs_error_rate_with_power():
    errors, power = noise_power.roc(np.array([0.2, 0.4, 0.6, 0.8]), np.array([0.1, 0.1, 0.3, 0.9]))
    assert dict(zip(errors, power, strict=True)) == {
        0: 0.5,
        0.25: 0.75,
        0.5: 0.75,
        0.75: 0.75,
        1: 1,
    }
