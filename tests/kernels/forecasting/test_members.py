import numpy as np
import pytest

from ssadist.kernels.forecasting import members
from ssadist.kernels.noise.autoregression import Autoregression
from tests.support import assert_close

SERIES = np.random.default_rng(0).normal(0.3, 1, 60).cumsum()
RED = Autoregression.of(1 / (1.25 - np.cos(np.pi * np.arange(400) / 400)), 3)  # φ = 0.5


def test_smoothing_gives_the_conditional_mean_and_variance_of_its_model():
    moving, bending, damping, first = model = 0.35, 0.03, 0.9, 2.0
    lags = np.subtract.outer(np.arange(65), np.arange(65))
    slopes = np.where(lags >= 0, damping ** np.abs(lags), 0) * np.sqrt([first, *[bending] * 64])
    levels, walk = (lags > 0) @ slopes, 1.0 * (lags > 0)
    covariance = 1e7 + levels @ levels.T + moving * walk @ walk.T + (1 - moving) * np.eye(65)
    weights = np.linalg.solve(covariance[:60, :60], covariance[:60, 60:]).T
    scale = SERIES @ np.linalg.solve(covariance[:60, :60], SERIES) / 59
    smoothing = members.Smoothing(SERIES, np.array([model]))
    assert_close(smoothing(np.array([60]), 5)[0], weights @ SERIES, 1e-6)
    expected = np.diag(covariance[60:, 60:] - weights @ covariance[:60, 60:])
    assert_close(smoothing.variance(5), scale * expected, 1e-5)


def test_a_spectrum_gives_its_autoregression():
    np.testing.assert_allclose(RED.weights, [0, 0, 0.5], atol=1e-4)
    np.testing.assert_allclose(RED.shocks * RED.growth(3), [1, 1.25, 1.3125], atol=1e-3)


@pytest.mark.parametrize(
    "member",
    [
        lambda series: members.Smoothing(series, members.DAMPED),
        lambda series: members.Reverting(series, RED, sloping=True),
        lambda series: members.Recurrence(series, 8),
    ],
)
def test_a_member_from_an_earlier_end_knows_no_later_value(member):
    ends = np.array([40])
    assert_close(member(SERIES)(ends, 5), member(SERIES[:40])(ends, 5))
