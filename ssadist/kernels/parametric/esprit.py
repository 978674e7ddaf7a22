"""ESPRIT: the roots of a subspace, from the shift that maps its head onto its tail."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Fit = Literal["ls", "tls"]


def shift_matrix(basis: NDArray) -> NDArray:
    """M in U₋ M ≈ U₊ by least squares, for orthonormal rows."""
    last, product = basis[:, -1], basis[:, :-1] @ basis[:, 1:].T
    slack = 1 - last @ last
    if slack < 1e-6:  # the subspace is nearly vertical, and the head has lost a dimension
        return shift_matrix_of(basis, "ls")
    return product + np.outer(last, last @ product / slack)


def shift_matrix_of(vectors: NDArray, fit: Fit) -> NDArray:
    """M for any rows, which may have holes, by least squares or total least squares."""
    known = ~np.isnan(vectors[0, :-1] + vectors[0, 1:])
    head, tail = vectors[:, :-1][:, known], vectors[:, 1:][:, known]
    if fit == "ls":
        return np.linalg.lstsq(head.T, tail.T)[0]
    stacked = np.linalg.svd(np.vstack([head, tail]), full_matrices=False)[0][:, : len(vectors)]
    return (stacked[len(vectors) :] @ np.linalg.pinv(stacked[: len(vectors)])).T


def slow_first(roots: NDArray) -> NDArray:
    """The order by increasing frequency, then larger modulus, then positive imaginary part."""
    return np.lexsort((-roots.imag, -np.abs(roots), np.abs(np.angle(roots))))


def roots(vectors: NDArray, fit: Fit = "ls") -> NDArray:
    """The roots of the span of `vectors`, in the order of `slow_first`."""
    found = np.linalg.eigvals(shift_matrix_of(vectors, fit)).astype(complex)
    return found[slow_first(found)]


def dominant_root(vectors: NDArray) -> complex:
    """The root of the vectors of one oscillation.

    A lone vector gives it by the recurrence x₊ + x₋ = 2 cos(ω) x, unless it alternates in sign.
    """
    if len(vectors) == 2:  # the usual case, by the trace and the determinant of the shift matrix
        (a, b), (_, c) = (vectors[:, :-1] @ vectors[:, :-1].T).tolist()
        (p, q), (r, s) = (vectors[:, :-1] @ vectors[:, 1:].T).tolist()
        if (size := a * c - b * b) > 1e-8 * a * c:
            half, determinant = (c * p - b * (r + q) + a * s) / (2 * size), (p * s - q * r) / size
            if determinant > half * half:
                return complex(half, (determinant - half * half) ** 0.5)
    elif len(vectors) > 2:
        found = roots(vectors)
        if found.imag.any():
            return complex(found[np.argmax(np.abs(found) * (found.imag > 0))])
    x = vectors[0]
    cosine = (x[2:] + x[:-2]) @ x[1:-1] / max(2 * x[1:-1] @ x[1:-1], 1e-300)
    if cosine < -np.cos(np.pi / len(x)) or x[1:] @ x[:-1] < -0.9:
        return complex(min(x[1:] @ x[:-1] / (x[:-1] @ x[:-1]), -1e-300))
    return complex(np.exp(1j * np.arccos(min(cosine, 1.0))))


def pair_frequency(first: NDArray, second: NDArray) -> float:
    """The frequency of a pair, from the median turn of its path in the plane."""
    steps = np.diff(first + 1j * second)
    return float(
        np.arccos(np.median(np.cos(np.angle(steps[1:] * steps[:-1].conj())))) / (2 * np.pi)
    )


def amplitudes(series: NDArray, period: NDArray, damping: NDArray) -> NDArray:
    """A e^(i phase) of each damped cosine at step 0, by least squares; conjugates share one.

    In a complex series, each root has an exponential of its own.
    """
    steps = np.flatnonzero(~np.isnan(series))
    if not len(steps):
        raise FloatingPointError("the components have overflowed")
    pairs, place = np.unique(
        np.column_stack([period, damping.clip(-700, 700)]), axis=0, return_inverse=True
    )
    # Each wave is measured from the end where it is largest, so that none overflows.
    start = np.where(pairs[:, 1] < 0, steps[-1], steps[0])
    waves = np.exp(
        2j * np.pi * steps[:, None] / pairs[:, 0] - pairs[:, 1] * (steps[:, None] - start)
    )
    if np.iscomplexobj(series):
        fitted = np.linalg.lstsq(waves, series[steps], rcond=1e-11)[0]
    else:
        both = np.hstack([waves.real, waves.imag])
        cosine, sine = np.split(np.linalg.lstsq(both, series[steps], rcond=1e-11)[0], 2)
        fitted = cosine - 1j * sine
    return (fitted * np.exp(np.minimum(pairs[:, 1] * start, 700)))[place.ravel()]


def periods(found: NDArray) -> NDArray:
    """The period of each root in steps; infinite for a positive one."""
    with np.errstate(divide="ignore"):
        return 2 * np.pi / np.abs(np.angle(found))


def signed_periods(found: NDArray) -> NDArray:
    """The same for a complex series, where a negative period turns clockwise."""
    angles = np.angle(found)
    angles[np.abs(angles) < 1e-13] = 0.0  # rounding must not choose a trend's direction
    angles[angles < 1e-13 - np.pi] = np.pi
    with np.errstate(divide="ignore"):
        return 2 * np.pi / angles


def growth_rates(found: NDArray) -> NDArray:
    """The natural logarithm of each root's modulus: negative for what dies away."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(found))


def strays(vectors: NDArray) -> NDArray:
    """Which roots, in the order of `slow_first`, stand for nothing in the span of `vectors`.

    Half of an oscillation's pair still gets a root, a real one. But the vector of a true real root
    is that root's exponential, and a stray's has under half of its energy there.
    """
    found, mixing = np.linalg.eig(shift_matrix_of(vectors, "ls"))
    steps = np.flatnonzero(~np.isnan(vectors[0]))
    stray = np.zeros(len(found), bool)
    for place in np.flatnonzero(found.imag == 0):
        root, vector = found[place].real, mixing[:, place].real @ vectors[:, steps]
        wave = root ** (steps - steps[-1 if abs(root) > 1 else 0])
        stray[place] = (wave @ vector) ** 2 < 0.5 * (wave @ wave) * (vector @ vector)
    return stray[slow_first(found.astype(complex))]
