"""The tables of ``docs/auto.md``: ``python -m benchmarks.automatic [TABLE ...]``."""

import sys

import numpy as np

import ssadist
from benchmarks import kinds
from benchmarks.accuracy import percent, row

SEED = 101
#: The monthly kinds with a period that is not the calendar's, which MSTL is therefore not told.
FREE_PERIODS = {"slow_cycles", "stratospheric_wind", "solar_cycle"}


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
    ratios, told = [], []
    for name in kinds.KINDS:
        sample = kinds.sample(name, SEED)
        found = (ssadist.extract(sample.data, method=method) for method in ("auto", "aidmc"))
        errors = [sample.error(each.trend.values, each.periodic.values) for each in found]
        errors.append(mstl_error(sample, robust=name == "outliers"))
        ratios.append(errors[0] / np.nanmin(errors[1:]))
        told += [errors[0] / errors[2]] if sample.step == "MS" and name not in FREE_PERIODS else []
        row(name, *(f"{error:.3g}" for error in errors), f"{ratios[-1]:.2f}")
    row("Geometric mean", "", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}")
    row(
        "Over MSTL, on the monthly kinds that it is told",
        "",
        "",
        "",
        f"{np.exp(np.mean(np.log(told))):.2f}",
    )


def noise() -> None:
    """Percent of 1000 monthly series of noise with an oscillation, a shift, and a slope."""
    lengths = (60, 240, 600)
    row("Noise", *(f"{length} steps" for length in lengths))
    for name in kinds.NOISES:
        cells = []
        for length in lengths:
            found = ssadist.extract(kinds.noise(name, 1000, length, SEED))
            flags = (
                found.period.notnull().any("mode"),
                found.shift_size.notnull().any("shift"),
                abs(found.trend_slope) > 1.96 * found.trend_slope_error,
            )
            cells.append("; ".join(map(percent, flags)))
        row(name, *cells)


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


def band() -> None:
    """Percent of the steps at which the trend's 95% band covers it, in 300 series of 240."""
    random, ramp = np.random.default_rng(SEED), np.linspace(0, 1, 240)
    trends = {
        "line": ramp,
        "parabola": 4 * ramp**2,
        "wave": 2 * np.sin(5 * ramp),
        "step": 3.0 * (ramp > 0.6),
        "random walk": random.normal(0, 0.3, (300, 240)).cumsum(axis=1),
    }
    row("phi", *trends)
    for phi in (0.0, 0.5, 0.8):
        cells = []
        for trend in trends.values():
            data = kinds.dated(trend + kinds.Sample(random, 300, 240, None).red(phi, 1))
            found = ssadist.extract(data, errors=True)
            cells.append(abs(found.trend - trend) < 1.96 * found.trend_error)
        row(phi, *map(percent, cells))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (known, noise, coverage, band)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()
