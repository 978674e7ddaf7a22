"""Fields: filling under moving clouds beside DINEOF, and the level and power of the field test."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage


def clouds(shape: tuple[int, ...], size: tuple[float, ...], seed: int) -> NDArray:
    """Smooth patches that hide 30% of (time, y, x), and drift two cells along x at each step."""
    noise = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, size, mode="wrap")
    moving = np.array([np.roll(frame, 2 * step, axis=1) for step, frame in enumerate(smooth)])
    return moving > np.quantile(moving, 0.7)


def dineof_errors(truth: NDArray, hidden: NDArray, most: int = 24) -> list[float]:
    """Beckers and Rixen's method on (time, cell): its error at each rank, each from the last."""
    mean = np.where(hidden, 0, truth).sum(axis=0) / np.maximum((~hidden).sum(axis=0), 1)
    anomalies, errors = np.where(hidden, 0.0, truth - mean), []
    for rank in range(1, most + 1):
        for _ in range(100):
            vectors = np.linalg.eigh(anomalies @ anomalies.T)[1][:, -rank:]
            update = (vectors @ (vectors.T @ anomalies))[hidden]
            change = np.sqrt(np.mean((update - anomalies[hidden]) ** 2))
            anomalies[hidden] = update
            if change < 1e-3 * anomalies.std():
                break
        errors.append(float(np.sqrt(np.mean((anomalies + mean - truth)[hidden] ** 2))))
        if errors[-1] > 1.1 * min(errors):
            break
    return errors
