"""The joint fit, against generalised least squares with full matrices."""

import numpy as np
import pytest
from scipy import fft, optimize

from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import FLOOR, Background
from ssadist.kernels.noise.interpolation import Interpolator
from ssadist.kernels.parametric.harmonics import Line
from ssadist.kernels.parametric.regression import Regression, polynomials
from tests.support import assert_close, wave

LENGTH = 150
COSINES = fft.dct(np.eye(LENGTH), norm="ortho", axis=0)
RED = 1 / (0.1 + mixture.roughness(LENGTH))


def noise(seed):
    return COSINES.T @ (np.sqrt(RED) * np.random.default_rng(seed).normal(size=LENGTH))


@pytest.mark.parametrize("seed", range(3))
def test_gaps_are_filled_with_their_conditional_mean(seed):
    missing = np.unique([*range(40, 55), *np.random.default_rng(seed).integers(0, LENGTH, 10)])
    seen, series = np.setdiff1d(np.arange(LENGTH), missing), noise(seed)
    covariance = COSINES.T * RED @ COSINES
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], series[seen])
    assert_close(Interpolator(missing, RED).exactly(series), covariance[:, seen] @ weights, 1e-3)


@pytest.mark.parametrize("missing", [[], list(range(60, 80))], ids=["whole", "gap"])
def test_a_line_and_its_covariance_are_those_of_generalised_least_squares(missing):
    series = (noise(0) + wave(LENGTH, 11, 3)) / 3
    series[missing] = np.nan
    model = Regression(series, Background())
    model.lines = [line := Line(1 / 11)]
    for _ in range(4):
        model.refit()
    seen = np.isfinite(series)
    design = np.vstack([polynomials(LENGTH), line.regressors(LENGTH)])[:, seen]
    inverse = np.linalg.inv((COSINES.T * model.variances @ COSINES)[np.ix_(seen, seen)])
    covariance = np.linalg.inv(design @ inverse @ design.T)
    expected = covariance @ design @ inverse @ series[seen]
    assert_close([line.amplitude.real, line.amplitude.imag], expected[3:], 0.01)
    assert_close(model.covariance(line), covariance[3:, 3:], 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_no_other_weights_make_the_spectrum_likelier(seed):
    squares, shapes = (COSINES @ noise(seed)) ** 2, mixture.any_noise(LENGTH, FLOOR)
    found = shapes.plain.fit(mixture.Power(squares, np.ones(LENGTH)))

    def deviance(weights):
        variances = (weights @ shapes.table + 1e-9)[1:]
        return np.sum(np.log(variances) + squares[1:] / variances)

    start = np.full(len(shapes.table), 0.5)
    best = optimize.minimize(deviance, start, bounds=[(0, None)] * len(start))
    assert deviance(found.weights) < best.fun + 0.5
