"""Poteshkin's figures 1.1 and 1.2 and tables 1.1 and 1.2: four estimators of ARFIMA noise."""

from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study, claim, mean
from ssadist.workflows.tables import panels

import ssadist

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


def repeat(draws: Draws, order: str, n: int, d: float, phi: float) -> dict[str, Any]:
    series = draws.noise(ssadist.Noise(d=d, phi=phi), n)
    fits = [ssadist.fit_noise(series, order=order, **options) for options in ESTIMATORS.values()]
    return {
        name: np.column_stack([fit[name] - truth for fit in fits])
        for name, truth in {"d": d, "phi": phi}.items()
    }


def summarise(results: Results) -> Iterator[Any]:
    for setting, row in zip(TABLES, PUBLISHED, strict=True):
        table, scale = ("table 1.1", 1) if setting["n"] == 100 else ("table 1.2", 100)
        fitted, printed = results.of(**setting), iter(row[3:])
        for measure, power in (("MSE", 2), ("bias", 1)):
            for column, estimator in enumerate(ESTIMATORS):
                for name in ("d", "phi"):
                    where = f"d {row[1]}, phi {row[2]}", f"{measure} of {name}, {estimator}"
                    yield Cell(
                        table,
                        *where,
                        next(printed),
                        *mean(scale * fitted[name][:, column] ** power),
                    )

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
    {"d": 4, "phi": 4},
    quick=10,
    seconds=0.03,
)
