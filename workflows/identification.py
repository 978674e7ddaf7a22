"""Poteshkin's tables 3.2 to 3.5: autoMCSSA, SSA-Aid and SSA-AidMC, beside ssadist's own.

ssadist's rows are `extract` with no option but the method. auto may then count the trend's wave
of period 60 as periodic, so in tables 3.2 and 3.3 only its whole signal compares with the others'.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study, mean, median

import ssadist

STEPS = np.arange(1, 201)


def wave(period: float, growth: float = 0.0) -> Any:
    return np.exp(growth * STEPS) * np.cos(2 * np.pi * STEPS / period)


TREND = 0.2 * np.exp(0.025 * STEPS) + 2 * wave(60)
EXAMPLES = {  # the trend, and the periodic part
    "3.1": (TREND, 4.12 * wave(4) + 4.12 * wave(3) + 6 * wave(2)),
    "3.2": (TREND, 4 * wave(4, -0.01) + 4 * wave(3) + 6 * wave(2, -0.01)),
    "3.3": (0 * TREND, 0.075 * wave(8, 0.02) + wave(4) + 0.2 * wave(2)),
    "3.4": (0 * TREND, 0.075 * wave(8, 0.02) + 1.5 * wave(4, -0.01) + wave(2, -0.01)),
}
PARTS = ("trend", "periodic", "signal")
#: Each row's name, and its method: as published, and then with ssadist's defaults.
AS_PUBLISHED = {"aidmc": "aidmc", "automcssa": "automcssa", "aid": "aid"}
ROWS = AS_PUBLISHED | {"aidmc with defaults": "aidmc", "auto": "auto"}
#: For the published methods, the mean and the median error of each part. Tables 3.4 and 3.5 have
#: the periodic part alone. The aidmc rows of table 3.3 are printed as those of table 3.2.
PUBLISHED = {
    ("table 3.2a", "3.1", 0.0): (
        "0.04372 0.03652 0.07700 0.06915 0.12059 0.11141",
        "0.063695 0.056327 0.15735 0.07171 0.22069 0.14024",
        "0.04361 0.03652 0.07146 0.06594 0.11494 0.10880",
    ),
    ("table 3.2b", "3.1", 0.3): (
        "0.10714 0.09391 0.05788 0.04978 0.16477 0.15293",
        "0.17468 0.15858 0.18239 0.05296 0.35553 0.22301",
        "0.10617 0.09265 0.05377 0.04891 0.15968 0.14524",
    ),
    ("table 3.3a", "3.2", 0.0): (
        "0.04372 0.03652 0.07700 0.06915 0.12059 0.11141",
        "0.066280 0.053641 0.08458 0.07197 0.1346 0.1261",
        "0.043611 0.036592 0.07146 0.06705 0.1150 0.1087",
    ),
    ("table 3.3b", "3.2", 0.3): (
        "0.10714 0.09391 0.05788 0.04978 0.16477 0.15293",
        "0.14453 0.12942 0.06520 0.05408 0.19250 0.18189",
        "0.10608 0.09286 0.05360 0.05103 0.15936 0.14650",
    ),
    ("table 3.4", "3.3", 0.7): (
        "- - 0.10954 0.08997 - -",
        "- - 0.15317 0.11806 - -",
        "- - 0.62960 0.53496 - -",
    ),
    ("table 3.5", "3.4", 0.7): (
        "- - 0.11023 0.09082 - -",
        "- - 0.14604 0.11728 - -",
        "- - 0.84790 0.75026 - -",
    ),
}


def repeat(draws: Draws, example: str, phi: float) -> dict[str, Any]:
    trend, periodic = EXAMPLES[example]
    series, errors = draws.noise(ssadist.Noise(phi=phi), 200) + trend + periodic, {}
    angles = {} if trend.any() else {"aid": 0.5, "aidmc": np.inf}
    for row, method in ROWS.items():
        options: dict[str, Any] = {"method": method}
        if row in AS_PUBLISHED:
            options |= {"window": 96, "published": True, "angle_threshold": angles.get(method)}
        found = ssadist.extract(series, seed=draws.seed, **options)
        misses = (
            found.trend - trend,
            found.periodic - periodic,
            found.trend + found.periodic - trend - periodic,
        )
        errors[row] = np.column_stack([(miss**2).mean("time") for miss in misses])
    return errors


def summarise(results: Results) -> Iterator[Any]:
    for (table, example, phi), rows in PUBLISHED.items():
        errors = results.of(example=example, phi=phi)
        for row, numbers in zip_longest(ROWS, rows, fillvalue="- " * 6):
            printed = iter(None if number == "-" else number for number in numbers.split())
            for part, values in zip(PARTS, errors[row].T, strict=True):
                yield Cell(table, row, f"{part}, mean", next(printed), *mean(values))
                yield Cell(table, row, f"{part}, median", next(printed), *median(values))


STUDY = Study(
    "identification",
    summarise,
    repeat,
    [{"example": e, "phi": phi} for _, e, phi in PUBLISHED],
    dict.fromkeys(ROWS, 3),
    seconds=0.07,
)
