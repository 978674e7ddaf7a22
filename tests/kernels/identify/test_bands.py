import numpy as np
import pytest
from ssadist.workflows import fixed_bases

from ssadist.kernels.identify import angles, bands
from ssadist.kernels.linear.decomposition import decompose
from tests.support import assert_close, wave


def test_the_band_radius_of_the_thesis():
    assert bands.band_radius(200, 0.253, 2) == pytest.approx(0.013)
    assert bands.band_radius(200, 0.25, 0) == pytest.approx(0.005)


def test_the_widening_search_finds_a_modulated_pair():
    series = wave(200, 4, 0.1, growth=0.02) + wave(200, 20, 5)
    assert sorted(bands.widening_search(bands.Spectra(decompose(series, 96, 4)), 0.25, 0.5)) == [
        (2,),
        (3,),
    ]


def test_a_harmonic_turns_evenly_and_noise_does_not():
    random = np.random.default_rng(0).normal(size=(2, 60))
    vectors = np.array([wave(60, 10), wave(60, 10, phase=np.pi / 2), *random, wave(60, 2)])
    assert angles.irregularity(vectors)[0] == pytest.approx(0, abs=1e-12)
    assert angles.harmonics(vectors, range(5), 0.05) == [(4,), (0, 1)]


@pytest.mark.parametrize(
    ("basis", "follows"), [("adaptive", True), ("semi-adaptive", True), ("fixed", False)]
)
def test_only_an_adaptive_basis_follows_a_modulation(basis, follows):
    steady, growing = wave(99, 1 / 0.115), wave(99, 1 / 0.115, 0.025, growth=0.05)
    spectra, group = fixed_bases.harmonic(steady, 50, 10, 0.115, 0.025, 0.5, basis)
    assert_close(spectra.sum(group), steady, 1e-9)
    spectra, group = fixed_bases.harmonic(growing, 50, 10, 0.115, 0.025, 0.5, basis)
    assert (np.mean((spectra.sum(group) - growing) ** 2) < 0.1 * np.mean(growing**2)) == follows
