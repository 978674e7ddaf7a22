"""The orthonormal cosine transform of the last axis, its inverse, and spectra in it.

`scipy.fft` takes longer to choose a backend than to transform a few hundred values, so these go
through `scipy.fftpack`, which runs the same code directly.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fftpack

dct = partial(fftpack.dct, norm="ortho")
idct = partial(fftpack.idct, norm="ortho")


def difference_gain(places: NDArray, length: int) -> NDArray:
    """The factor by which differencing multiplies the power of these cosine coefficients."""
    return (2 * np.sin(np.pi * places / (2 * length))) ** 2


def difference_gains(length: int) -> NDArray:
    """That factor at every coefficient. The mean's is taken to be that of the next."""
    return difference_gain(np.maximum(np.arange(length), 1), length)


def red_spectrum(phi: NDArray | float, gain: NDArray) -> NDArray:
    """Of red noise with unit innovations, where differencing has this `gain`."""
    return 1 / ((1 - phi) ** 2 + phi * gain)
