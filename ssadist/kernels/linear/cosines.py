"""The orthonormal cosine transform of the last axis, and its inverse.

`scipy.fft` takes longer to choose a backend than to transform a few hundred values, so these go
through `scipy.fftpack`, which runs the same code directly.
"""

from functools import partial

from scipy import fftpack

dct = partial(fftpack.dct, norm="ortho")
idct = partial(fftpack.idct, norm="ortho")
