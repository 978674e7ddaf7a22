"""autoMCSSA, SSA-Aid and SSA-AidMC: Poteshkin's algorithms 6 and 8 to 12, for one series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify import angles, bands
from ssadist.kernels.identify.bands import Group, Spectra
from ssadist.kernels.identify.examiner import Examiner, rounding_floor
from ssadist.kernels.identify.found import Found, Oscillation, is_above_rounding
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.linear.reconstruction import correlations, weighted_products
from ssadist.kernels.linear.trajectory import cover
from ssadist.kernels.montecarlo.surrogates import Null
from ssadist.kernels.separation import oblique

_CLUSTER_TOLERANCE, _AID_CLUSTER_TOLERANCE = 1e-3, 1e-4
_ROUNDS = 10
_PARTNER_CORRELATION = 0.9


@dataclass(frozen=True)
class Settings:
    """The paper's L_SSA, L_MC-SSA, r, ω₀, T_low, T₀, t₀ and C_max; the test's noise and level."""

    window: int
    test_window: int
    rank: int
    trend_frequency: float
    trend_share: float
    harmonic_share: float
    angle_threshold: float
    modulation: float
    null: Null
    alpha: float
    published: bool


@dataclass(frozen=True)
class Search:
    """One series under one set of settings. Each public method is one of the paper's algorithms."""

    series: NDArray
    settings: Settings

    @cached_property
    def _basic(self) -> Spectra:
        return self._decomposed(self.series)

    @cached_property
    def _examine(self) -> Examiner:
        settings, floor = self.settings, rounding_floor(self.series)
        return Examiner(
            settings.test_window, settings.null, settings.alpha, floor, settings.published
        )

    @cached_property
    def _passes(self) -> dict[int, Found]:
        return {}

    @property
    def _low(self) -> tuple[Band, ...]:
        return ((0.0, self.settings.trend_frequency),)

    def automcssa(self) -> Found:
        """Algorithm 6, on a fresh SSA of what autoEOSSA's trend leaves (remark 3.10)."""
        spectra, trend = self._auto_eossa(self.settings.rank, _CLUSTER_TOLERANCE)
        residual = self.series - spectra.sum(trend)
        fresh = self._decomposed(residual) if trend else self._basic
        singles: list[Group] = [(j,) for j in range(len(fresh.components))]
        oscillations, converged = self._take_significant(residual, fresh, singles, True)
        # The fresh components are numbered after the trend's, which EOSSA puts first.
        first = max(trend, default=-1) + 1
        renumbered = [
            replace(each, components=tuple(j + first for j in each.components))
            for each in oscillations
        ]
        return spectra.found(trend, renumbered, converged)

    def aid(self) -> Found:
        """Algorithm 10 over algorithm 9."""
        return self._with_updated_rank(self._by_strength)

    def aidmc(self) -> Found:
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
        counts = cover(self.series.shape, (self.settings.window,))
        partners = (
            np.abs(correlations(weighted_products(basic.series, counts))[taken])
            >= _PARTNER_CORRELATION
        )
        found = self._by_frequency(int(np.flatnonzero(partners.any(axis=0))[-1]) + 1)
        return replace(found, converged=found.converged and converged)

    def _with_updated_rank(self, identify: Callable[[int], Found]) -> Found:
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
            angles.harmonics(spectra.components.eigenvector, rest, self.settings.angle_threshold),
        )

    def _by_strength(self, rank: int) -> Found:
        """Algorithm 9: take harmonics, the strongest first, until the residual is noise."""
        spectra, trend, harmonics = self._candidates(rank)
        residual = self.series - spectra.sum(trend)
        taken: list = []
        for group in sorted(harmonics, key=spectra.strength, reverse=True):
            if (finding := self._examine(residual, self._low, len(taken))) is None:
                break
            taken.append(spectra.oscillation(group, finding.p_value))
            residual = residual - taken[-1].series
        return spectra.found(trend, taken)

    def _by_frequency(self, rank: int) -> Found:
        """Algorithm 11: take the harmonic at the most significant frequency, while any is."""
        if rank not in self._passes:
            spectra, trend, harmonics = self._candidates(rank)
            taken, converged = self._take_significant(
                self.series - spectra.sum(trend), spectra, harmonics, False
            )
            self._passes[rank] = spectra.found(trend, taken, converged)
        return self._passes[rank]

    def _take_significant(
        self,
        residual: NDArray,
        spectra: Spectra,
        candidates: list[Group],
        singles: bool,
        earlier: int = 0,
    ) -> tuple[tuple[Oscillation, ...], bool]:
        """The loop of algorithms 6 (over `singles`) and 11 (harmonics), and whether it ended."""
        settings, excluded = self.settings, self._low
        taken: list[Oscillation] = []
        rounds = _ROUNDS if singles else _ROUNDS + len(candidates)
        while candidates and (finding := self._examine(residual, excluded, earlier + len(taken))):
            if not rounds:
                return tuple(taken), False
            rounds -= 1
            radius = bands.band_radius(len(residual), finding.frequency, settings.modulation)
            band = (finding.frequency - radius, finding.frequency + radius)
            count = bands.components_at(finding.frequency) if singles else 1
            chosen = spectra.periodic(candidates, band, settings.harmonic_share, count)
            if chosen:
                taken.append(spectra.oscillation(tuple(sorted(sum(chosen, ()))), finding.p_value))
                residual = residual - taken[-1].series
                candidates = [group for group in candidates if group not in chosen]
            else:
                excluded = (*excluded, band)
        return tuple(taken), True

    def _auto_eossa(self, rank: int, tolerance: float) -> tuple[Spectra, Group]:
        leading = self._basic.components[:rank]
        spectra = Spectra(oblique.separated(leading, tolerance) if len(leading) > 1 else leading)
        return spectra, spectra.trend(self.settings.trend_frequency, self.settings.trend_share)

    def _decomposed(self, series: NDArray) -> Spectra:
        components = decompose(series, self.settings.window, self.settings.rank)
        return Spectra(components[is_above_rounding(components.sigma)])
