"""Surrogates, and sharing them between series whose noise is nearly the same.

A statistic divided by its exact mean does not depend on the noise variance, and changes slowly with
the other parameters. So one simulation at the nearest node of a grid serves many series.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar, cast

import cachetools
import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.noise.constraints import LARGEST_D
from ssadist.kernels.noise.fitting import Estimator, Models
from ssadist.kernels.noise.model import Noise, Order, from_partial, pack, to_partial
from ssadist.kernels.noise.simulation import series_key, simulate, stream

#: The grid's steps: in d, and in the inverse hyperbolic tangent of each partial autocorrelation.
STEP_D, STEP_PARTIAL = 0.02, 0.05
CACHE_BYTES = 96 << 20
_Function = TypeVar("_Function", bound=Callable[..., NDArray])
cache: cachetools.LRUCache[Any, NDArray] = cachetools.LRUCache(
    CACHE_BYTES, lambda a: a.nbytes + 1000
)
_lock = threading.Lock()


def cached(function: _Function) -> _Function:
    """Keep a function's arrays in this process's one bounded cache of simulations."""
    keyed = cachetools.cached(cache, lambda *arguments: (function, *arguments), _lock)
    return cast(_Function, keyed(function))


@dataclass(frozen=True)
class Surrogates:
    """`count` realisations of a model with unit innovations. These fields fix every value."""

    noise: Noise
    length: int
    count: int
    seed: int
    remove_mean: bool = True
    purpose: str = ""

    @property
    def block(self) -> int:
        """How many come from one random stream."""
        return block_size(self.length)

    def blocks(self, part: int = 0, parts: int = 1) -> Iterator[NDArray]:
        """The realisations, a few at a time; or one of `parts` disjoint shares of them."""
        for start in range(part * self.block, self.count, parts * self.block):
            random = stream(self.seed, self.noise, self.length, self.purpose, start)
            values = simulate(self.noise, self.length, min(self.block, self.count - start), random)
            if self.remove_mean:
                values -= values.mean(axis=1, keepdims=True)
            yield values


@dataclass(frozen=True)
class Null:
    """Where a test's noise comes from, and how it is simulated."""

    noise: Noise | Estimator
    count: int
    seed: int
    shared: bool = True
    remove_mean: bool = True

    def groups(self, batch: NDArray, models: Models) -> Iterator[tuple[NDArray, Surrogates]]:
        """The rows of a batch that use the same surrogates, with those surrogates."""
        if not self.shared:
            for row, series in enumerate(batch):
                own = self._surrogates(pack(models.order, models.parameters[row]), batch.shape[1])
                yield np.array([row]), replace(own, purpose=series_key(series))
        elif isinstance(self.noise, Noise):
            yield (
                np.arange(len(batch)),
                self._surrogates(pack(models.order, models.parameters[0]), batch.shape[1]),
            )
        else:
            rows: dict[Noise, list[int]] = {}
            for row, parameters in enumerate(models.parameters.tolist()):
                rows.setdefault(_nearest_node(models.order, parameters), []).append(row)
            for node, members in rows.items():
                yield np.array(members), self._surrogates(node, batch.shape[1])

    def _surrogates(self, noise: Noise, length: int) -> Surrogates:
        return Surrogates(noise, length, self.count, self.seed, self.remove_mean)


def block_size(length: int) -> int:
    return min(250, max(1, (1 << 16) // length))


def _nearest_node(order: Order, parameters: list[float]) -> Noise:
    d, *partial = parameters
    if order.p > 1 or order.q > 1:
        _, phi, theta = order.split(np.array(parameters))
        partial = [*to_partial(phi), *-to_partial(-theta)]
    steps = (round(math.atanh(min(max(each, -0.9999), 0.9999)) / STEP_PARTIAL) for each in partial)
    return _model_at(order, (round(d / STEP_D), *steps))


@lru_cache(maxsize=4096)
def _model_at(order: Order, node: tuple[int, ...]) -> Noise:
    d, phi, theta = order.split(np.array(node, float))
    # Rounded, so that the stream's key does not hang on a library's last digit.
    phi, theta = (
        from_partial(np.tanh(phi * STEP_PARTIAL)),
        -from_partial(-np.tanh(theta * STEP_PARTIAL)),
    )
    return pack(order, np.round([np.clip(d * STEP_D, -LARGEST_D, LARGEST_D), *phi, *theta], 10))
