"""Reducing channels to their leading spatial patterns (EOFs), without ever holding them all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.apply import Input, apply_kernel
from ssadist.engine.blocks import Variable, computed_as
from ssadist.engine.passes import read_again
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.engine.screening import Screen
from ssadist.engine.status import Status
from ssadist.kernels.linear import eofs
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.series import arguments
from ssadist.series.gaps import DEFAULT_GAP_SHARE

PATTERN = "pattern"
_MOST_IN_MEMORY = 1 << 23  # values that one task decomposes by itself
_LONGEST_EXACT = 2048  # steps whose products with each other are still quick to sum
_PASSES, _SPARE_PROBES = 8, 10
_PROBE, _ROW, _COLUMN = "probe", "summary_row", "summary_column"
_NO_SCREENING = xr.DataArray(np.int8(Status.OK))


@dataclass(frozen=True)
class Channels:
    """Series along `dim`, taken jointly `over` some dimensions. Any others are kept apart.

    `weights` come from `joint.channel_weights`. Each channel loses its mean, and a straight line
    closes its gaps. One that lacks over a fifth of its values, or has an infinity, is left out.
    """

    data: xr.DataArray
    dim: str
    over: tuple[str, ...]
    weights: xr.DataArray
    standardize: bool = False
    #: A small lazy result that the data come from, and that a further pass need not compute anew.
    made_from: xr.DataArray | None = None

    @property
    def size(self) -> int:
        return prod(self.data.sizes[dim] for dim in self.over)

    @property
    def length(self) -> int:
        return self.data.sizes[self.dim]

    def pattern_count(self, pca: Any) -> int:
        """The `pca` option; for None, all the patterns that there can be."""
        most = min(self.size, self.length)
        why = f"there are {self.size} channels of {self.length} steps"
        return most if pca is None else arguments.integer("pca", pca, 1, most, why)

    def leading(self, count: int) -> xr.Dataset:
        """The `count` leading patterns' series; lazy if the data are.

        `principal(pattern, dim)` is the weighted anomalies' product with each unit pattern, and
        zero beyond their rank. Also `pattern_share(pattern)`, of the variance, and the
        `channel_count` of those that were used.

        They are exact unless both the channels and the steps run into thousands. Then eight
        passes of block Lanczos find them, and only those among nearly equal ones are rough.
        """
        size, length, width = self.size, self.length, count + _SPARE_PROBES
        if size < length and size * length <= _MOST_IN_MEMORY:
            inputs = [(self.data, (*self.over, self.dim)), (self.weights, self.over)]
            kernel = partial(_solve_in_memory, anomalies=self._anomalies, count=count)
            return self._solved(kernel, inputs, count, size, size * length)
        probes: list[Input] = []
        if length <= max(_LONGEST_EXACT, _PASSES * width):
            summaries = [self._summary(self.data, probes, length)]
        else:
            summaries, probes = self._lanczos(width)
        rows = length if not probes else _PASSES * width
        kernel = partial(_solve_probed, passes=len(summaries), count=count)
        return self._solved(kernel, [*summaries, *probes], count, rows, rows * length)

    def reduced(self, found: xr.Dataset, *after: xr.Dataset) -> xr.Dataset:
        """What the patterns that were `found` hold of each channel, with its mean, as `reduced`.

        Also each channel as `observed`, its `status`, and its `weight` for a decomposition of the
        reduced ones. Lazy data are read anew `after` any other results.
        """
        count, dims = found.sizes[PATTERN], (self.dim,)
        return apply_kernel(
            self._anomalies.reduced,
            [
                (read_again(self.data, [found, *after], self.made_from), dims),
                (self.weights, ()),
                (found["principal"], (PATTERN, *dims)),
            ],
            {
                "reduced": Variable(dims, "", dtype=self._dtype),
                "observed": Variable(dims, "", dtype=self._dtype),
                "weight": Variable((), ""),
            },
            cost=Cost(1e-5 + 5e-9 * count * self.length),
            screen=_ChannelScreen(takes_holes=True),
        )

    @property
    def _anomalies(self) -> eofs.Anomalies:
        return eofs.Anomalies(self.standardize, DEFAULT_GAP_SHARE)

    @property
    def _dtype(self) -> str:
        return computed_as(self.data.dtype).name

    def _summary(self, data: xr.DataArray, probes: list[Input], rows: int) -> Input:
        sizes = {_ROW: rows + 1, _COLUMN: self.length}
        summary = reduce_series(
            self._anomalies.probed,
            _added,
            [(data, (self.dim,)), (self.weights, ()), *probes],
            self.over,
            sizes,
            Cost(1e-10 * (rows + 200) * self.length, 8 * 10 * rows * self.length, "lower `pca`"),
        )
        return summary if self.data.chunks is not None else summary.compute(), tuple(sizes)

    def _lanczos(self, width: int) -> tuple[list[Input], list[Input]]:
        dims = (_PROBE, _COLUMN)
        first = xr.DataArray(eofs.first_probes(width, self.length), dims=dims)
        probes: list[Input] = [(first, dims)]
        summaries = [self._summary(self.data, probes[-1:], width)]
        while len(probes) < _PASSES:
            further = apply_kernel(
                _next_probes,
                [summaries[-1], *probes],
                {"probes": Variable(dims, "", dtype=self._dtype)},
                cost=self._cost(_PASSES * width, _PASSES * width * self.length),
                screen=_NO_SCREENING,
            )
            probes.append((further["probes"], dims))
            data = read_again(self.data, [further], self.made_from)
            summaries.append(self._summary(data, probes[-1:], width))
        return summaries, probes

    def _cost(self, side: int, entries: int) -> Cost:
        return Cost(1e-3 + 5e-10 * side * entries, 8 * 4 * entries, "lower `pca`")

    def _solved(
        self, kernel: Callable[..., Any], inputs: list[Any], count: int, side: int, entries: int
    ) -> xr.Dataset:
        outputs = {
            "principal": Variable((PATTERN, self.dim), "principal component", dtype=self._dtype),
            "pattern_share": Variable((PATTERN,), "share of the variance in the spatial pattern"),
            "channel_count": Variable((), "number of channels that were used", dtype="int64"),
        }
        sizes = {PATTERN: count} | ({} if self.dim in inputs[0][1] else {self.dim: self.length})
        found = apply_kernel(
            kernel,
            inputs,
            outputs,
            cost=self._cost(side, entries),
            screen=_NO_SCREENING,
            sizes=sizes,
        )
        times = {name: c for name, c in self.data.coords.items() if c.dims == (self.dim,)}
        return found.assign_coords(times)


class _ChannelScreen(Screen):
    """Gives each channel the status that `patterns.Anomalies` implies."""

    def __call__(self, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        status, starts, lengths = super().__call__(values)
        missing = np.where(status == Status.OK, np.isnan(values).mean(axis=1), 0.0)
        status[missing > 0] = Status.GAPS_FILLED
        status[missing > DEFAULT_GAP_SHARE] = Status.GAPS_SKIPPED
        return status, starts, lengths


def _added(summaries: list[NDArray]) -> NDArray:
    return sum(summaries[1:], summaries[0])


def _solve_in_memory(
    batch: NDArray, weights: NDArray, anomalies: eofs.Anomalies, count: int
) -> dict[str, NDArray]:
    return stack_mappings(
        [
            anomalies.solve(channels.reshape(-1, batch.shape[-1]), each.ravel(), count)
            for channels, each in zip(batch, weights, strict=True)
        ]
    )


def _solve_probed(*batches: NDArray, passes: int, count: int) -> dict[str, NDArray]:
    return stack_mappings(
        [
            eofs.solve_probed(list(one[:passes]), list(one[passes:]), count)
            for one in zip(*batches, strict=True)
        ]
    )


def _next_probes(*batches: NDArray) -> dict[str, NDArray]:
    return {"probes": np.array([eofs.next_probes(*one) for one in zip(*batches, strict=True)])}
