"""Plots of results, on matplotlib. Each takes the axes to draw on, or makes them, and returns them.

Periods are labelled in the data's own time unit. All but `map` show one series, or one set of
channels, so select it first: ``ssadist.plot.parts(result.sel(lat=0, lon=265, method="nearest"))``.
"""

from ssadist.report.components import eigenvectors, pairs, spectrum, wcor
from ssadist.report.composites import phase_composites
from ssadist.report.maps import map
from ssadist.report.series import changepoints, forecast, mcssa, parts

__all__ = [
    "changepoints",
    "eigenvectors",
    "forecast",
    "map",
    "mcssa",
    "pairs",
    "parts",
    "phase_composites",
    "spectrum",
    "wcor",
]
