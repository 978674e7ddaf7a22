"""Poteshkin's table 2.1 and figures 2.6 to 2.8: long memory in the minima of the Nile."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from ssadist.workflows import Cell, Results, Study, claim
from ssadist.workflows.liberal import uncorrected
from ssadist.workflows.tables import panels

import ssadist
from ssadist.kernels.noise.periodograms import periodogram

PUBLISHED = {
    "mle": "0.39264 0.48939",
    "haslett-raftery": "0.39327 0.48934",
    "whittle": "0.40547 0.49026",
}
_OPTIMISER_ERROR = 1.2e-4  # the stopping rule of R's fracdiff, relative for a variance


def estimates(
    table: str,
    series: xr.DataArray,
    order: str,
    names: tuple[str, ...],
    published: Mapping[str, str],
) -> Iterator[Cell]:
    """One cell for each estimator and parameter."""
    for method, printed in published.items():
        fit = ssadist.fit_noise(series, order=order, method=method)  # type: ignore[arg-type]
        for name, number in zip(names, printed.split(), strict=True):
            error = _OPTIMISER_ERROR * (float(number) if name == "sigma2" else 1)
            yield Cell(
                table, method, f"{name}, {order}", number, fit[name].item(), published_error=error
            )


def summarise(results: Results) -> Iterator[Any]:
    series = results.files["nile_minima.csv"] / 100
    yield from estimates("table 2.1", series, "arfima(0,d,0)", ("d", "sigma2"), PUBLISHED)
    options: dict[str, Any] = {
        "window": 330,
        "noise": "arfima(0,d,0)",
        "basis": "svd",
        "seed": results.seed,
    }
    options["surrogates"] = max(100, 2 * results.repetitions)
    liberal = uncorrected(series, **options)
    test = ssadist.mcssa(
        series.chunk(), calibrations=max(20, results.repetitions), **options
    ).compute()
    yield Cell("figure 2.8", "uncorrected", "p-value", None, liberal.p_value.item())
    yield Cell("figure 2.8", "corrected", "p-value", None, test.p_value.item())
    yield Cell("figure 2.8", "corrected", "level", None, test.formal_alpha.item())
    quiet = claim("figure 2.8", "nothing is significant", not test.significant.any())
    # A test too liberal to be corrected can find nothing, whatever the series holds.
    yield replace(quiet, std_error=np.inf) if test.formal_alpha.isnull() else quiet

    figure, axes = panels(3, 1, "Figures 2.6 to 2.8: the Nile's minima", 8)
    axes[0].plot(series[series.dims[0]], series, linewidth=0.8)
    axes[0].set(xlabel="year", ylabel="level")
    frequencies = np.arange(1, (len(series) + 1) // 2) / len(series)
    density = ssadist.Noise(d=test.d.item(), sigma2=test.sigma2.item()).spectral_density(
        frequencies
    )
    axes[1].semilogy(frequencies, periodogram(series.values[None])[0], "0.6", frequencies, density)
    axes[1].set(xlabel="frequency", ylabel="periodogram, and fit")
    ssadist.plot.mcssa(liberal, ax=axes[2]).set_ylabel("power, with uncorrected bounds")
    yield "figures-2.6-2.8", figure


STUDY = Study(
    "nile",
    summarise,
    seconds=0.5,
    files={"nile_minima.csv": "year and level; NileMin in the R package longmemo"},
)
