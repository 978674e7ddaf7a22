import numpy as np
import pytest

from ssadist.kernels.identify import angle_regularity, bands
from tests.support import wave


def test_the_band_radius_of_the_thesis():
    assert bands.band_radius(200, 0.253, 2) == pytest.approx(0.013)
    assert bands.band_radius(200, 0.25, 0) == pytest.approx(0.005)


def test_a_harmonic_turns_evenly_and_noise_does_not():
    random = np.random.default_rng(0).normal(size=(2, 60))
    vectors = np.array([wave(60, 10), wave(60, 10, phase=np.pi / 2), *random, wave(60, 2)])
    assert angle_regularity.irregularity(vectors)[0] == pytest.approx(0, abs=1e-12)
    assert angle_regularity.harmonics(vectors, range(5), 0.05) == [(4,), (0, 1)]
