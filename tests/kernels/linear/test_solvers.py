import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssadist.kernels.linear import compression, decomposition, lanczos, solvers
from ssadist.kernels.linear.eigen import leading_eigenvectors
from ssadist.kernels.linear.fourier import Convolver
from ssadist.kernels.linear.trajectory import Trajectory
from tests.support import assert_close, hankel, wave

SOLVERS = {
    "covariance": solvers.by_covariance,
    "svd": solvers.by_svd,
    "lanczos": lambda matrix, rank: lanczos.left_vectors(matrix, rank, solvers.TRUSTED),
}


def trajectory(series, window):
    return Trajectory(series[None], np.ones(window, bool))


def noisy(length, seed=0):
    return wave(length, 12, 3) + wave(length, 7.3) + np.random.default_rng(seed).normal(size=length)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("window", [60, 150, 260])
@pytest.mark.parametrize(
    ("offset", "size"), [(0, 1), (288, 0.3), (1e5, 0.01), (0, 1e-12), (0, 1e12)]
)
def test_every_solver_matches_a_true_svd(solver, window, offset, size):
    series = offset + size * noisy(300)
    matrix = hankel(series, window)
    expected, sigma, _ = np.linalg.svd(matrix, full_matrices=False)
    found = SOLVERS[solver](trajectory(series, window), 12)
    assert_close(found @ found.T, np.eye(12), 1e-12)
    np.testing.assert_allclose(np.linalg.norm(found @ matrix, axis=1), sigma[:12], rtol=1e-8)
    assert_close(np.abs(found @ expected[:, :12]), np.eye(12), 1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rank", [6, 10])
def test_repeated_singular_values_are_all_found(solver, rank):
    series = wave(239, 12) + wave(239, 8) + wave(239, 5, 0.5)
    found = SOLVERS[solver](trajectory(series, 120), rank)
    expected = [60] * 4 + [30] * 2 + [0] * (rank - 6)
    assert_close(np.linalg.norm(found @ hankel(series, 120), axis=1), expected, 1e-12)
    assert_close(found @ found.T, np.eye(rank), 1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("level", [0.0, 3.0])
def test_a_constant_gives_orthonormal_vectors(solver, level):
    for length in range(40, 100):  # each length rounds in its own way
        for series in (np.full(length, level), level * (-1.0) ** np.arange(length)):
            found = SOLVERS[solver](trajectory(series, length // 2 - 9), 5)
            assert_close(found @ found.T, np.eye(5), 1e-12)


@given(st.integers(0, 1000), st.integers(4, 70), st.floats(0.0, 2.5))
def test_leading_eigenvectors_are_eigenvectors(seed, size, decades):
    random = np.random.default_rng(seed)
    root = random.normal(size=(size, 2 * size)) * np.logspace(0, -decades, size)[:, None]
    matrix = root @ root.T
    found = leading_eigenvectors(np.triu(matrix), size // 2, 0.0)
    values = np.linalg.eigvalsh(matrix)[::-1][: size // 2]
    assert_close(found @ matrix, values[:, None] * found, 1e-12)


@given(st.integers(0, 1000), st.integers(1, 3), st.integers(2, 12), st.sampled_from([0.0, 0.03]))
def test_the_operator_is_the_matrix_of_complete_windows(seed, channels, window, holes):
    random = np.random.default_rng(seed)
    values = np.where(
        random.random((channels, 60)) < holes, np.nan, random.normal(size=(channels, 60))
    )
    matrix = np.hstack([hankel(channel, window) for channel in values])
    matrix = matrix[:, ~np.isnan(matrix).any(axis=0)]
    operator = Trajectory(values, np.ones(window, bool))
    left, right = random.normal(size=(2, window)), random.normal(size=(2, matrix.shape[1]))
    assert_close(operator.dense(), matrix)
    assert_close(np.triu(operator.gram()), np.triu(matrix @ matrix.T))
    assert_close(operator.project(left), left @ matrix)
    assert_close(operator.combine(right), right @ matrix.T)
    assert_close(operator.norm(), np.linalg.norm(matrix))


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_stand_in_keeps_anomalies_on_an_offset(noise):
    random = np.random.default_rng(1)
    values = (
        1e5 + random.normal(0, 50, (6, 1)) + wave(200, 12, 0.01) + random.normal(0, noise, (6, 200))
    )
    operator = Trajectory(values, np.ones(20, bool))
    stand_in = compression.compress(operator, np.ones((1, operator.shape[1])))
    expected = np.linalg.svd(operator.dense(), compute_uv=False)
    assert_close(np.linalg.svd(stand_in[:20], compute_uv=False), expected, 1e-14)
    assert_close(stand_in[:20] @ stand_in[20], operator.dense().sum(axis=1), 1e-13)


def test_the_folded_transform_of_a_long_series_convolves():
    random = np.random.default_rng(2)
    first, second = random.normal(size=140_001), random.normal(size=50)
    transform = Convolver((140_050,))
    product = transform.forward(first) * transform.forward(second)
    assert_close(transform.inverse(product, (140_050,)), np.convolve(first, second), 1e-13)


@pytest.mark.parametrize(("length", "window"), [(2400, 1000), (50_000, 100), (50_000, 49_901)])
def test_the_routes_for_large_matrices_match_a_true_svd(length, window):
    series = 288 + noisy(length)
    expected = np.linalg.svd(hankel(series, window), compute_uv=False)[:5]
    np.testing.assert_allclose(
        decomposition.decompose(series, window, 5).sigma, expected, rtol=1e-10
    )
