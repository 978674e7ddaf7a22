"""The default method's fast routes, against plain NumPy versions of their definitions."""

import numpy as np
import pytest
from scipy import fft, signal

from ssadist.kernels.model import peak_shape, rows
from ssadist.kernels.model.fit import initial_fit
from ssadist.kernels.model.gaps import Gaps
from ssadist.kernels.model.scans import low_rank, steps
from ssadist.kernels.model.settings import Cycle, Settings
from ssadist.kernels.model.terms.season import Season

LENGTH = 97
TIMES = np.arange(LENGTH)
COSINES = fft.dct(np.eye(LENGTH), norm="ortho", axis=0)
YEAR = Cycle(12.0, 0.0, (1, 2, 3), 3)
SETTINGS = Settings((YEAR,), LENGTH, 0.05, robust=False)


def fit_of(count, seed=0):
    noise = signal.lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=(count, LENGTH)))
    series = noise + np.cos(np.pi * TIMES / 6) + 0.02 * TIMES
    season = Season(cycle=YEAR, length=LENGTH)
    return initial_fit(series, np.arange(count), np.zeros(count, int), SETTINGS, [season])


def test_the_posterior_is_that_of_the_restricted_likelihood():
    fit = fit_of(2)
    bank, left, freedom = fit.bank, fit.left[1, 1:], fit.freedom[1, 1:]
    line, parabola = bank.polynomial_cosines[:, 1:]
    bands = np.searchsorted(bank.starts, TIMES[1:], "right") - 1
    likelihoods = []
    for spectrum, variance in zip(bank.spectra[:, bands], bank.parabola_variance, strict=True):
        if spectrum.max() > 1e6 * spectrum.min():  # The plain inverse would be too inexact.
            likelihoods.append(np.nan)
            continue
        precision = np.linalg.inv(np.diag(spectrum) + variance * np.outer(parabola, parabola))
        information = line @ precision @ line
        squares = left @ precision @ left - (line @ precision @ left) ** 2 / information
        determinant = freedom @ np.log(spectrum) + np.log1p(variance * parabola**2 @ (1 / spectrum))
        likelihoods.append(
            -(determinant + np.log(information) + (freedom.sum() - 1) * np.log(squares))
        )
    expected = np.array(likelihoods) / 2 + bank.log_prior
    checked = expected > np.nanmax(expected) - 100
    assert checked.sum() > 100
    found = np.log(fit.posterior.chances[1]) + fit.posterior.evidence[1]
    np.testing.assert_allclose(found[checked], expected[checked], atol=1e-6)


@pytest.mark.parametrize("count", [1, 20])
def test_the_coefficients_are_those_of_generalised_least_squares(count):
    """One series and many take different routes to the normal equations."""
    fit = fit_of(count)
    precision = COSINES.T * fit.solved_with[-1] @ COSINES
    columns = np.vstack([fit.bank.polynomials, fit.terms[0].columns(TIMES)[0]])
    gram = columns @ precision @ columns.T
    gram[1, 1] = np.linalg.inv(fit.covariance[-1])[1, 1]  # The parabola has a prior.
    expected = np.linalg.solve(gram, columns @ precision @ fit.values[-1])
    np.testing.assert_allclose(fit.coefficients[-1], expected, atol=1e-7)
    assert fit.freedom[-1].sum() == pytest.approx(LENGTH - 1 - 6, abs=0.1)


def test_the_scan_gives_each_step_its_own_chi2():
    fit = fit_of(1)
    precision = COSINES.T * fit.weights[0] @ COSINES
    residual, expected = COSINES.T @ fit.residual[0], []
    prior = np.diag([0, fit.parabola_precision[0], 0])
    for time in range(3, LENGTH - 2):
        columns = np.vstack([fit.bank.polynomials, time <= TIMES])
        covariance = np.linalg.inv(columns @ precision @ columns.T + prior)
        expected.append((covariance @ columns @ precision @ residual)[2] ** 2 / covariance[2, 2])
    # The scan does not fit the parabola again.
    np.testing.assert_allclose(steps.step_chi2(fit, fit.weights)[0, 3:-2], expected, atol=0.3)


@pytest.mark.parametrize("is_season", [False, True])
def test_the_derivatives_of_a_peak_are_its_differences(is_season):
    shape = np.array([[np.log(40.3), np.log(2.5), 3.0, -0.5, 1.2]])
    derivatives = peak_shape.profile(shape, is_season, 300)[1][0]
    for place in range(is_season, 5):
        step = 1e-6 * np.eye(5)[place]
        high, low = (peak_shape.profile(shape + x, is_season, 300)[0][0] for x in (step, -step))
        # That by the centre leaves out the taper between the harmonics.
        tolerance = 0.01 * abs(derivatives[place]).max() if place == 0 else 1e-6
        np.testing.assert_allclose(derivatives[place], (high - low) / 2e-6, atol=tolerance)


def test_a_gap_is_filled_by_the_conditional_mean_of_red_noise():
    random = np.random.default_rng(1)
    values, seen = random.normal(size=LENGTH), random.random(LENGTH) > 0.3
    seen[[0, -1]] = True
    gaps = Gaps.of(seen[None])
    gaps = Gaps(gaps.seen, np.array([0.7]), gaps.before, gaps.after)
    covariance, mean = 0.7 ** abs(TIMES - TIMES[:, None]), values[seen].mean()
    weights = np.linalg.solve(covariance[seen][:, seen], values[seen] - mean)
    np.testing.assert_allclose(
        gaps.filled(values[None, None])[0, 0], mean + covariance[:, seen] @ weights
    )


def test_ssa_finds_the_frequencies_of_slow_sinusoids_beside_a_line():
    times, periods = np.arange(1000), np.array([300.0, 170.0, 41.0])
    series = np.cos(2 * np.pi * times / periods[:, None]).sum(axis=0) + times / 500
    np.testing.assert_allclose(1 / low_rank.frequencies(series), periods, rtol=1e-6)


def test_batches_that_are_taken_apart_and_joined_are_as_before():
    fit = fit_of(5)
    parts = [rows.take(fit, np.array(each)) for each in ([0], [1, 2, 3], [4])]
    assert len({rows.layout(part) for part in parts}) == 1
    whole = rows.joined(parts, [1, 3, 1])
    np.testing.assert_array_equal(whole.residual, fit.residual)
    np.testing.assert_array_equal(whole.posterior.chances, fit.posterior.chances)
    assert whole.seen.shape == fit.seen.shape
    assert whole.design.shape == fit.design.shape  # Columns that all share stay shared.
