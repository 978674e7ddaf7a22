"""What is learnt of a field as a whole, from a sample of its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model.settings import Settings
from ssadist.kernels.shared.anomalies import Anomalies, known_columns
from ssadist.kernels.shared.indices import Mode
from ssadist.kernels.shared.search import search
from ssadist.kernels.shared.shrinkage import Prior, safe_share


@dataclass(frozen=True)
class Field:
    """All that a cell needs to know of the others."""

    modes: list[Mode]
    prior: Prior
    #: How far a cell goes from its own estimates towards their posterior means.
    borrowing: float
    #: The shares of the cells that have a term of their own, and a curved trend of their own.
    own_terms: float
    own_curves: float

    @classmethod
    def of(
        cls, modes: list[Mode], borrowing: float, fits: Mapping[str, NDArray], alpha: float
    ) -> "Field":
        """From the `fits` of some cells beside the modes."""
        return cls(
            modes,
            Prior.of(fits["estimates"], fits["errors"]),
            borrowing,
            _share_discovered(fits["search_p_value"], alpha),
            _share_discovered(fits["curve_p_value"], alpha),
        )


def _share_discovered(p_values: NDArray, alpha: float) -> float:
    """The share that passes Benjamini and Hochberg's test, counting at least one."""
    p_values = np.sort(p_values[np.isfinite(p_values)])
    ranks = np.arange(1, len(p_values) + 1) / max(len(p_values), 1)
    return float(ranks[p_values <= alpha * ranks].max(initial=1 / max(len(p_values), 1)))


def modes_of(
    cells: NDArray, weights: NDArray, settings: Settings
) -> tuple[list[Mode], list[float], float]:
    """The modes, strongest first; their shares of the variance; and how far cells may borrow."""
    if not len(cells):
        return [], [], 0.0
    anomalies = Anomalies.of(cells, weights, known_columns(settings))
    modes, noise = search(anomalies, settings)
    borrowing = safe_share(noise)
    if not modes:
        return [], [], borrowing
    variances = np.nanvar(cells / anomalies.scale[:, None], axis=1) + 1e-300
    columns = [anomalies.orthogonal(mode.regressors) for mode in modes]
    ends = np.cumsum([len(each) for each in columns])[:-1]
    found = []
    for mode, own, sizes in zip(
        modes, columns, np.split(anomalies.loadings(np.vstack(columns)), ends, axis=1), strict=True
    ):
        squares = np.einsum("ci,ij,cj->c", sizes, own @ own.T / settings.length, sizes)
        share = anomalies.weights @ np.minimum(squares / variances, 1)
        found.append((_turned(mode, sizes), float(share)))
    found.sort(key=lambda pair: -pair[1])
    return [mode for mode, _ in found], [share for _, share in found], borrowing


def _turned(mode: Mode, loadings: NDArray) -> Mode:
    """With its index in phase with the cells that hold most of it. A shift always goes up."""
    if mode.step >= 0:
        return mode
    pattern = loadings @ [1, 1j][: loadings.shape[1]]
    turn = np.exp(0.5j * np.angle(pattern @ pattern)) if mode.frequency else 1.0
    along = (pattern / turn).real
    turn *= np.copysign(1, along @ np.abs(along))
    return replace(mode, index=mode.index * turn, error=mode.error * turn)
