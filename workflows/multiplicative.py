"""Multiplicative SSA, which decomposes f(xs) and not f(x + s).

It is in section V.1.5 of the book that `caterpillar` cites.
The book has no algorithm, only claims about the integral operator. Here a quadrature rule stands
for each measure, so the operator's decomposition is the SVD of a weighted matrix.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ssadist.workflows import Cell, claim
from ssadist.workflows.tables import panels

Function = Callable[[NDArray], NDArray]
#: Points of [-1, 1], and their weights.
Measure = tuple[NDArray, NDArray]

TABLE = "V.1, section 5"
REACH, TAU = 6.0, 2.0  # f is given on [-t, t]; x is in [-τ, τ], and s in [-t/τ, t/τ]
LEBESGUE: Measure = np.polynomial.legendre.leggauss(60)
LOPSIDED: Measure = (np.linspace(-0.4, 1, 45), np.geomspace(1, 20, 45))
_ZERO = 1e-10

POWERS: dict[str, Function] = {
    "3": lambda y: 3 + 0 * y,
    "abs(y)^0.5": lambda y: abs(y) ** 0.5,
    "-2 abs(y)^2.7": lambda y: -2 * abs(y) ** 2.7,
    "y^3": lambda y: y**3,
}
#: Is one of each pair even and the other odd? The two cosines are orthogonal on [-t, t], in vain.
PAIRS: dict[str, tuple[Function, Function, bool]] = {
    "cos y and sin y": (np.cos, np.sin, True),
    "abs(y)^0.5 and y cos y": (POWERS["abs(y)^0.5"], lambda y: y * np.cos(y), True),
    "cos(πy/t) and cos(4πy/t)": (
        lambda y: np.cos(np.pi * y / REACH),
        lambda y: np.cos(4 * np.pi * y / REACH),
        False,
    ),
    "y^3 and sin y": (POWERS["y^3"], np.sin, False),
    "exp y and sin y": (np.exp, np.sin, False),
}


def embed(f: Function, measure: Measure = LEBESGUE) -> NDArray:
    """The matrix of f(xs), weighted so that its singular values are the operator's."""
    points, weights = measure
    x, s = TAU * points, REACH / TAU * points
    return f(np.outer(x, s)) * np.sqrt(REACH * np.outer(weights, weights))


def rank(f: Function, measure: Measure = LEBESGUE) -> int:
    return int(np.linalg.matrix_rank(embed(f, measure), rtol=_ZERO))


def separable(first: Function, second: Function) -> bool:
    """The book's condition (5.2): the matrices' rows are orthogonal, and their columns too."""
    a, b = (matrix / np.linalg.norm(matrix) for matrix in (embed(first), embed(second)))
    return bool(max(np.linalg.norm(a.T @ b), np.linalg.norm(a @ b.T)) < _ZERO)


def parity(vectors: NDArray) -> NDArray:
    """For unit rows: 1 if even, -1 if odd, and between the two otherwise."""
    return np.sum(vectors * vectors[:, ::-1], axis=1)


def cells() -> Iterator[Any]:
    for name, f in POWERS.items():
        for kind, measure in {"Lebesgue": LEBESGUE, "a lopsided": LOPSIDED}.items():
            yield Cell(TABLE, f"{name}, {kind} measure", "rank", "1", rank(f, measure))
    sums: dict[str, tuple[Function, str]] = {
        "y + y^4": (lambda y: y + y**4, "2"),
        "3 + abs(y)^0.5 - 2 abs(y)^2.7 + y^3": (
            lambda y: np.sum([f(y) for f in POWERS.values()], axis=0),
            "4",
        ),
    }
    for name, (f, terms) in sums.items():
        yield Cell(TABLE, name, "rank", terms, rank(f))
    yield claim(
        TABLE,
        "exp y and cos y are no polynomials, so their rank is not low: over 4",
        min(rank(np.exp), rank(np.cos)) > 4,
    )

    left, sigma, right = np.linalg.svd(embed(lambda y: np.cos(y) + np.sin(y)))
    leading = np.vstack([left.T[:6], right[:6]])
    yield claim(
        TABLE,
        "the eigenfunctions of cos y + sin y are each even or odd",
        np.allclose(abs(parity(leading)), 1, 0, _ZERO),
    )
    even = parity(right) > 0
    yield claim(
        TABLE,
        "the even ones give cos y back",
        np.allclose(left[:, even] * sigma[even] @ right[even], embed(np.cos), 0, _ZERO),
    )
    for name, (first, second, opposite) in PAIRS.items():
        outcome = "separate, one being even and one odd" if opposite else "do not separate"
        yield claim(TABLE, f"{name} {outcome}", separable(first, second) == opposite)

    figure, axes = panels(1, 4, "V.1, section 5: eigenfunctions of cos xs + sin xs", 2.6)
    points, weights = LEBESGUE
    for number, ax in enumerate(axes):
        ax.plot(TAU * points, leading[number] / np.sqrt(TAU * weights))
        ax.set(title=str(number + 1), xlabel="x")
    yield "multiplicative", figure
