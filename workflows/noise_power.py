"""Poteshkin's figures 2.1 to 2.5: the test's power under red and long-memory noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg
from ssadist.workflows import Cell, Draws, Results, Study, claim
from ssadist.workflows.liberal import uncorrected
from ssadist.workflows.tables import panels

import ssadist
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.parametric import esprit

LONG = ssadist.Noise(d=0.4)
MODELS = {
    "ARFIMA(0,d,0)": LONG,
    "AR(1)": ssadist.Noise(phi=(1 - 1 / LONG.autocovariance(1)[0]) ** 0.5),
}
WINDOWS = (10, 50, 90)
SIGNAL = np.cos(2 * np.pi * 0.075 * np.arange(1, 101))


def p_values(series: xr.DataArray, **options: Any) -> xr.DataArray:
    """P-values against known noise, with no mean removed and no correction."""
    return uncorrected(series, remove_mean=False, **options).p_value


def roc(null_p_values: NDArray, signal_p_values: NDArray) -> tuple[NDArray, NDArray]:
    """The error rate and the power of a test at every level at which either changes."""
    levels = np.unique(np.concatenate([[0.0, 1.0], null_p_values, signal_p_values]))
    rates = [
        np.searchsorted(np.sort(p), levels, side="right") / len(p)
        for p in (null_p_values, signal_p_values)
    ]
    return rates[0], rates[1]


def repeat(draws: Draws, model: str, window: int) -> dict[str, Any]:
    noise, options = (
        draws.noise(MODELS[model], 100),
        {"window": window, "noise": MODELS[model], "basis": "svd", "seed": draws.seed},
    )
    return {
        "noise": p_values(noise, **options),
        "signal": p_values(noise + SIGNAL, **options),
    }


def summarise(results: Results) -> Iterator[Any]:
    values, vectors = (
        part[..., ::-1] for part in np.linalg.eigh(linalg.toeplitz(LONG.autocovariance(100)))
    )
    roots = [esprit.roots(decompose(vector, 50, 2).eigenvector) for vector in vectors.T]
    frequencies = np.array([np.abs(np.angle(each)).mean() for each in roots]) / (2 * np.pi)
    figure, axes = panels(
        2, 5, "Figure 2.1: eigenvectors of the covariances of ARFIMA(0, 0.4, 0)", 2.2, sharey=True
    )
    for number, ax in enumerate(axes):
        ax.plot(vectors[:, number])
        ax.set_title(str(number + 1))
    yield "figure-2.1", figure

    grid = np.linspace(0.002, 0.5, 500)
    figure, axes = panels(1, 3, "Figures 2.2 to 2.4")
    axes[0].semilogy(frequencies, values, "k.", grid, LONG.spectral_density(grid))
    axes[0].set(xlabel="frequency", ylabel="eigenvalue, and density")
    axes[1].plot(np.diff(frequencies), ".")
    axes[1].set(xlabel="eigenvector", ylabel="step in frequency", ylim=(0, 0.01))
    for name, model in MODELS.items():
        axes[2].semilogy(grid, model.spectral_density(grid), label=name)
    axes[2].set(xlabel="frequency", ylabel="density")
    axes[2].legend()
    yield "figures-2.2-2.4", figure
    yield claim(
        "figures 2.1-2.3",
        "eigenvalues are within 5% of the density, but for the first",
        np.allclose(values[1:], LONG.spectral_density(frequencies[1:]), 0.05),
    )
    yield Cell(
        "figures 2.1-2.3", "step in frequency", "median", "0.005", np.median(np.diff(frequencies))
    )
    yield Cell("figure 2.4", "phi of equal variance", "value", "0.719", MODELS["AR(1)"].phi[0])
    inside = np.linspace(0.02, 0.19, 50)
    yield claim(
        "figure 2.4",
        "long memory has less density from 0.02 to 0.19",
        all(LONG.spectral_density(inside) < MODELS["AR(1)"].spectral_density(inside)),
    )

    figure, axes = panels(1, 2, "Figure 2.5: solid for long memory, dashed for red noise", 4.5)
    areas, excess = {}, []
    for name, style in zip(MODELS, ("-", "--"), strict=True):
        for number, window in enumerate(WINDOWS):
            p = results.of(model=name, window=window)
            errors, power = roc(p["noise"], p["signal"])
            axes[0].ecdf(
                p["noise"],
                color=f"C{number}",
                linestyle=style,
                label=f"L = {window}" if style == "-" else None,
            )
            axes[1].plot(errors, power, style, color=f"C{number}")
            areas[name, window] = np.trapezoid(power, errors)
            excess.append(0.5 - p["noise"].mean())
            yield Cell(
                "figure 2.5",
                name,
                f"area under the ROC curve, L {window}",
                None,
                areas[name, window],
            )
    axes[0].set(xlabel="level", ylabel="error rate")
    axes[1].set(xlabel="error rate", ylabel="power")
    axes[0].legend()
    yield "figure-2.5", figure
    yield claim("figure 2.5", "the tests are liberal", np.mean(excess) > 0.05)
    yield claim(
        "figure 2.5",
        "long memory gives more power",
        all(areas["ARFIMA(0,d,0)", w] > areas["AR(1)", w] for w in WINDOWS),
    )


STUDY = Study(
    "noise-power",
    summarise,
    repeat,
    [{"model": m, "window": w} for m in MODELS for w in WINDOWS],
    {"noise": 0, "signal": 0},
    quick=50,
    seconds=0.02,
)
