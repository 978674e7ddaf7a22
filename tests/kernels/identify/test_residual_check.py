import numpy as np
import pytest
from scipy import signal

from ssadist.kernels.identify.residual_check import residual_p_value
from tests.support import wave

LENGTH = 400
SHOCKS = np.random.default_rng(0).normal(size=(200, LENGTH))


def p_values(batch):
    return np.array([residual_p_value(series / series.std(), np.ones(LENGTH)) for series in batch])


@pytest.mark.parametrize("phi", [0, 0.8, 1])
def test_noise_is_rejected_no_more_often_than_the_level(phi):
    assert np.mean(p_values(signal.lfilter([1], [1, -phi], SHOCKS)) < 0.05) <= 0.08


@pytest.mark.parametrize(
    "batch",
    [
        SHOCKS[:20] + wave(LENGTH, 9.3, 0.7),
        SHOCKS[:20] + wave(LENGTH, 2, 0.4),
        signal.lfilter([1], [1, -0.9, 0.81], SHOCKS[:20]),
    ],
    ids=["sinusoid", "period 2", "broad peak"],
)
def test_an_oscillation_is_noticed(batch):
    assert np.mean(p_values(batch) < 0.01) >= 0.9
