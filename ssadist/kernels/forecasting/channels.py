"""Forecasts of channels that were decomposed together, and the bootstrap of their errors."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.forecasting.continuation import Continuation, Continued
from ssadist.kernels.forecasting.predictors import Prediction, autoregress, red_noise
from ssadist.kernels.linear import batch_decomposition
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.embedding import Variant


@dataclass(frozen=True)
class ByChannels:
    """The channels' matrices stand on each other if `vertical`, and else side by side."""

    continuation: Continuation
    vertical: bool

    def continued(
        self, scaled: NDArray, terms: Components, chosen: NDArray, steps: int
    ) -> Continued:
        """The side that channels share continues each on its own; the other side, all together."""
        if len(scaled) == 1 or (self.continuation.direction == "column") == self.vertical:
            return self.continuation(scaled, terms, chosen, steps)
        each, lag_scale = [], np.asarray(terms.lag_scale)
        for channel in (slice(c, c + 1) for c in range(len(scaled))):
            vectors = terms.eigenvector[channel], terms.factor[channel]
            own = Components(terms.sigma, *vectors, lag_scale=lag_scale[channel])
            if any(np.isnan(v).all() for v in vectors):
                each.append(
                    Continued(scaled[channel] * np.nan, np.full((1, steps), np.nan), np.nan)
                )
            else:
                each.append(self.continuation(scaled[channel], own, chosen, steps))
        rebuilt, values = (
            np.vstack([getattr(x, name) for x in each]) for name in ("rebuilt", "values")
        )
        return Continued(rebuilt, values, np.fmax.reduce([x.growth for x in each]))

    def prediction(
        self, scaled: NDArray, scale: NDArray, continued: Continued, window: int, rank: int
    ) -> Prediction:
        """A draw adds new noise to the rebuilt channels, and takes their `rank` leading components.

        Each channel's noise is red, and their shocks are drawn from the same steps, so that what
        they share is kept.
        """
        signal, values = continued.rebuilt, continued.values
        (count, length), steps = signal.shape, values.shape[1]
        live = np.flatnonzero(np.isfinite(values).all(axis=1))

        def error(random: np.random.Generator) -> NDArray:
            noise, future = np.zeros((count, length)), np.zeros((count, steps))
            times = random.integers(1, length, 50 + length + steps)
            for channel in live:
                known = np.flatnonzero(~np.isnan(signal[channel]))
                phi, shocks = red_noise(scaled[channel, known] - signal[channel, known])
                drawn = shocks[(times - known[0] - 1) % len(shocks)] / np.sqrt(
                    1 - min(rank / window, 0.5)
                )
                path = autoregress(drawn, phi)[50:]
                noise[channel], future[channel] = path[:length], path[known[-1] + 1 :][:steps]
            return scale * (values + future - self._leading(signal + noise, window, rank, steps))

        return Prediction(scale * values, continued.growth, error)

    def _leading(self, channels: NDArray, window: int, rank: int, steps: int) -> NDArray:
        count, length = channels.shape
        cells, ones = (
            np.ones(length - window + 1 if self.vertical else window, bool),
            np.ones(count),
        )
        found = batch_decomposition.solve_channels(
            channels[None], ones[None], cells, rank, Variant()
        )
        filters, shifts = (np.repeat(x, count, axis=0) for x in (found.filters, found.shifts))
        own = batch_decomposition.project_channels(
            channels, ones, filters, shifts, cells, Variant()
        ).factor
        sides = np.repeat(found.eigenvector, count, axis=0), own
        eigenvector, factor = sides[::-1] if self.vertical else sides
        terms = Components(found.sigma[0], eigenvector, factor, lag_scale=np.ones((count, window)))
        plain = replace(self, continuation=replace(self.continuation, fixed=0))
        return plain.continued(channels, terms, np.ones(rank, bool), steps).values
