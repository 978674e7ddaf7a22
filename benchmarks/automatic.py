"""The tables of ``docs/auto.md``: ``python -m benchmarks.automatic [TABLE ...]``."""

import sys

import numpy as np
import xarray as xr

import ssadist
from benchmarks import kinds
from benchmarks.accuracy import percent, row

SEED = 101


def mstl_error(sample: kinds.Sample, robust: bool) -> float:
    """statsmodels' MSTL, told the calendar's periods."""
    from statsmodels.tsa.seasonal import MSTL

    known = {"MS": [12], "D": [365], "h": [24, 168, 8766]}.get(sample.step or "", [])
    if not (periods := [period for period in known if sample.length > 2 * period]):
        return np.nan
    jumps = dict.fromkeys(["trend_jump", "low_pass_jump"], max(1, periods[-1] // 20))
    parts = np.empty((2, *sample.shape))
    for number, series in enumerate(sample.data.values):
        fit = MSTL(series, periods=periods, stl_kwargs={"robust": robust, **jumps}).fit()
        parts[:, number] = fit.trend, series - fit.trend - fit.resid
    return sample.error(*parts)


def known() -> None:
    """The mean squared error of the trend plus that of the periodic part."""
    row("Kind", "auto", "aidmc", "MSTL", "auto over the better")
    ratios = []
    for name in kinds.KINDS:
        sample = kinds.sample(name, SEED)
        found = (ssadist.extract(sample.data, method=method) for method in ("auto", "aidmc"))
        errors = [sample.error(each.trend.values, each.periodic.values) for each in found]
        errors.append(mstl_error(sample, robust=name == "outliers"))
        ratios.append(errors[0] / np.nanmin(errors[1:]))
        row(name, *(f"{error:.3g}" for error in errors), f"{ratios[-1]:.2f}")
    row("Geometric mean", "", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}")


def noise() -> None:
    """Percent of 500 monthly series of noise with an oscillation, and with a significant slope."""
    lengths = (60, 240, 600)
    row("Noise", *(f"{what}, {n} steps" for n in lengths for what in ("Oscillation", "Slope")))
    for name in kinds.NOISES:
        cells = []
        for length in lengths:
            found = ssadist.extract(kinds.noise(name, 500, length, SEED))
            cells.append(found.period.notnull().any("mode"))
            cells.append(abs(found.trend_slope) > 1.96 * found.trend_slope_error)
        row(name, *map(percent, cells))


def coverage() -> None:
    """Percent of 95% intervals that cover, for 500 series of a line and a slope in red noise."""
    row("phi", "Steps", "Slope", "Period", "Amplitude")
    random = np.random.default_rng(SEED)
    for phi, length in ((0.0, 240), (0.5, 120), (0.5, 480), (0.8, 360)):
        sample = kinds.Sample(random, 500, length, None)
        periods, steps = random.uniform(4, 20, 500), np.arange(length)
        turns = 2 * np.pi * (steps / periods[:, None] + random.random((500, 1)))
        values = 2 * np.cos(turns) + 0.01 * steps + sample.red(phi, 1)
        found = ssadist.extract(kinds.dated(values, None)).isel(mode=0)
        truth = {"trend_slope": 0.01, "period": periods, "amplitude": 2}
        covers = (abs(found[key] - x) < 1.96 * found[f"{key}_error"] for key, x in truth.items())
        row(phi, length, *map(percent, covers))


def thesis() -> None:
    """Poteshkin's example 3.3, on 1000 series."""
    steps = xr.DataArray(np.arange(1, 201), dims="time")
    sizes = {8: 0.075 * np.exp(0.02 * steps), 4: 1, 2: 0.2}
    signal = sum(size * np.cos(2 * np.pi * steps / period) for period, size in sizes.items())
    red = ssadist.simulate_noise(ssadist.Noise(phi=0.7), length=200, size=1000, seed=SEED)
    found = ssadist.extract(red + signal)
    row("Error of the periodic part", f"{float(((found.periodic - signal) ** 2).mean()):.3f}")
    whole = found.trend + found.periodic
    row("Error of the whole signal", f"{float(((whole - signal) ** 2).mean()):.3f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (known, noise, coverage, thesis)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()
