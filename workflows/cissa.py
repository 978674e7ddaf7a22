"""Pogrebnikov's tables 4 to 10, section 4.3 and paired t-tests: CiSSA against SSA and Fourier."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from ssadist.workflows import Cell, Draws, Results, Study, claim, mean, median
from ssadist.workflows.verdicts import INFERRED

import ssadist

NOISE, EPSILON = ssadist.Noise(sigma2=0.01), 1 / 193
FROM_0, FROM_1 = np.arange(192), np.arange(1, 192)
BANDS = {
    "cos": (1 / 8 - EPSILON, 1 / 8 + EPSILON),
    "sin": (1 / 12 - EPSILON, 1 / 12 + EPSILON),
    "trend": (0, 1 / 12 - 2 * EPSILON),
}
PARTS = {
    "cos": np.cos(2 * np.pi * FROM_0 / 8),
    "sin": np.sin(2 * np.pi * FROM_0 / 12),
    "trend": 1 + np.exp(FROM_0 / 100),
}
SLOW = {"cos": np.cos(2 * np.pi * FROM_1 / 12), "sin": np.sin(2 * np.pi * FROM_1 / 24)}
METHODS = ("SSA", "Fourier", "CiSSA", "CiSSA extended")
# A row per method: cos, sin and trend. The paper prints the first two under each other's name.
PUBLISHED = {
    "table 4": ("1.4e-29 4.0e-30", "2.1e-28 3.5e-28", "1.0e-29 4.7e-30", "8.6e-04 1.0e-03"),
    "table 5": ("3.1e-04 3.0e-04", "9.7e-05 1.1e-04", "1.8e-04 1.8e-04", "1.6e-03 1.7e-03"),
    "table 6": (
        "2.3e-27 2.7e-27 3.1e-28",
        "3.1e-03 6.8e-03 1.1e-01",
        "1.6e-04 4.9e-04 5.3e-02",
        "7.5e-04 1.3e-03 5.7e-04",
    ),
    "table 7": (
        "3.1e-04 3.0e-04 9.4e-04",
        "3.3e-03 7.2e-03 1.2e-01",
        "3.4e-04 7.0e-04 5.5e-02",
        "1.5e-03 2.0e-03 2.7e-03",
    ),
}
TABLE_10 = {
    "SSA": "5.8e-04 2.0e-03 2.1e-03 4.9e-03 6.2e-04",
    "CiSSA": "2.5e-02 3.4e-02 3.4e-02 4.9e-02 3.7e-03",
}
PAIRED = 100  # the repetitions of tables 5 and 7
GROUP = 191  # those that table 10 appears to have had


def by_ssa(
    series: Any, bands: Any, rank: int, share: float, method: Any = "eossa", source: Any = None
) -> xr.Dataset:
    found = ssadist.separate(ssadist.decompose(series, window=96, rank=rank), method=method)
    return ssadist.reconstruct(
        found, ssadist.group(found, method="frequency", bands=bands, share=share, source=source)
    )


def slow_bands(last: int, reach: float = 0.0) -> dict[str, tuple[float, float]]:
    """The bands of tables 8 and 9, where the trend's ends at the frequency `last` / 96."""
    steps = {"cos": (7, 9), "sin": (4, 4), "trend": (0, last)}
    return {
        name: (max(low - reach, 0) / 96, (high + reach) / 96) for name, (low, high) in steps.items()
    }


def by_slow_ssa(series: Any, last: int, rank: int) -> xr.Dataset:
    """SSA's periodograms do not lie on k / 96, so its bands reach half a step further."""
    return by_ssa(series, slow_bands(last, 0.5), rank, 0.1)


def errors(found: xr.Dataset, parts: dict[str, Any]) -> Any:
    return np.stack(
        [((found[name] - truth) ** 2).mean("time") for name, truth in parts.items()], axis=-1
    )


def compare(noise: Any, count: int) -> Any:
    """The error of each method on the first `count` parts."""
    parts = dict(list(PARTS.items())[:count])
    series = noise + sum(parts.values())
    cases: list[tuple[int, Any]] = [(192, None), (96, None), (96, "ar")]
    found = [
        by_ssa(series, BANDS, 2 * count, 0.5),
        *(ssadist.cissa(series, window=w, bands=BANDS, extend=e) for w, e in cases),
    ]
    return np.concatenate([errors(each, parts) for each in found], axis=-1)


def repeat(draws: Draws) -> dict[str, Any]:
    signal = 1 + np.exp(FROM_1 / 100) + sum(SLOW.values())
    series = draws.noise(NOISE, 191) + signal
    bands = {"trend": (0, 0.001), "sin": (1 / 25, 1 / 23), "cos": (1 / 13, 1 / 10)}
    found = (
        # The paper takes table 8's series, and says in section 4.1 that its SSA means EOSSA.
        by_slow_ssa(series, 0, 10),
        ssadist.cissa(series, window=96, bands=bands),
        # The author's R code differs: FOSSA of Rssa's 50 components, grouped by eigenvectors.
        by_ssa(series, bands, 50, 0.5, "fossa", "eigenvector"),
    )
    whole = np.column_stack(
        [((series - each.residual - signal) ** 2).mean("time") for each in found]
    )
    noise = draws.noise(NOISE, 192)
    return {
        "table 5": compare(noise, 2),
        "table 7": compare(noise, 3),
        "table 10": whole[:, :2],
        "table 10 as coded": whole[:, 2],
    }


def summarise(results: Results) -> Iterator[Any]:
    measured = results.of()
    for (table, rows), count in zip(PUBLISHED.items(), (2, 2, 3, 3), strict=True):
        noisy = table in measured
        values = (
            measured[table] if noisy else np.tile(compare(np.zeros(192), count), (2, 1))
        ).reshape(-1, 4, count)
        for (row, part), number in np.ndenumerate([text.split() for text in rows]):
            sample = values[:, row, part]
            yield Cell(
                table,
                METHODS[row],
                list(PARTS)[part],
                str(number),
                *mean(sample),
                sample.std() / PAIRED**0.5,
            )
        if noisy:
            tests = [
                stats.ttest_rel(values[:PAIRED, a], values[:PAIRED, b]).pvalue
                for a, b in combinations(range(4), 2)
            ]
            yield claim(table, "every paired t-test rejects at 0.05", np.max(tests) < 0.05)
    yield from exact_cases()

    for table, method, sample in (
        ("table 10", "SSA", measured["table 10"][:, 0]),
        ("table 10", "CiSSA", measured["table 10"][:, 1]),
        (f"table 10, as in the author's code {INFERRED}", "SSA", measured["table 10 as coded"]),
    ):
        groups = np.array_split(sample, max(2, len(sample) // GROUP))
        for measure, shown in zip(
            ("min", "median", "mean", "max", "std"), TABLE_10[method].split(), strict=True
        ):
            each = [getattr(np, measure)(group) for group in groups]
            value = {"median": median(sample), "mean": mean(sample)}.get(measure, mean(each))
            yield Cell(table, method, measure, shown, *value, float(np.std(each, ddof=1)))


def exact_cases() -> Iterator[Cell]:
    """Section 4.3, and tables 8 and 9."""
    for length, printed in {
        191: "2.1e-30 4.9e-30 3.6e-31 5.2e-30",
        197: "9.5e-5 9.6e-5 3.2e-31 5.1e-30",
    }.items():
        parts = {
            "constant": np.ones(length),
            "cos": np.cos(2 * np.pi * np.arange(1, length + 1) / 12),
        }
        series = sum(parts.values())
        basic = ssadist.reconstruct(
            ssadist.decompose(series, window=96, rank=3), {"constant": [0], "cos": [1, 2]}
        )
        circulant = ssadist.cissa(
            series, window=96, bands={"constant": (0, 0), "cos": (1 / 12, 1 / 12)}, extend=None
        )
        values = [
            (m, name, e)
            for m, found in (("SSA", basic), ("CiSSA", circulant))
            for name, e in zip(parts, errors(found, parts), strict=True)
        ]
        for (method, name, value), number in zip(values, printed.split(), strict=True):
            yield Cell("section 4.3", f"{method}, N {length}", name, number, value)

    growth = np.exp(FROM_1 / 100)
    cases = {  # the trend, its last frequency, SSA's rank, and the published rows (cos, sin, trend)
        "table 8": (1 + growth, 0, 10, "1.6e-29 3.8e-29 4.2e-28", "1.4e-04 1.9e-03 3.5e-02"),
        "table 9": (
            growth * np.cos(2 * np.pi * FROM_1 / 48),
            2,
            30,
            "8.4e-30 1.1e-29 4.7e-29",
            "2.6e-04 5.8e-03 3.2e-02",
        ),
    }
    for table, (trend, last, rank, *rows) in cases.items():
        parts = SLOW | {"trend": trend}
        series = sum(parts.values())
        found = (
            by_slow_ssa(series, last, rank),
            ssadist.cissa(series, window=96, bands=slow_bands(last)),
        )
        for method, each, row in zip(("SSA", "CiSSA"), found, rows, strict=True):
            for name, value, number in zip(parts, errors(each, parts), row.split(), strict=True):
                yield Cell(table, method, name, number, value)
    apart = ssadist.separate(
        ssadist.decompose(1 + growth + sum(SLOW.values()), window=96, rank=6), clusters=4
    )
    parts = {"exponential": growth, "constant": np.ones(191)}
    for name, value in zip(
        parts,
        errors(ssadist.reconstruct(apart, {"exponential": [0], "constant": [1]}), parts),
        strict=True,
    ):
        yield Cell("table 8", "SSA", name, "2.2e-25", value)


STUDY = Study(
    "cissa",
    summarise,
    repeat,
    measures={"table 5": 8, "table 7": 12, "table 10": 2, "table 10 as coded": 0},
    repetitions=10_000,
    quick=400,
    seconds=0.01,
)
