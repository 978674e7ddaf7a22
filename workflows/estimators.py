"""Poteshkin's figures 1.1 and 1.2 and tables 1.1 and 1.2: four estimators of ARFIMA noise."""

from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from ssadist.workflows import Draws, Results, Study, claim, mean
from ssadist.workflows.tables import panels
from ssadist.workflows.verdicts import TwoPeaked

import ssadist
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Order

ESTIMATORS: dict[str, dict[str, Any]] = {
    "MLE(mu)": {"method": "mle", "mean": 0.0},
    "MLE(mean)": {"method": "mle"},
    "H&R": {"method": "haslett-raftery"},
    "Whittle": {"method": "whittle"},
}
_TEXT = resources.files("ssadist.workflows").joinpath("estimators.txt").read_text()
PUBLISHED = [line.split() for line in _TEXT.splitlines() if not line.startswith("#")]
FIGURES = {
    "1.1": (
        "phi",
        [{"order": "ar1", "n": 100, "d": 0.0, "phi": phi} for phi in (0.1, 0.3, 0.5, 0.7, 0.9)],
    ),
    "1.2": (
        "d",
        [{"order": "arfima(0,d,0)", "n": 100, "d": d, "phi": 0.0} for d in (0.1, 0.2, 0.3, 0.4)],
    ),
}
TABLES = [
    {"order": "arfima(1,d,0)", "n": int(n), "d": float(d), "phi": float(phi)}
    for n, d, phi, *_ in PUBLISHED
]
#: Each estimator's misses; then the same if the likelihood's highest peak is always taken.
MEASURES = ("d", "phi", "d_highest", "phi_highest")


def both_ways(series: xr.DataArray, order: str, **options: Any) -> tuple[NDArray, NDArray]:
    """Each series' (d, phi) from `fit_noise`, and from it without the rule for the two peaks.

    The rule acts only on a highest peak with d < 0, of the estimator's own likelihood or of
    Whittle's, where it starts. So only those series are fitted twice.
    """

    def fitted(chosen: xr.DataArray) -> NDArray:
        fit = ssadist.fit_noise(chosen, order=order, **options)
        return np.column_stack([fit.d, fit.phi])

    def at_highest_peak(**how: Any) -> NDArray:
        estimator = Estimator(Order.parse(order), constraints=Constraints(mirror_margin=0.0), **how)
        return estimator.models(series.values).parameters

    if order != "arfima(1,d,0)" or options["method"] == "haslett-raftery":
        return (only := fitted(series)), only
    highest = at_highest_peak(**options)
    ruled, doubtful = highest.copy(), (highest[:, 0] < 0) | (at_highest_peak()[:, 0] < 0)
    if doubtful.any():
        ruled[doubtful] = fitted(series[doubtful])
    return ruled, highest


def repeat(draws: Draws, order: str, n: int, d: float, phi: float) -> dict[str, Any]:
    series = draws.noise(ssadist.Noise(d=d, phi=phi), n)
    fits = [both_ways(series, order, **options) for options in ESTIMATORS.values()]
    misses = (np.array(fits) - (d, phi)).transpose(1, 3, 2, 0)  # by way, parameter, series, method
    return dict(zip(MEASURES, misses.reshape(4, len(series), -1), strict=True))


def summarise(results: Results) -> Iterator[Any]:
    for setting, row in zip(TABLES, PUBLISHED, strict=True):
        table, scale = ("table 1.1", 1) if setting["n"] == 100 else ("table 1.2", 100)
        fitted, printed = results.of(**setting), iter(row[3:])
        for measure, power in (("MSE", 2), ("bias", 1)):
            for column, estimator in enumerate(ESTIMATORS):
                for name in ("d", "phi"):
                    where = f"d {row[1]}, phi {row[2]}", f"{measure} of {name}, {estimator}"
                    ruled, highest = (
                        mean(scale * fitted[each][:, column] ** power)
                        for each in (name, f"{name}_highest")
                    )
                    yield TwoPeaked(table, *where, next(printed), *ruled, highest=highest)

    for number, (name, settings) in FIGURES.items():
        errors = np.array([results.of(**setting)[name] for setting in settings])
        curves = {
            "mean squared error": (errors**2).mean(1),
            "bias": errors.mean(1),
            "variance": errors.var(1),
        }
        figure, axes = panels(1, 3, f"Figure {number}: estimates of {name}, n = 100")
        for ax, (title, values) in zip(axes, curves.items(), strict=True):
            ax.plot([setting[name] for setting in settings], values, "o-", label=list(ESTIMATORS))
            ax.set(xlabel=name, ylabel=title)
        axes[0].legend(fontsize="small")
        yield f"figure-{number}", figure
        mse, bias, variance = curves.values()
        yield claim(f"figure {number}", "most biases are negative", np.mean(bias < 0) > 0.5)
        yield claim(f"figure {number}", "MLE(mu) has the least error", mse.mean(0).argmin() == 0)
        yield claim(
            f"figure {number}",
            "Whittle is less biased than MLE(mean)",
            abs(bias[:, 3]).mean() < abs(bias[:, 1]).mean(),
        )
        yield claim(
            f"figure {number}", "Whittle has the largest variance", variance.mean(0).argmax() == 3
        )


STUDY = Study(
    "estimators",
    summarise,
    repeat,
    [*FIGURES["1.1"][1], *FIGURES["1.2"][1], *TABLES],
    dict.fromkeys(MEASURES, len(ESTIMATORS)),
    quick=10,
    seconds=0.03,
)
