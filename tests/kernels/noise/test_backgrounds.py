import numpy as np
import pytest
from scipy import fft

import ssadist
from ssadist.kernels.noise.backgrounds import red_noise
from ssadist.kernels.noise.mixture import Power


@pytest.mark.parametrize("phi", [0.1, 0.6, 0.95])
def test_red_noise_is_that_of_a_regression_on_the_last_value(phi):
    series = ssadist.simulate_noise(ssadist.Noise(phi=phi, sigma2=4), length=2000).values
    series = series - series.mean()
    slope = series[1:] @ series[:-1] / (series[:-1] @ series[:-1])
    squares = fft.dct([series, np.diff(series, prepend=0)], norm="ortho") ** 2
    (found, _), (sigma2, _) = red_noise(Power(squares, np.ones((2, 2000))))
    assert found == pytest.approx(slope, abs=0.005)
    assert sigma2 == pytest.approx(np.var(series[1:] - slope * series[:-1]), rel=0.01)
