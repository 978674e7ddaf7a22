"""The job behind `simulate_noise`: realisations of a noise model, drawn a block at a time."""

import numpy as np
import xarray as xr

from ssadist._errors import InputError
from ssadist.engine import planning
from ssadist.kernels.montecarlo.surrogates import block_size
from ssadist.kernels.noise.model import Noise
from ssadist.kernels.noise.simulation import simulate, stream
from ssadist.series import arguments


def run(noise: Noise, *, length: int, size: int | None, seed: int) -> xr.DataArray:
    if not isinstance(noise, Noise):
        raise InputError(f"`noise` must be a model such as ssadist.Noise(phi=0.7), not {noise!r}")
    length = arguments.integer("length", length, 1, arguments.MAX_LENGTH)
    count = 1 if size is None else arguments.integer("size", size, 1)
    planning.require_memory(
        8 * length * (count + 10), planning.machine_memory(), "lower `size` or `length`"
    )
    random, values = stream(arguments.seed(seed), "simulate_noise"), np.empty((count, length))
    for start in range(0, count, block_size(length)):
        block = values[start : start + block_size(length)]
        block[:] = simulate(noise, length, len(block), random)
    result = xr.DataArray(values, dims=("series", "time"), name="noise")
    return result[0] if size is None else result
