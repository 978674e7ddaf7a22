"""Danilov and Zhigljavsky's examples of forecasts, MSSA, fields and multiplicative SSA.

Here "the book" is the one that they edited, "Principal Components of Time Series: the Caterpillar
Method". Its airline study and its formula (4.12) are checked too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from ssadist.workflows import (
    Cell,
    Draws,
    Results,
    Study,
    caterpillar_cases,
    claim,
    mean,
    multiplicative,
)
from ssadist.workflows.tables import panels

import ssadist

HALF = 100  # d of formula (4.12)
PLACES = (0, HALF // 2, HALF)
N = np.arange(1.0, 111)
X = -7 + N / 3
EXACT = {  # the series, how many of its values are known, the window and the rank
    "4.1": (N[:9] - 1, 5, 3, 2),
    "4.2": (2 ** (N[:6] - 1), 5, 3, 2),
    "4.3": ((-1) ** N[:8], 3, 2, 1),
    "4.4": (np.array([1.0, 2, 3, 5, 8, 13, 21, 34]), 5, 3, 2),
    "4.5": ((np.sin(N) - N / 2)[:40], 30, 10, 4),
    "4.6": ((-(X - 4) * (X - 2) * (X + 1) * (X + 5))[:35], 24, 10, 5),
}
NOISY = ((20, 3), (30, 3), (80, 4))  # example 12.1: the length, and the rank


def repeat(draws: Draws) -> dict[str, Any]:
    found = ssadist.decompose(
        draws.noise(ssadist.Noise(), 2 * HALF + 1), window=HALF + 1, rank=2, center="double"
    )
    signal, noise, misses = np.sin(2 * np.pi * N / 6) - N / 3, draws.noise(ssadist.Noise(), 80), []
    for length, rank in NOISY:
        ahead = ssadist.forecast(
            noise[:, :length] + signal[:length],
            window=length // 2,
            components=range(rank),
            horizon=10,
        )
        misses.append(((ahead.forecast - signal[length : length + 10]) ** 2).mean("time"))
    return {
        "line": ssadist.reconstruct(found, {"line": [0, 1]}).line[:, list(PLACES)],
        "misses": np.column_stack(misses),
    }


def forecasts(results: Results) -> Iterator[Any]:
    figure, axes = panels(2, 3, "III.1, examples 4.1 to 4.6: known values, and forecasts")
    for ax, (name, (series, known, window, rank)) in zip(axes, EXACT.items(), strict=True):
        ahead = ssadist.forecast(
            series[:known], window=window, components=range(rank), horizon=len(series) - known
        ).forecast
        ax.plot(series, "0.7", series[:known], "k.", ahead.time, ahead, "C3.")
        ax.set_title(name)
        yield claim(
            "III.1",
            f"example {name} continues exactly",
            np.allclose(ahead, series[known:], 1e-7, 1e-7),
        )
    yield "forecasts", figure
    slow = np.sin(2 * np.pi * N / 18)
    ahead = ssadist.forecast(
        (slow + np.sin(2 * np.pi * N / 6) * 2 / 3)[:90], window=36, components=[0, 1], horizon=18
    )
    yield claim(
        "III.1",
        "example 10.1: a separable term is forecast within 0.05",
        np.allclose(ahead.forecast, slow[90:108], atol=0.05),
    )
    misses = []
    for length, components in ((10, [0, 1]), (20, [0, 1]), (60, [0, 3])):
        series = (np.sin(2 * np.pi * N / 6) - N / 3)[:length]
        ahead = ssadist.forecast(series, window=length // 2, components=components, horizon=5)
        misses.append(abs(ahead.forecast + N[length : length + 5] / 3).max())
    yield claim(
        "III.1",
        "example 10.2: the trend's forecast improves with the length",
        misses[0] > misses[1] > misses[2],
    )
    yield claim(
        "III.1",
        "example 12.1: so does a forecast in noise",
        all(np.diff(np.median(results.of()["misses"], axis=0)) < 0),
    )


def fields(results: Results) -> Iterator[Any]:
    def decomposed(values: Any, window: int, rank: int) -> xr.Dataset:
        return ssadist.decompose(
            xr.DataArray(values, dims=("y", "x")), dim=("y", "x"), window=window, rank=rank
        )

    random, steps = np.random.default_rng(results.seed), N[:36]
    truth = {
        "plane": np.add.outer(steps, 2 * steps) / 54,
        "slow": np.outer(*[np.sin(np.pi * steps / 9)] * 2),
        "fast": 4 / 9 * np.outer(*[np.sin(np.pi * steps / 3)] * 2),
    }
    sigma = decomposed(truth["slow"] + truth["fast"], 9, 20).sigma
    yield Cell(
        "III.3",
        "the clean field, window 9 x 9",
        "rank",
        "8",
        float((sigma > 1e-10 * sigma[0]).sum()),
    )
    noisy = sum(truth.values()) + random.normal(size=(36, 36))
    parts = ssadist.reconstruct(
        decomposed(noisy, 18, 10), {"plane": [0, 9], "slow": range(1, 5), "fast": range(5, 9)}
    )
    for name, expected in truth.items():
        yield claim(
            "III.3",
            f"the {name} part of the noisy field comes out, with an error under 5% of the noise's",
            ((parts[name] - expected) ** 2).mean() < 0.05,
        )

    rectangle = np.zeros((90, 120))
    rectangle[30:60, 50:70] = 1
    flipped = np.where(random.random(rectangle.shape) < 1 / 3, 1 - rectangle, rectangle)
    clean, smooth = (
        ssadist.reconstruct(decomposed(v, 30, r), [range(r)]).group_0
        for v, r in ((rectangle, 50), (flipped, 6))
    )
    two_tone = [image > (image.min() + image.max()) / 2 for image in (clean, smooth)]
    yield claim(
        "III.3",
        "50 components give the rectangle back, to 99% of the pixels",
        (two_tone[0] == rectangle).mean() > 0.99,
    )
    yield claim(
        "III.3",
        "6 components find it with a third of the pixels flipped, to 95%",
        (two_tone[1] == rectangle).mean() > 0.95,
    )
    figure, axes = panels(2, 4, "III.3: fields", 3.0)
    images = {
        "noisy": noisy,
        **{name: parts[name] for name in truth},
        "50 components": clean,
        "flipped": flipped,
        "6 components": smooth,
        "two-tone": two_tone[1],
    }
    for ax, (title, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image, cmap="gray")
        ax.set(title=title, xticks=[], yticks=[])
    yield "fields", figure


def summarise(results: Results) -> Iterator[Any]:
    yield from forecasts(results)
    yield from fields(results)
    for u, values in zip(PLACES, results.of()["line"].T, strict=True):
        formula = (11 * HALF**2 - 7 * u * HALF + 2 * u**2) / (3 * HALF**3)
        yield Cell(
            "V.1, formula (4.12)",
            f"u {u}, d {HALF}",
            "variance",
            f"{formula:.3f}",
            *mean(values**2),
            0.0,
        )
    yield from multiplicative.cells()
    for name, (case, _) in caterpillar_cases.CASES.items():
        if name in results.files:
            yield from case(results.files[name])


STUDY = Study(
    "caterpillar",
    summarise,
    repeat,
    measures={"line": 3, "misses": 3},
    quick=100,
    seconds=0.006,
    files={name: source for name, (_, source) in caterpillar_cases.CASES.items()},
)
