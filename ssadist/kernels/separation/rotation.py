"""Applying EOSSA, FOSSA or varimax to some components of each decomposition of a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import signs
from ssadist.kernels.parametric import esprit
from ssadist.kernels.separation import oblique, varimax


def _flat(vectors: NDArray) -> NDArray:
    return vectors.reshape(*vectors.shape[:2], -1)


def own_products(own: NDArray, chosen: NDArray, circular: bool) -> dict[str, NDArray]:
    """The inner products of each channel's `chosen` vectors, and of their first differences."""
    flat = _flat(own[:, chosen])
    vectors = np.nan_to_num(flat)
    steps = np.nan_to_num(np.roll(flat, -1, axis=-1) - flat if circular else np.diff(flat))
    return {"products": vectors @ vectors.swapaxes(1, 2), "roughness": steps @ steps.swapaxes(1, 2)}


def mix(own: NDArray, mixing: NDArray, chosen: NDArray) -> dict[str, NDArray]:
    """Each channel's vectors, with the `chosen` ones replaced."""
    own = own.copy()
    own[:, chosen] = (mixing @ _flat(own[:, chosen])).reshape(own[:, chosen].shape)
    return {"own": own}


@dataclass(frozen=True)
class Rotation:
    """A method that finds new components in one step, with its options."""

    method: str
    clusters: int | None
    tolerance: float
    fit: esprit.Fit
    gamma: float | None
    normalize: bool
    long_pieces: bool

    def apply(
        self,
        shared: NDArray,
        unscaled: NDArray,
        sigma: NDArray,
        products: NDArray,
        shapes: NDArray,
        chosen: NDArray,
    ) -> dict[str, Any]:
        """The new shared vectors and norms, and the mixing of each channel's own vectors.

        `shapes` holds the own vectors' roughness or, for varimax, their cross spectra.
        """
        shared, sigma, count = shared.copy(), sigma.copy(), len(chosen)
        clusters, mixing = np.full(sigma.shape, -1), np.tile(np.eye(count), (len(sigma), 1, 1))
        for row, vectors in enumerate(_flat(shared)):
            live = np.flatnonzero(
                sigma[row, chosen] > 1e-11 * sigma[row].max()
            )  # the rest is rounding
            if not len(live):
                continue
            index, square = chosen[live], np.ix_(live, live)
            pieces = np.nan_to_num(products[row]).reshape(-1, count, count)[:, live][:, :, live]
            own_gram, old = pieces.sum(axis=0), np.nan_to_num(vectors[index])
            values, to_left, to_right = oblique.as_svd(sigma[row, index], old @ old.T, own_gram)
            if self.method == "eossa":
                shift = esprit.shift_matrix_of(to_left @ unscaled[row, index], self.fit)
                turn, clusters[row, index] = oblique.eossa(
                    values, shift, self.clusters, oblique.scaled(self.tolerance, old.shape[1])
                )
            elif self.method == "fossa":
                turn = oblique.fossa(
                    values,
                    to_right @ shapes[row][square] @ to_right.T,
                    self.gamma,
                    self.normalize,
                )
            else:
                rotate = varimax.over_channels_and_bands if self.long_pieces else varimax.structured
                turn = rotate(
                    values,
                    (to_right @ pieces @ to_right.T)[pieces.any(axis=(1, 2))],
                    to_right @ shapes[row][:, live][:, :, live] @ to_right.T,
                )
            left, right = turn.T @ to_left, np.linalg.inv(turn) * values @ to_right
            lengths = (
                np.linalg.norm(left @ old, axis=1),
                np.sqrt(np.einsum("ij,jk,ik->i", right, own_gram, right)),
            )
            flip = signs(left @ old)
            vectors[index] = (flip / lengths[0])[:, None] * left @ vectors[index]
            mixing[row][square], sigma[row, index] = (
                (flip / lengths[1])[:, None] * right,
                lengths[0] * lengths[1],
            )
        return {
            "sigma": sigma,
            "eigenvector": shared,
            "factor": shared,
            "cluster": clusters,
            "mixing": mixing,
        }
