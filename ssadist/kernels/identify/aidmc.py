"""SSA-Aid and SSA-AidMC: automatic identification among the components of EOSSA.

The numbers of the algorithms are those of Poteshkin's thesis, "Applying Monte Carlo SSA to Time
Series Analysis". Both methods stop when Monte Carlo SSA cannot tell the residual from noise.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ssadist.kernels.identify import angle_regularity
from ssadist.kernels.identify.automcssa import AutoMCSSA
from ssadist.kernels.identify.bands import Group, Spectra
from ssadist.kernels.identify.signal import Signal
from ssadist.kernels.linear.reconstruction import correlations, weighted_products
from ssadist.kernels.linear.trajectory import antidiagonal_lengths

_AID_CLUSTER_TOLERANCE = 1e-4  # for the clusters of EOSSA, as in the thesis
_PARTNER_CORRELATION = 0.9  # the w-correlation at which two components make one harmonic


class Aid(AutoMCSSA):
    """SSA-Aid, which takes the harmonics in order of their strength."""

    def identify(self) -> Signal:
        """Algorithm 10 over algorithm 9."""
        return self._with_updated_rank(self._by_strength)

    def _with_updated_rank(self, identify: Callable[[int], Signal]) -> Signal:
        """Algorithm 10. The rank can only fall, so the loop ends."""
        rank = len(self._basic.components)
        while (found := identify(rank)).rank != rank:
            rank = found.rank
        return found

    def _candidates(self, rank: int) -> tuple[Spectra, Group, list[Group]]:
        """Algorithm 8: EOSSA's components, those of the trend, and the harmonics among the rest."""
        spectra, trend = self._auto_eossa(rank, _AID_CLUSTER_TOLERANCE)
        rest = [j for j in range(len(spectra.components)) if j not in trend]
        return (
            spectra,
            trend,
            angle_regularity.harmonics(
                spectra.components.eigenvector, rest, self.settings.angle_threshold
            ),
        )

    def _by_strength(self, rank: int) -> Signal:
        """Algorithm 9: take harmonics, the strongest first, until the residual is noise."""
        spectra, trend, harmonics = self._candidates(rank)
        residual = self.series - spectra.sum(trend)
        taken: list = []
        for group in sorted(harmonics, key=spectra.strength, reverse=True):
            if (finding := self._test_residual(residual, self._low, len(taken))) is None:
                break
            taken.append(spectra.oscillation(group, finding.p_value))
            residual = residual - taken[-1].series
        return spectra.found(trend, taken)


class AidMC(Aid):
    """SSA-AidMC, which takes the harmonic at the frequency that the test finds most significant."""

    @cached_property
    def _passes(self) -> dict[int, Signal]:
        return {}

    def identify(self) -> Signal:
        """Algorithm 12."""
        found = self._with_updated_rank(self._by_frequency)
        basic = self._basic
        singles: list[Group] = [(j,) for j in range(found.rank, len(basic.components))]
        weak, converged = self._take_significant(
            self.series - found.trend - found.periodic,
            basic,
            singles,
            True,
            len(found.oscillations),
        )
        if not weak:
            return replace(found, converged=found.converged and converged)
        # A harmonic's second component may have fallen short of the band's share.
        taken = [j for each in weak for j in each.components]
        counts = antidiagonal_lengths(self.series.shape, (self.settings.window,))
        partners = (
            np.abs(correlations(weighted_products(basic.series, counts))[taken])
            >= _PARTNER_CORRELATION
        )
        found = self._by_frequency(int(np.flatnonzero(partners.any(axis=0))[-1]) + 1)
        return replace(found, converged=found.converged and converged)

    def _by_frequency(self, rank: int) -> Signal:
        """Algorithm 11: take the harmonic at the most significant frequency, while any is."""
        if rank not in self._passes:
            spectra, trend, harmonics = self._candidates(rank)
            taken, converged = self._take_significant(
                self.series - spectra.sum(trend), spectra, harmonics, False
            )
            self._passes[rank] = spectra.found(trend, taken, converged)
        return self._passes[rank]
