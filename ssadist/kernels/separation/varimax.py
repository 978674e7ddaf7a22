"""Varimax for MSSA: components that each live in few channels, with every pair kept together.

As in `oblique`, the result is a matrix C. V holds the vectors of which each channel has a piece.
"""

import numpy as np
from numpy.typing import NDArray

_MOST_BANDS = 512
_IN_QUADRATURE = 0.5


def band_count(length: int) -> int:
    """Into how many bands `cross_spectra` cuts the frequencies of pieces of this length."""
    return min(length // 2 + 1, _MOST_BANDS)


def cross_spectra(pieces: NDArray) -> NDArray:
    """Products of the pieces (channel, component, step) in each band, summed over the channels.

    A band's products are a Hermitian matrix. It is given as its real plus its imaginary part.
    """
    length = pieces.shape[-1]
    spectra = np.fft.rfft(np.nan_to_num(pieces), norm="ortho").T
    spectra[1 : (length + 1) // 2] *= np.sqrt(2)
    bands = (np.hstack(list(band)) for band in np.array_split(spectra, band_count(length)))
    products = np.array([band @ band.conj().T for band in bands])
    return products.real + products.imag


def structured(sigma: NDArray, products: NDArray, spectra: NDArray) -> NDArray:
    """Groth and Ghil's rotation, which makes the variance of S V uneven over the channels.

    `products` holds those of each channel's piece of V, and `spectra` is from `cross_spectra`.
    """
    loads = products * np.outer(sigma, sigma) / sigma[0] ** 2
    return _in_pairs(_diagonalising(loads - loads.mean(axis=0)), sigma, spectra)


def over_channels_and_bands(sigma: NDArray, products: NDArray, spectra: NDArray) -> NDArray:
    """The rotation for long pieces, which makes V itself uneven over channels and frequencies.

    There the short side cannot part close periods, so S says more of their overlap than of their
    size, and would mislead. Without S, the frequencies are what holds an oscillation together.
    """
    spatial = products - products.mean(axis=0)
    spatial *= np.sqrt(len(sigma) / np.sum(np.einsum("dii->di", products) ** 2))
    spectral = (spectra + spectra.swapaxes(1, 2)) / 2
    return _in_pairs(_diagonalising(np.concatenate([spatial, spectral])), sigma, spectra)


def _diagonalising(matrices: NDArray) -> NDArray:
    """The rotation that makes symmetric matrices most nearly diagonal, one plane after another."""
    count = matrices.shape[1]
    loads, rotation = np.moveaxis(matrices, 0, -1).copy(), np.eye(count)
    for _ in range(500):
        largest = 0.0
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            z = loads[i, i] - loads[j, j] + 2j * loads[i, j]
            pull = np.sum(z * z)
            if abs(pull) <= 1e-13 * np.sum((loads[i, i] + loads[j, j]) ** 2) + 1e-28:
                continue
            angle, pair = np.angle(pull) / 4, [i, j]
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            loads[pair] = np.tensordot(turn, loads[pair], 1)
            loads[:, pair] = turn @ loads[:, pair]
            rotation[pair] = turn @ rotation[pair]
            largest = max(largest, abs(angle))
        if largest < 1e-10:
            break
    return rotation


def _in_pairs(rotation: NDArray, sigma: NDArray, spectra: NDArray) -> NDArray:
    """C, by decreasing size; but a component is followed by the one in quadrature with it."""
    total = rotation @ spectra.sum(axis=0) @ rotation.T
    quadrature = np.abs(total - total.T) / 2
    partner = np.arange(len(sigma))
    while quadrature.max() > _IN_QUADRATURE:
        pair = list(np.unravel_index(quadrature.argmax(), quadrature.shape))
        partner[pair] = pair[::-1]
        quadrature[pair] = quadrature[:, pair] = 0.0
    mixing = (rotation * sigma).T
    by_size = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
    return mixing[:, list(dict.fromkeys(np.column_stack([by_size, partner[by_size]]).ravel()))]
