"""Filling the gaps of many channels from each other, by an extension of DINEOF.

As in Beckers and Rixen's DINEOF, a truncated decomposition of the anomalies is iterated, and its
rank is raised while that helps to restore hidden values. Two things are added. Each component is
shrunk by the noise in it. And what the components leave is carried into the gaps from the cells and
steps around them, so that a cloud leaves no edge.
"""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.lowrank import gap_patterns
from ssadist.kernels.lowrank.kriging import kriged

_RANKS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48)
_PATIENCE, _COARSE = 3, 6  # ranks without a better score; iterations at each
_SWEEPS, _OVERRELAXATION = 6, 1.7
_HIDDEN_SHARE = 0.1
_SCALED_FROM = 24  # values in a typical channel, from which its own spread can be told
_STEPS_PER_TERM = 12
_FEW_CHANNELS = 32
_EMPTY_STEP_RANK = 30


@dataclass(frozen=True)
class Settings:
    """Iterations stop when the mean square move of the filled values is below `tolerance` times
    the variance. `periods` are those of the calendar's cycles."""

    rank: int | None
    iterations: int
    tolerance: float
    seed: int
    periods: tuple[float, ...] = ()


@dataclass(frozen=True)
class Filled:
    """`error` is the root mean square of cross-validation. In a `guessed` field, no channel was
    observed in a whole season, or in much of the record."""

    filled: NDArray
    rank: int
    converged: bool
    error: float
    guessed: bool


def fill(field: NDArray, settings: Settings) -> Filled:
    """Fill an array shaped (*channels, time). Channels with no value stay empty."""
    present = ~np.isnan(field).all(axis=-1)
    values = field[present]
    gaps = np.isnan(values)
    if not gaps.any():
        return Filled(field, 0, True, np.nan, False)
    observed_steps = ~gaps.all(axis=0)
    found, rank, converged, error = _fill_steps(
        values, observed_steps, _neighbours(present), settings
    )
    if not observed_steps.all():
        found = _with_empty_steps(found, observed_steps, settings.periods)
    found = gap_patterns.clip_at_zero(np.where(gaps, found, values), values)
    filled = field.copy()
    filled[present] = gap_patterns.clip_at_zero(found, values, axis=None)
    return Filled(
        filled,
        rank,
        converged,
        error,
        gap_patterns.cannot_be_validated(~observed_steps, settings.periods),
    )


def _fill_steps(
    values: NDArray, observed_steps: NDArray, neighbours: NDArray, settings: Settings
) -> tuple[NDArray, int, bool, float]:
    """The `observed_steps` filled, the rank, whether it settled, and the error."""
    seen = values[:, observed_steps]
    gaps, centre = np.isnan(seen), np.nanmean(seen, axis=1, keepdims=True)
    if not gaps.any():
        return seen, 0, True, np.nan
    scale = _scales(seen - centre, centre)
    hidden = _hidden(gaps, np.random.default_rng(settings.seed))
    state = _State(
        (seen - centre) / scale,
        gaps | hidden,
        neighbours,
        _regressors(observed_steps, settings.periods),
    )
    sizes, truth = np.broadcast_to(scale, seen.shape)[hidden], state.values[hidden]
    state.start()
    most = min(seen.shape) - 1 if settings.rank is None else min(settings.rank, *seen.shape)
    ranks = [*takewhile(lambda rank: rank < most, _RANKS), min(most, settings.rank or _RANKS[-1])]
    best, least, kept = 0, np.inf, truth
    for place, rank in enumerate(ranks):
        state.iterate(rank, _COARSE, settings.tolerance)
        score = np.sum((state.values[hidden] - truth) ** 2)
        if score < 0.99 * least or settings.rank is not None:
            best, least, kept = place, score, state.values.copy()
        elif place >= best + _PATIENCE and not score < 1.1 * least:
            break
    errors = (kept[hidden] - truth) * sizes
    state.values, state.gaps = np.where(gaps, kept, (seen - centre) / scale), gaps
    converged = state.iterate(ranks[best], settings.iterations, settings.tolerance)
    found = centre + state.values * scale
    if len(seen) <= _FEW_CHANNELS:
        errors = _or_each_alone(found, errors, values, observed_steps, hidden, settings.periods)
    error = float(np.sqrt(np.mean(errors**2))) if hidden.any() else np.nan
    return found, ranks[best], converged, error


def _scales(anomalies: NDArray, centre: NDArray) -> NDArray:
    """What makes the channels alike in size, as far as their values tell."""
    counts = np.count_nonzero(~np.isnan(anomalies), axis=1)[:, None]
    spread = np.sqrt(np.nansum(anomalies**2, axis=1, keepdims=True) / counts)
    varies = spread > 1e-12 * np.abs(centre)
    usual = np.median(spread[varies]) if varies.any() else 1.0
    told = varies & (counts >= _SCALED_FROM / 2) & (np.median(counts) >= _SCALED_FROM)
    return np.where(told, spread, usual)


def _hidden(gaps: NDArray, random: np.random.Generator) -> NDArray:
    """Observed values under the real gaps of other steps, and in the end of other channels too.

    Hiding single values would flatter a high rank. Every channel keeps half of its values.
    """
    hidden, length = np.zeros_like(gaps), gaps.shape[1]
    wanted, spare = _HIDDEN_SHARE * np.count_nonzero(~gaps), np.count_nonzero(~gaps, axis=1) // 2
    stretches = np.array_split(np.arange(length), min(length, 24))
    for attempt in range(12):
        moved = np.roll(gaps, random.integers(1, max(2, length)), axis=1)
        if attempt % 3 == 2:
            moved = np.roll(moved, random.integers(len(gaps)), axis=0)
        for steps in (stretches[each] for each in random.permutation(len(stretches))):
            new = moved[:, steps] & ~gaps[:, steps] & ~hidden[:, steps]
            new &= (new.sum(axis=1) <= spare)[:, None]
            new &= (new | gaps[:, steps] | hidden[:, steps]).sum(axis=0) < len(gaps)
            hidden[:, steps] |= new
            spare, wanted = spare - new.sum(axis=1), wanted - new.sum()
            if wanted <= 0:
                return hidden
    return hidden


def _regressors(observed_steps: NDArray, periods: tuple[float, ...]) -> NDArray:
    """Orthonormal columns that every channel has its own share of: a level, and as much of the
    calendar's cycles as the record is long enough for."""
    steps = np.flatnonzero(observed_steps)
    columns = [np.ones(len(steps))]
    for harmonic in (1, 2, 3):
        for period in periods:
            fits = 2 * harmonic <= period <= len(observed_steps) / 2
            if fits and _STEPS_PER_TERM * (len(columns) + 2) <= len(steps):
                angle = 2 * np.pi * harmonic / period * steps
                columns += [np.cos(angle), np.sin(angle)]
    left, sigma, _ = np.linalg.svd(np.transpose(columns), full_matrices=False)
    return left[:, sigma > 1e-6 * sigma[0]]


def _neighbours(present: NDArray) -> NDArray:
    """For each channel that is present, the numbers of those before and after it along each axis;
    its own where there is none."""
    numbers = np.full(present.shape, -1)
    own = numbers[present] = np.arange(np.count_nonzero(present))
    padded, inner = np.pad(numbers, 1, constant_values=-1), (slice(1, -1),) * present.ndim
    sides = [(axis, shift) for axis in range(present.ndim) for shift in (1, -1)]
    neighbours = np.array([np.roll(padded, shift, axis)[inner][present] for axis, shift in sides])
    return np.ascontiguousarray(np.where(neighbours < 0, own, neighbours).T)


class _State:
    """Channels by steps, as they are filled so far."""

    def __init__(self, values: NDArray, gaps: NDArray, neighbours: NDArray, fixed: NDArray) -> None:
        self.values, self.gaps, self._neighbours, self._fixed = values, gaps, neighbours, fixed
        self._vectors = np.empty((values.shape[1], 0))

    def start(self) -> None:
        """Each channel's mean, after what all channels share at each step."""
        seen, common = ~self.gaps, np.zeros(self.values.shape[1])
        known = np.where(seen, self.values, 0.0)
        for _ in range(5):
            level = (known.sum(axis=1) - seen @ common) / seen.sum(axis=1)
            common = (known.sum(axis=0) - level @ seen) / np.maximum(seen.sum(axis=0), 1)
        smooth = level[:, None] + common
        self.values = np.where(seen, self.values, smooth)
        self._interpolate(smooth, self._residual_correlations(self.values - smooth), 4 * _SWEEPS)

    def iterate(self, rank: int, count: int, tolerance: float) -> bool:
        """Says whether the filled values settled."""
        anomalies = self._anomalies()
        bound = tolerance * np.count_nonzero(self.gaps) * self.values.var(axis=1).mean()
        width = min(rank + 4, *anomalies.shape)
        if width > self._vectors.shape[1]:
            # Any columns will do: two passes turn them to the data.
            fresh = np.random.default_rng(0).normal(size=(len(self._vectors), width))
            self._vectors = np.hstack([self._vectors, fresh])[:, :width]
            for _ in range(2):
                self._rebuilt(anomalies, 0)
        self._vectors = self._vectors[:, :width]
        for step in range(count):
            smooth = self._rebuilt(anomalies, rank)
            smooth += self.values
            smooth -= anomalies
            if step in (0, _COARSE // 2):
                correlations = self._residual_correlations(self.values - smooth)
            if self._interpolate(smooth, correlations, _SWEEPS) <= bound:
                return True
            anomalies = self._anomalies()
        return False

    def _anomalies(self) -> NDArray:
        return self.values - (self.values @ self._fixed) @ self._fixed.T

    def _rebuilt(self, anomalies: NDArray, rank: int) -> NDArray:
        """From the leading components, after one more step of subspace iteration."""
        basis = np.linalg.qr(anomalies.T @ (anomalies @ self._vectors))[0]
        scores = anomalies @ basis
        power, turn = np.linalg.eigh(scores.T @ scores)
        power, turn = power[::-1], turn[:, ::-1]
        self._vectors = basis @ turn
        noise = power[rank] if rank < len(power) else 0.0
        gain = np.clip(1 - divide(np.full(rank, noise), power[:rank]), 0, 1)
        return scores @ (turn[:, :rank] * gain) @ self._vectors[:, :rank].T

    def _residual_correlations(self, residual: NDArray) -> tuple[NDArray, float]:
        """The weight of each neighbour's residual, and the correlation from one step to the next.

        The weights are those of red noise along each axis.
        """
        rows = slice(None, None, 1 + residual.size // 200_000)
        own = np.where(self.gaps[rows], np.nan, residual[rows])
        weights, contrast = [], own
        for after in self._neighbours[rows, 1::2].T:
            other = np.where(self.gaps[after], np.nan, residual[after])
            other[after == np.arange(len(residual))[rows]] = np.nan
            alike = min(max(_correlation(own, other), 0.0), 0.99)
            weights.append(alike / (1 - alike) ** 2)
            if alike > 0.5 and weights[-1] == max(weights):
                contrast = own - alike * other
        memory = min(max(_correlation(contrast[:, 1:], contrast[:, :-1]), 0.0), 0.98)
        return np.repeat(weights, 2), memory

    def _interpolate(
        self, smooth: NDArray, correlations: tuple[NDArray, float], sweeps: int
    ) -> float:
        """Set the gaps to `smooth` and the likeliest residual; returns the sum of squared moves."""
        residual = self.values - smooth
        _relax(residual, self.gaps, self._neighbours, *correlations, sweeps)
        residual += smooth
        residual -= self.values
        residual *= self.gaps
        self.values += residual
        return float(np.vdot(residual, residual))


def _correlation(first: NDArray, second: NDArray) -> float:
    both = ~np.isnan(first + second)
    first, second = first[both], second[both]
    return float(2 * first @ second / (first @ first + second @ second + 1e-300))


@jit
def _relax(
    residual: NDArray,
    gaps: NDArray,
    neighbours: NDArray,
    weights: NDArray,
    memory: float,
    sweeps: int,
) -> None:
    """Over-relaxed Gauss-Seidel sweeps towards the likeliest values in the gaps, for a Markov
    random field in space that is red noise in time."""
    count, length = residual.shape
    strain = np.zeros(length + 2)
    for sweep in range(sweeps):
        for place in range(count):
            cell = place if sweep % 2 else count - 1 - place
            own, stiffness = residual[cell], 1.0
            for t in range(length):
                strain[t + 1] = own[t]
            for side in range(len(weights)):
                if neighbours[cell, side] != cell:
                    other, weight = residual[neighbours[cell, side]], weights[side]
                    stiffness += weight
                    for t in range(length):
                        strain[t + 1] += weight * (own[t] - other[t])
            factor = 1 + (_OVERRELAXATION - 1) * (1 - 1 / stiffness)
            for t in range(length):
                if gaps[cell, t]:
                    middle = 1 + memory * memory * (0 < t < length - 1)
                    move = factor * (memory * (strain[t] + strain[t + 2]) / middle - strain[t + 1])
                    strain[t + 1] += move
                    own[t] += move / stiffness


def _or_each_alone(
    found: NDArray,
    errors: NDArray,
    values: NDArray,
    observed_steps: NDArray,
    hidden: NDArray,
    periods: tuple[float, ...],
) -> NDArray:
    """A few channels may have nothing in common. Mix each one's own kriging into `found`, in the
    share that best restores its hidden values, and return the errors that are left."""
    table = np.zeros(hidden.shape)
    table[hidden] = errors
    for row in np.flatnonzero(np.isnan(values[:, observed_steps]).any(axis=1) & hidden.any(axis=1)):
        trial, own = values[row].copy(), hidden[row]
        trial[np.flatnonzero(observed_steps)[own]] = np.nan
        alone = (kriged(trial, periods)[0] - values[row])[observed_steps][own]
        change = alone - table[row, own]
        share = np.clip(divide(-table[row, own] @ change, change @ change), 0, 1)
        table[row, own] += share * change
        found[row] += share * (kriged(values[row], periods)[0][observed_steps] - found[row])
    return table[hidden]


def _with_empty_steps(
    found: NDArray, observed_steps: NDArray, periods: tuple[float, ...]
) -> NDArray:
    """Where no channel has a value, each pattern's own series is kriged."""
    mean = found.mean(axis=1, keepdims=True)
    left, sigma, right = np.linalg.svd(found - mean, full_matrices=False)
    rank = np.count_nonzero(sigma[:_EMPTY_STEP_RANK] > 1e-9 * sigma[0])
    series = np.full((rank, len(observed_steps)), np.nan)
    series[:, observed_steps] = right[:rank]
    for row in series:
        row[:] = kriged(row, periods)[0]
    whole = mean + (left[:, :rank] * sigma[:rank]) @ series
    whole[:, observed_steps] = found
    return whole
