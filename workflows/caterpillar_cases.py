"""The real series of the book that `caterpillar` cites.

The book counts components from 1, after any centring.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from ssadist.workflows import Cell, claim
from ssadist.workflows.tables import panels
from statsmodels.tsa.seasonal import seasonal_decompose

import ssadist

AIRLINE = {
    (2, 3): "12",
    (4, 5): "6",
    (7, 8): "5e1",
    (9, 10): "4",
    (11, 12): "3",
    (13, 14): "2.4",
    (15, 16): "27",
    (17, 18): "18",
}
CORRELATION: dict[str, Any] = {
    "channels": "series",
    "stacking": "vertical",
    "center": "row",
    "scale": True,
}


def period(found: xr.Dataset, components: Any) -> float:
    return ssadist.roots(found, components=components).period[0].item()


def airline(passengers: xr.DataArray) -> Iterator[Any]:
    series, time = np.log(passengers), passengers[passengers.dims[0]]
    found = ssadist.decompose(series, window=72)
    for pair, printed in AIRLINE.items():
        yield Cell(
            "IV.1",
            f"components {pair[0]}-{pair[1]}",
            "period",
            printed,
            period(found, np.subtract(pair, 1)),
        )
    yield Cell(
        "IV.1",
        "components 1-8",
        "percent of the norm",
        "99.992",
        100 * float((found.sigma[:8] ** 2).sum() / found.norm**2),
    )
    parts = ssadist.reconstruct(
        found, {"trend": [0, 5, 6, 7], "seasonal": [1, 2, 3, 4, *range(8, 14)]}
    )
    classical = seasonal_decompose(np.asarray(series), period=12)
    yield claim(
        "IV.1",
        "SSA leaves a smaller residual than the classical decomposition",
        parts.residual[6:-6].std() < np.nanstd(classical.resid),
    )

    base = series[45:]  # example 14.3: from October 1952, known to April 1957
    options: dict[str, Any] = {"window": 24, "components": range(8)}  # the window is not stated
    ahead = ssadist.forecast(base[:55], horizon=44, **options).forecast
    rolling = ssadist.forecast(base, horizon=6, origins=44, **options)
    yield claim(
        "III.1", "example 14.3: the long forecast lies too high", (ahead - base[55:]).mean() > 0
    )
    yield claim(
        "III.1",
        "example 14.3: a rolling origin comes closer",
        rolling.rmse[-1] < np.sqrt(((ahead - base[55:]) ** 2).mean()),
    )
    figure, axes = panels(
        3, 1, "IV.1 and example 14.3: the logarithm of airline passengers", 9, sharex=True
    )
    for ax, name in zip(axes, ("trend", "seasonal"), strict=False):
        ax.plot(
            time,
            np.column_stack([parts[name], getattr(classical, name)]),
            label=["SSA", "classical"],
        )
        ax.set_ylabel(name)
    axes[2].plot(time, series, "0.7")
    axes[2].plot(time[100:], ahead, label="from April 1957")
    axes[2].plot(
        time[105:],
        np.asarray(base[60:]) - rolling.hindcast_error.values[:39, -1],
        label="six months ahead",
    )
    axes[0].legend()
    axes[2].legend()
    yield "airline", figure


def unemployment(series: xr.DataArray) -> Iterator[Any]:
    found = ssadist.decompose(series, window=24, standardize=True, **CORRELATION)
    for pair, printed in {(4, 5): "12", (6, 7): "6", (9, 10): "4"}.items():
        yield Cell(
            "III.2",
            f"unemployment, components {pair[0]}-{pair[1]}",
            "period",
            printed,
            period(found, np.add(pair, 1)),
        )
    slow = ssadist.group(found, method="frequency", bands={"slow": (0, 1 / 18)})
    yield claim(
        "III.2", "unemployment: components 1, 2, 3 and 8 are slow", (slow[[2, 3, 4, 9]] == 0).all()
    )
    parts = ssadist.reconstruct(
        found, {"trend": [0, 1, 2, 3, 4, 9], "annual": [5, 6], "half-year": [7, 8]}
    )
    strength = (parts.annual.std(series.dims[:1]) / series.std(series.dims[:1])).to_series()
    yield claim(
        "III.2",
        "unemployment: adult women have the weakest annual cycle",
        strength.idxmin() == "FEMALE",
    )
    figure, axes = panels(3, 1, "III.2: US unemployment", 9, sharex=True)
    for ax, name in zip(axes, parts, strict=False):
        ax.plot(
            series[series.dims[0]], parts[name], linewidth=0.8, label=list(series.series.values)
        )
        ax.set_ylabel(name)
    axes[0].legend()
    yield "unemployment", figure


def vietnam(deaths: xr.DataArray) -> Iterator[Any]:
    series, time = deaths.isel(series=[0, 1]), deaths[deaths.dims[0]]
    found = ssadist.decompose(series, window=48, rank=6, **CORRELATION)
    yield Cell("III.2", "Vietnam, components 2-3", "period", "12", period(found, [2, 3]))
    short = ssadist.decompose(series, window=4, rank=3, **CORRELATION)
    yield Cell(
        "III.2",
        "Vietnam, window 4, components 1-2",
        "percent",
        "71.5",
        100 * float((short.sigma[1:] ** 2).sum()) / (8 * 69),
    )
    parts = ssadist.reconstruct(found, {"trend": [0, 1, 4], "annual": [2, 3]})
    figure, axes = panels(
        2,
        1,
        "III.2: combat deaths in Vietnam; the trend, and with the annual cycle",
        9,
        sharex=True,
    )
    for channel, ax in enumerate(axes):
        trend = parts.trend[:, channel]
        ax.plot(
            time,
            series[:, channel],
            "0.7",
            time,
            trend,
            "C3",
            time,
            trend + parts.annual[:, channel],
            "C0",
        )
        ax.set_ylabel(("United States", "South Vietnam")[channel])
    yield "vietnam", figure


CASES = {
    "air_passengers.csv": (airline, "month and count; AirPassengers in R"),
    "us_unemployment.csv": (
        unemployment,
        "month, M_TEEN, MALE, F_TEEN, FEMALE; USUnemployment in the R package Rssa",
    ),
    "vietnam_combat_deaths.csv": (vietnam, "month, us, svn; in the R package cluster.datasets"),
}
