"""Poteshkin's table 1.3: the variance of estimates from 10,000 values, and Fisher's information."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study

import ssadist

LENGTH = 10_000
#: n times the variance of (d, phi). The table's last block repeats the one before it.
THEORY = {0.1: "1.83167 2.98284", 0.5: "4.91219 6.06018", 0.9: "2.49203 0.77885"}
PUBLISHED = {  # by (d, phi): MLE(mu), then Whittle
    (0.2, 0.1): "1.72733 2.92604 1.78350 2.94929",
    (0.4, 0.1): "1.69348 2.90374 1.84265 2.96828",
    (0.2, 0.5): "5.00869 6.305 5.08405 6.35985",
    (0.4, 0.5): "4.75975 6.06711 5.28104 6.4936",
    (0.2, 0.9): "2.42011 0.78209 2.44394 0.77549",
    (0.4, 0.9): "2.26718 0.749318 2.57117 0.77311",
}
COLUMNS = ("d, MLE(mu)", "phi, MLE(mu)", "d, Whittle", "phi, Whittle")


def repeat(draws: Draws, d: float, phi: float) -> dict[str, Any]:
    series = draws.noise(ssadist.Noise(d=d, phi=phi), LENGTH)
    exact = ssadist.fit_noise(series, order="arfima(1,d,0)", method="mle", mean=0.0)
    whittle = ssadist.fit_noise(series, order="arfima(1,d,0)")
    return {"estimates": np.column_stack([exact.d, exact.phi, whittle.d, whittle.phi])}


def summarise(results: Results) -> Iterator[Any]:
    for phi, printed in THEORY.items():
        cross = -np.log(1 - phi) / phi
        variances = np.linalg.inv([[np.pi**2 / 6, cross], [cross, 1 / (1 - phi**2)]]).diagonal()
        for name, number, variance in zip(("d", "phi"), printed.split(), variances, strict=True):
            yield Cell("table 1.3", f"phi {phi}", f"{name}, Fisher", number, variance)
    for (d, phi), printed in PUBLISHED.items():
        variances = LENGTH * results.of(d=d, phi=phi)["estimates"].var(axis=0, ddof=1)
        for column, number, variance in zip(COLUMNS, printed.split(), variances, strict=True):
            yield Cell(
                "table 1.3",
                f"d {d}, phi {phi}",
                column,
                number,
                variance,
                variance * (2 / (results.repetitions - 1)) ** 0.5,
            )


STUDY = Study(
    "estimator-variance",
    summarise,
    repeat,
    [{"d": d, "phi": phi} for d, phi in PUBLISHED],
    {"estimates": 4},
    100,
    quick=4,
    seconds=1.5,
)
