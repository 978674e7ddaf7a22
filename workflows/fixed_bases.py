"""Three ways to extract a harmonic of an estimated frequency (Poteshkin, section 3.4.4)."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.bands import Group, Spectra, components_at
from ssadist.kernels.linear.batch_decomposition import decompose_each
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.embedding import Variant

SignalBasis = Literal["adaptive", "semi-adaptive", "fixed"]


def harmonic(
    series: NDArray,
    window: int,
    rank: int,
    frequency: float,
    radius: float,
    share: float,
    basis: SignalBasis,
) -> tuple[Spectra, Group]:
    """The decomposition of `series` for this basis, and the components that make the harmonic.

    Its vectors are the series' own, a cosine and one of the series' own, or a cosine and a sine.
    """
    count = components_at(frequency)
    fixed = min(count, {"adaptive": 0, "semi-adaptive": 1, "fixed": 2}[basis])
    angles = 2 * np.pi * frequency * np.arange(1, window + 1)
    variant = Variant(left_basis=np.array([np.cos(angles), np.sin(angles)])[:fixed])
    found = decompose_each(series[None], np.ones(window, bool), max(rank, fixed), variant)
    spectra = Spectra(Components(found.sigma[0], found.eigenvector[0], found.factor[0]))
    singles = [(j,) for j in range(fixed, rank)]
    own = spectra.periodic(singles, (frequency - radius, frequency + radius), share, count - fixed)
    return spectra, (*range(fixed), *sorted(sum(own, ())))
