"""Alexandrov and Golyandina's four tables, their worst-case threshold, and Ontario's traffic.

The paper states few settings; these are inferred. `threshold_errors` and `best_threshold` serve any
signal model.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ssadist.workflows import Cell, Draws, Results, Study, claim, mean
from ssadist.workflows.tables import panels
from ssadist.workflows.verdicts import INFERRED

import ssadist
from ssadist.kernels.identify import thresholds
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.reconstruction import elementary

__all__ = ["GRIDS", "best_threshold", "threshold_errors"]

Kind = Literal["trend", "harmonic"]
#: From strict to lax: C₀ for a trend, rho₀ for a harmonic.
GRIDS = {"trend": np.arange(101) / 1000 + 1e-9, "harmonic": 1 - np.arange(101) / 250 - 1e-9}
WINDOW, TREND_PERIOD, STEPS = 36, 36, np.arange(71)
GROWTHS, SPREADS = (0.0, 0.01, 0.02), (0.0, 1.0, 2.0)
PUBLISHED = {  # the best thresholds, then their errors: a row per spread, a column per growth
    "trend": (
        "0.000 0.004 0.01 0.003 0.01 0.02 0.01 0.02 0.04",
        "0.00 0.00 0.00 0.18 0.19 0.20 0.36 0.37 0.40",
    ),
    "harmonic": (
        "1.00 0.99 0.96 0.98 0.95 0.89 0.93 0.90 0.82",
        "0.00 0.00 0.00 0.27 0.28 0.31 0.58 0.62 0.69",
    ),
}
ONTARIO = "ontario_traffic_fatalities.csv"


def threshold_errors(
    series: ArrayLike, signal: ArrayLike, kind: Kind, window: int, trend_period: float
) -> NDArray:
    """The root mean square error of each row of `series`, for each threshold of ``GRIDS[kind]``."""
    errors = []
    for values in np.asarray(series):
        found = decompose(values, window, window // 2)
        if kind == "trend":
            taken = (
                1 - thresholds.low_share(found.eigenvector, 1 / trend_period)
                <= GRIDS[kind][:, None]
            )
        else:
            shares = np.pad(thresholds.pair_shares(found.eigenvector, bins=1), 1)
            taken = np.maximum(shares[:-1], shares[1:]) >= GRIDS[kind][:, None]
        errors.append(
            np.sqrt(np.mean((taken @ elementary(found) - np.asarray(signal)) ** 2, axis=1))
        )
    return np.array(errors)


def best_threshold(errors: NDArray) -> int:
    """The place in the grid of the strictest threshold with the least mean error."""
    means = errors.mean(axis=0)
    return int(np.argmax(means <= means.min() + 1e-9))


def repeat(draws: Draws, kind: Kind, growth: float, spread: float) -> dict[str, Any]:
    signal = (
        3 * np.exp(growth * STEPS) * (np.cos(2 * np.pi * STEPS / 12) if kind == "harmonic" else 1)
    )
    return {
        "errors": threshold_errors(
            spread * draws.noise(ssadist.Noise(), 71) + signal, signal, kind, WINDOW, TREND_PERIOD
        )
    }


def summarise(results: Results) -> Iterator[Any]:
    resamples = np.random.default_rng(0).integers(
        results.repetitions, size=(100, results.repetitions)
    )

    def best(errors: NDArray, kind: str) -> tuple[float, float]:
        again = GRIDS[kind][[best_threshold(errors[rows]) for rows in resamples]]
        return round(GRIDS[kind][best_threshold(errors)], 6), float(again.std())

    figure, axes = panels(1, 2, "The error against the threshold, for growth 0.01", 4.5)
    for ax, (kind, (bests, least)) in zip(axes, PUBLISHED.items(), strict=True):
        cells = [(spread, growth) for spread in SPREADS for growth in GROWTHS]
        for (spread, growth), threshold, error in zip(
            cells, bests.split(), least.split(), strict=True
        ):
            errors, where = (
                results.of(kind=kind, growth=growth, spread=spread)["errors"],
                (f"spread {spread:g}", f"growth {growth:g}"),
            )
            yield Cell(
                f"{kind}: best threshold {INFERRED}",
                *where,
                threshold,
                *best(errors, kind),
            )
            yield Cell(
                f"{kind}: least error {INFERRED}",
                *where,
                error,
                *mean(errors[:, best_threshold(errors)]),
            )
            if growth == 0.01:
                ax.plot(GRIDS[kind], errors.mean(axis=0), label=f"spread {spread:g}")
        ax.set(title=kind, xlabel="threshold", ylabel="root mean square error", ylim=(-0.05, 2))
    axes[0].legend()
    yield "errors", figure

    table = f"worst case of a class {INFERRED}"
    worst, actual = (
        results.of(kind="trend", growth=g, spread=s)["errors"]
        for g, s in ((0.02, 2.0), (0.013, 1.6))
    )
    yield Cell(table, "growth 0.02, spread 2", "best threshold", "0.039", *best(worst, "trend"))
    yield Cell(table, "growth 0.013, spread 1.6", "best threshold", "0.018", *best(actual, "trend"))
    loss = (
        100
        * (actual[:, best_threshold(worst)] - actual[:, best_threshold(actual)])
        / actual.mean(axis=0).min()
    )
    yield Cell(
        table,
        "growth 0.013, spread 1.6",
        "percent lost by the worst case's threshold",
        "0.05",
        *mean(loss),
    )

    if ONTARIO in results.files:
        found = ssadist.extract(results.files[ONTARIO], method="thresholds", window=60)
        trend, periodic = (
            set(1 + np.flatnonzero(found.component_group == role)) for role in (0, 1)
        )
        yield claim("Ontario", "the trend is components 1, 4 and 5", trend == {1, 4, 5})
        yield claim(
            "Ontario",
            "components 2, 3, 6-8 and 11-14 are periodic",
            periodic >= {2, 3, 6, 7, 8, 11, 12, 13, 14},
        )
        figure, axes = panels(3, 1, "Traffic fatalities in Ontario", 9, sharex=True)
        ssadist.plot.parts(found, axes=axes)
        yield "ontario", figure


SETTINGS = [{"kind": k, "growth": g, "spread": s} for k in GRIDS for g in GROWTHS for s in SPREADS]
STUDY = Study(
    "thresholds",
    summarise,
    repeat,
    [*SETTINGS, {"kind": "trend", "growth": 0.013, "spread": 1.6}],
    {"errors": 101},
    quick=100,
    seconds=0.001,
    files={ONTARIO: "month and count; series 10 of the R package tsdl"},
)
