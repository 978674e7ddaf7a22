"""autoMCSSA: Monte Carlo SSA names a frequency, and the components at that frequency are taken.

The numbers of the algorithms are those of Poteshkin's thesis, "Applying Monte Carlo SSA to Time
Series Analysis". SSA-Aid and SSA-AidMC, in `aidmc`, are built from the same steps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from numpy.typing import NDArray

from ssadist.kernels.identify import bands
from ssadist.kernels.identify.bands import Group, Spectra
from ssadist.kernels.identify.residual_significance import ResidualTest, rounding_floor
from ssadist.kernels.identify.signal import Oscillation, Signal, is_above_rounding
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.montecarlo.surrogates import Null
from ssadist.kernels.separation import oblique

_CLUSTER_TOLERANCE = 1e-3  # for the clusters of EOSSA, as in the thesis
_ROUNDS = 10  # tests after which a search is stopped and reported as not converged


@dataclass(frozen=True)
class Settings:
    """The first eight are the thesis's L_SSA, L_MC-SSA, r, ω₀, T_low, T₀, t₀ and C_max."""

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
class AutoMCSSA:
    """The trend by low frequencies, and then one significant oscillation after another."""

    series: NDArray
    settings: Settings

    @cached_property
    def _basic(self) -> Spectra:
        return self._decomposed(self.series)

    @cached_property
    def _test_residual(self) -> ResidualTest:
        settings, floor = self.settings, rounding_floor(self.series)
        return ResidualTest(
            settings.test_window, settings.null, settings.alpha, floor, settings.published
        )

    @property
    def _low(self) -> tuple[Band, ...]:
        return ((0.0, self.settings.trend_frequency),)

    def identify(self) -> Signal:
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
        while candidates and (
            finding := self._test_residual(residual, excluded, earlier + len(taken))
        ):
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
