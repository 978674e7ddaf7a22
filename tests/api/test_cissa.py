import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from statsmodels.regression.linear_model import yule_walker

import ssadist
from tests.support import antidiagonal_means, assert_close, hankel, monthly, wave


def plain_components(series, window):
    vectors = linalg.dft(window, "sqrtn")
    projectors = [
        sum(np.outer(vectors[j], vectors[j].conj()) for j in {k, -k % window})
        for k in range(window // 2 + 1)
    ]
    return np.array([antidiagonal_means(each.real @ hankel(series, window)) for each in projectors])


def autoregressive_extension(series, count):
    weights = yule_walker(np.diff(series), len(series) // 3, "mle", demean=False)[0]
    for _ in range(2):
        steps = list(np.diff(series))
        for _ in range(count):
            steps.append(weights @ steps[: -len(weights) - 1 : -1])
        series = np.append(series[0], series[0] + np.cumsum(steps))[::-1]
    return series


@pytest.mark.filterwarnings("ignore::FutureWarning")
@given(st.integers(0, 1000), st.integers(2, 40), st.sampled_from([None, "mirror", "ar"]))
def test_components_follow_the_definition_and_sum_to_the_input(seed, window, extend):
    series = 5 + np.random.default_rng(seed).normal(size=40).cumsum()
    extended = {
        None: lambda x, n: x,
        "mirror": lambda x, n: np.pad(x, n, "symmetric"),
        "ar": autoregressive_extension,
    }
    expected = plain_components(extended[extend](series, window), window)
    result = ssadist.cissa(series, window=window, extend=extend)
    assert_close(result.component, expected[:, window:-window] if extend else expected, 1e-10)
    assert_close(result.component.sum("frequency"), series, 1e-12)


def test_the_power_is_the_spectrum_of_the_circulant():
    series = np.random.default_rng(0).normal(size=100) + wave(100, 5, 2)
    gamma = [series[lag:] @ series[: 100 - lag] / (100 - lag) for lag in range(21)]
    row = [(20 - m) / 20 * gamma[m] + m / 20 * gamma[20 - m] for m in range(20)]
    power = ssadist.cissa(series, window=20).power
    assert_close(np.sort(np.r_[power, power[1:-1]]), np.linalg.eigvalsh(linalg.circulant(row)))
    assert power.idxmax() == 0.2


def test_a_window_of_the_whole_length_is_fourier_grouping():
    series = np.random.default_rng(0).normal(size=64)
    result = ssadist.cissa(
        series, window=64, extend=None, bands={"low": (0, 0.125), "high": (0.125, 0.5)}
    )
    assert_close(result.low, np.fft.irfft(np.fft.rfft(series) * (np.arange(33) <= 8)))
    np.testing.assert_allclose(result.residual, 0, atol=1e-12)


def test_the_economic_preset_follows_the_time_axis():
    parts = {
        "trend": 100 + wave(600, 192),
        "cycle": wave(600, 48, 2),
        "seasonal": wave(600, 12) + wave(600, 2),
    }
    result = ssadist.cissa(monthly(sum(parts.values())), bands="economic", extend=None)
    assert result.attrs["window"] == 192
    for name, expected in parts.items():
        assert_close(result[name], expected)


def test_a_band_without_a_frequency_is_refused():
    with pytest.raises(ValueError, match="'narrow' has no frequency of its own"):
        ssadist.cissa(wave(100, 7), window=20, bands={"narrow": (0.14, 0.145)})


def test_the_power_is_never_negative():
    power = ssadist.cissa(wave(48, 8), window=24).power
    assert power.min() == 0
    assert power.idxmax() == 3 / 24
