"""ARFIMA(p, d, q) models: Φ(B) (1 - B)ᵈ x = Θ(B) ε, with Φ = 1 - Σ φ Bᵏ and Θ = 1 + Σ θ Bᵏ."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssadist._errors import InputError
from ssadist._jit import jit

_LARGEST_ORDER = 20


@dataclass(frozen=True)
class Order:
    """Which parameters a model has. Arrays of parameters have the columns d, φ₁…φₚ, θ₁…θ_q."""

    p: int = 0
    fractional: bool = False
    q: int = 0

    @classmethod
    def parse(cls, text: object) -> "Order":
        spelt = re.sub(r"\s", "", str(text).lower())
        if spelt == "white":
            return cls()
        if match := re.fullmatch(r"(ar|ma)\(?(\d+)\)?", spelt):
            order = cls(p=int(match[2])) if match[1] == "ar" else cls(q=int(match[2]))
        elif match := re.fullmatch(r"(?:arma|arfima)\((\d+),(?:([d0]),)?(\d+)\)", spelt):
            order = cls(int(match[1]), match[2] == "d", int(match[3]))
        if not match or max(order.p, order.q) > _LARGEST_ORDER:
            raise InputError(
                f"{text!r} is not a noise model; write white, ar1, arma(p,q) or arfima(p,d,q), "
                f"with numbers up to {_LARGEST_ORDER} for p and q"
            )
        return order

    @property
    def size(self) -> int:
        return 1 + self.p + self.q

    @property
    def shortest(self) -> int:
        """The fewest values to which the model is fitted."""
        return 8 + 4 * (self.fractional + self.p + self.q)

    def split(self, parameters: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        return parameters[..., 0], parameters[..., 1 : 1 + self.p], parameters[..., 1 + self.p :]


@dataclass(frozen=True, init=False)
class Noise:
    """A stationary Gaussian ARFIMA(p, d, q) process with known parameters.

    Parameters
    ----------
    d
        The memory parameter, between -0.5 and 0.5; above 0 the memory is long.
    phi, theta
        The autoregressive and moving-average coefficients: one number or several.
    sigma2
        The variance of the innovations, not of the process.

    Examples
    --------
    >>> import ssadist
    >>> ssadist.Noise(phi=0.5, sigma2=3).autocovariance(3)
    array([4., 2., 1.])
    """

    d: float
    phi: tuple[float, ...]
    theta: tuple[float, ...]
    sigma2: float

    def __init__(
        self,
        *,
        d: float = 0.0,
        phi: float | Sequence[float] = (),
        theta: float | Sequence[float] = (),
        sigma2: float = 1.0,
    ) -> None:
        for name, value in {"d": d, "sigma2": sigma2}.items():
            object.__setattr__(self, name, np.asarray(value, float).item() + 0.0)
        for name, values in {"phi": phi, "theta": theta}.items():
            trimmed = np.trim_zeros(np.asarray(values, float).ravel(), "b")
            object.__setattr__(self, name, tuple(trimmed.tolist()))
        if not abs(self.d) < 0.5:
            raise InputError(f"`d` must lie between -0.5 and 0.5 for stationary noise, not {d}")
        if not 0 < self.sigma2 < math.inf:
            raise InputError(f"`sigma2` must be a positive variance, not {sigma2}")
        if not np.isfinite(self.theta).all():
            raise InputError(f"`theta` must be finite, not {theta}")
        if not np.abs(to_partial(np.array(self.phi))).max(initial=0.0) <= 0.99999:
            raise InputError(
                f"`phi` of {phi} is not stationary; a single one lies between -1 and 1"
            )

    def spectral_density(self, frequency: ArrayLike) -> NDArray:
        """The density at frequencies in cycles per step; white noise has `sigma2` everywhere."""
        return self.sigma2 * spectral_shape(*unpack(self), np.asarray(frequency, float))[0]

    def autocovariance(self, count: int) -> NDArray:
        """The autocovariances at the lags 0 to `count` - 1."""
        return self.sigma2 * autocovariances(*unpack(self), count)[0]

    def signal_to_noise(self, signal: ArrayLike) -> float:
        """The mean ratio of a signal's periodogram to this density (Poteshkin, definition 3.1)."""
        values = np.asarray(signal, float)
        density = self.spectral_density(np.abs(np.fft.fftfreq(len(values))))
        power = np.abs(np.fft.fft(values)) ** 2 / len(values)
        return float(np.mean(power / np.where(density > 0, density, np.inf)))


def unpack(noise: Noise) -> tuple[Order, NDArray]:
    """A model as an order and a batch of one row of parameters."""
    order = Order(len(noise.phi), noise.d != 0, len(noise.theta))
    return order, np.array([[noise.d, *noise.phi, *noise.theta]])


def pack(order: Order, parameters: NDArray) -> Noise:
    """One row of parameters as a model with unit innovations."""
    d, phi, theta = order.split(parameters)
    return Noise(d=float(d), phi=phi.tolist(), theta=theta.tolist())


def to_partial(phi: NDArray) -> NDArray:
    """The partial autocorrelations of AR coefficients: all in (-1, 1) just if stationary."""
    partial = np.array(phi, float)
    with np.errstate(all="ignore"):
        for k in range(partial.shape[-1] - 1, 0, -1):
            last, head = partial[..., k : k + 1], partial[..., :k]
            partial[..., :k] = (head + last * head[..., ::-1]) / (1 - last**2)
    return partial


def from_partial(partial: NDArray) -> NDArray:
    phi = np.array(partial, float)
    for k in range(1, phi.shape[-1]):
        phi[..., :k] = phi[..., :k] - phi[..., k : k + 1] * phi[..., :k][..., ::-1]
    return phi


def spectral_shape(order: Order, parameters: NDArray, frequency: NDArray) -> NDArray:
    """The density of each model of a batch, for unit innovations."""
    d, phi, theta = order.split(parameters)
    turns = np.exp(-2j * np.pi * np.multiply.outer(np.arange(1, order.size), frequency))
    moving = np.abs(1 + np.tensordot(theta, turns[: order.q], 1)) ** 2
    recursive = np.abs(1 - np.tensordot(phi, turns[: order.p], 1)) ** 2
    with np.errstate(divide="ignore"):
        memory = (4 * np.sin(np.pi * frequency) ** 2) ** -d.reshape(-1, *[1] * frequency.ndim)
    return memory * moving / recursive


def autocovariances(order: Order, parameters: NDArray, count: int) -> NDArray:
    """The first `count` autocovariances of each model of a batch, for unit innovations."""
    radius = np.abs(parameters[:, 1]) if order.p == 1 else np.zeros(len(parameters))
    if order.p > 1:
        companion = np.tile(np.eye(order.p, k=-1), (len(parameters), 1, 1))
        companion[:, 0] = order.split(parameters)[1]
        radius = (
            np.abs(np.linalg.eigvals(companion)).max(axis=1) ** 0.7
        )  # allows for repeated roots
    return _autocovariances(np.ascontiguousarray(parameters), order.p, radius, count)


@jit
def _autocovariances(parameters: NDArray, p: int, radius: NDArray, count: int) -> NDArray:
    """Those of fractional noise, passed through the ARMA filter once in each direction.

    The filter starts so far outside the wanted lags that its start has decayed below rounding.
    """
    q = parameters.shape[1] - 1 - p
    result = np.empty((len(parameters), count))
    for row in range(len(parameters)):
        d, phi, theta = parameters[row, 0], parameters[row, 1 : 1 + p], parameters[row, 1 + p :]
        if d == 0 and q == 0 and p == 1:  # red noise needs no margin, however red it is
            value = 1 / (1 - phi[0] * phi[0])
            for lag in range(count):
                result[row, lag] = value
                value = value * phi[0] if abs(value) > 1e-100 else 0.0
            continue
        margin = p + q + (int(-38 / math.log(radius[row])) + 1 if radius[row] > 0 else 0)
        size = count + 2 * margin
        values, filtered = np.empty(size), np.empty(size)
        value = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
        for lag in range(count + margin):
            values[margin + lag] = value
            if lag <= margin:
                values[margin - lag] = value
            value = value * (lag + d) / (lag + 1 - d) if d != 0 else 0.0
        for _ in range(2):
            for t in range(size):
                total = values[t]
                for k in range(min(q, t)):
                    total += theta[k] * values[t - 1 - k]
                for k in range(min(p, t)):
                    total += phi[k] * filtered[t - 1 - k]
                filtered[t] = total if abs(total) > 1e-100 else 0.0  # denormals are slow
            for t in range(size):
                values[t] = filtered[size - 1 - t]
        for lag in range(count):
            result[row, lag] = values[margin + lag]
    return result
