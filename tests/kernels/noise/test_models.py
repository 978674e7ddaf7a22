import numpy as np
import pytest
from scipy import integrate, special
from statsmodels.tsa.arima_process import arma_acovf

import ssadist
from ssadist import Noise
from tests.support import assert_close, wave

MODELS = [
    Noise(),
    Noise(phi=0.95, sigma2=2),
    Noise(d=0.45),
    Noise(d=-0.3, theta=0.5),
    Noise(d=0.3, phi=0.9),
    Noise(phi=(1.6, -0.9), theta=(0.4, 0.2)),
]


def test_arma_covariances_match_statsmodels():
    expected = arma_acovf([1, -1.6, 0.9], [1, 0.4, 0.2], 200, 3.0)
    assert_close(
        Noise(phi=(1.6, -0.9), theta=(0.4, 0.2), sigma2=3).autocovariance(200), expected, 1e-11
    )


def test_fractional_covariances_match_the_closed_form():
    d, lags = 0.4, np.arange(100)
    expected = (
        special.gamma(1 - 2 * d)
        * special.poch(lags + 1 - d, 2 * d - 1)
        / (special.gamma(d) * special.gamma(1 - d))
    )
    assert_close(Noise(d=d).autocovariance(100), expected, 1e-12)


@pytest.mark.parametrize("noise", MODELS)
def test_covariances_are_the_transform_of_the_density(noise):
    def integrand(root, lag):  # in the tenth root of frequency, which removes the pole at 0
        return 20 * root**9 * noise.spectral_density(root**10) * np.cos(2 * np.pi * lag * root**10)

    expected = [integrate.quad(integrand, 0, 0.5**0.1, (lag,), limit=400)[0] for lag in (0, 1, 7)]
    assert_close(noise.autocovariance(8)[[0, 1, 7]], expected, 1e-7)


@pytest.mark.parametrize("noise", MODELS)
def test_simulation_is_stationary_from_its_first_value(noise):
    values = ssadist.simulate_noise(noise, length=12, size=40_000).values
    lags = np.abs(np.subtract.outer(range(12), range(12)))
    assert_close(values.T @ values / len(values), noise.autocovariance(12)[lags], 0.03)


def test_a_long_and_very_red_series_has_the_right_innovations():
    noise = Noise(phi=(0.999,), theta=0.3)
    steps = np.diff(ssadist.simulate_noise(noise, length=3000, size=20).values)
    assert steps.var() == pytest.approx(1.09, rel=0.03)


def test_the_seed_fixes_the_values():
    draw = lambda seed: ssadist.simulate_noise(Noise(d=0.2), length=50, size=2, seed=seed).values  # noqa: E731
    assert (draw(1) == draw(1)).all()
    assert (draw(1) != draw(2)).all()


def test_signal_to_noise_weighs_by_the_density():
    signal = wave(100, 10, 0.9)
    assert Noise(sigma2=2).signal_to_noise(signal) == pytest.approx(np.mean(signal**2) / 2)
    density = 1 / (1.49 - 1.4 * np.cos(0.2 * np.pi))
    assert Noise(phi=0.7).signal_to_noise(signal) == pytest.approx(0.405 / density)


@pytest.mark.parametrize(
    "options", [{"d": 0.5}, {"phi": 1.0}, {"phi": (0.6, 0.6)}, {"sigma2": 0}, {"phi": np.nan}]
)
def test_what_is_not_stationary_is_refused(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}`"):
        Noise(**options)
