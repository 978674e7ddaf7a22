"""Poteshkin's figures 3.2 to 3.6: autoMCSSA's example, and adaptive against fixed bases."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study, claim, fixed_bases
from ssadist.workflows.identification import EXAMPLES
from ssadist.workflows.tables import panels
from ssadist.workflows.verdicts import beats_nothing

import ssadist

BASES, RADII, VARIANCES = (
    get_args(fixed_bases.SignalBasis),
    (0.025, 0.0125, 0.05),
    (0.2, 0.4, 0.6, 0.8, 1.0),
)
STEPS = np.arange(1, 100)


def harmonic(growth: float) -> Any:
    return (0.025 if growth else 1.0) * np.exp(growth * STEPS) * np.cos(2 * np.pi * 0.115 * STEPS)


def repeat(draws: Draws, growth: float, sigma2: float) -> dict[str, Any]:
    signal = harmonic(growth)
    series = draws.noise(ssadist.Noise(phi=0.7, sigma2=sigma2), 99) + signal
    errors = []
    for values, frequency in zip(
        series.values,
        ssadist.mcssa(series, window=40, seed=draws.seed).peak_frequency.values,
        strict=True,
    ):
        found = (
            fixed_bases.harmonic(values, 50, 20, frequency, r, 0.5, basis)
            for r in RADII
            for basis in BASES
        )
        errors.append([np.mean((spectra.sum(group) - signal) ** 2) for spectra, group in found])
    return {"errors": errors}


def example(results: Results) -> Iterator[Any]:
    """Poteshkin shows one series, so the claim is that there is such a series among some."""
    signal = EXAMPLES["3.3"][1]
    series = Draws(results.seed, np.arange(50)).noise(ssadist.Noise(phi=0.7), 200) + signal
    found = ssadist.extract(
        series, method="automcssa", window=96, published=True, seed=results.seed
    )
    hits = [(abs(found.period / period - 1) < 0.05).any("mode") for period in (8, 4, 2)]
    whole = np.all([*hits, found.period.count("mode") == 3], axis=0)
    yield Cell(
        "figures 3.2-3.3",
        "autoMCSSA",
        "share of 50 series with the three harmonics found, and no other",
        None,
        whole.mean(),
    )
    shown = int(whole.argmax())
    yield claim(
        "figures 3.2-3.3",
        "autoMCSSA can find just those three, and so rebuild the signal",
        whole[shown] and beats_nothing(((found.periodic[shown] - signal) ** 2).mean(), signal),
    )
    parts = ssadist.reconstruct(
        ssadist.decompose(series[shown], window=96), [[n] for n in range(15)]
    )
    figure, axes = panels(
        3,
        5,
        "Figure 3.2: the first elementary components of a series in which all are found",
        2.3,
        sharex=True,
    )
    for number, ax in enumerate(axes):
        ax.plot(parts[f"group_{number}"], linewidth=0.6)
        ax.set_title(str(number + 1))
    yield "figure-3.2", figure
    figure, (ax,) = panels(1, 1, "Figure 3.3: its signal, and autoMCSSA's estimate", 10)
    ax.plot(
        np.column_stack([signal, found.periodic[shown]]), linewidth=1, label=["signal", "estimate"]
    )
    ax.legend()
    yield "figure-3.3", figure


def bases(results: Results) -> Iterator[Any]:
    # By growth, variance, radius and basis.
    errors = np.array(
        [[results.of(growth=g, sigma2=v)["errors"].mean(0) for v in VARIANCES] for g in (0.0, 0.05)]
    ).reshape(2, 5, 3, 3)
    figure, axes = panels(
        2, 3, "Figures 3.4 to 3.6: the error of each basis", sharex=True, sharey=True
    )
    for (modulated, radius), ax in np.ndenumerate(axes.reshape(2, 3)):
        ax.plot(VARIANCES, errors[modulated, :, radius], "o-", label=BASES)
        ax.set(
            title=f"{('steady', 'modulated')[modulated]}, radius {RADII[radius]}",
            xlabel="variance",
            ylabel="mean squared error",
        )
        ax.label_outer()
    axes[0].legend()
    yield "figures-3.4-3.6", figure
    steady, modulated = errors.mean(axis=1)
    adaptive = errors.mean(axis=1)[..., :2]  # the radius means nothing to the fixed basis
    works = beats_nothing(steady[0, :2], harmonic(0.0)) and beats_nothing(
        modulated[0, :2], harmonic(0.05)
    )
    yield claim(
        "figure 3.4",
        "steady: fixed is best, then semi-adaptive",
        steady[0, 2] < steady[0, 1] < steady[0, 0],
    )
    yield claim("figure 3.4", "modulated: fixed is worst", modulated[0].argmax() == 2)
    yield claim(
        "figure 3.4",
        "modulated: semi-adaptive is within 25% of adaptive",
        works and abs(modulated[0, 1] / modulated[0, 0] - 1) < 0.25,
    )
    yield claim(
        "figure 3.5",
        "modulated: half the radius harms both adaptive bases",
        all(modulated[1, :2] > modulated[0, :2]),
    )
    yield claim(
        "figure 3.6",
        "twice the radius changes no adaptive basis' error by 25%",
        works and np.allclose(adaptive[:, 2], adaptive[:, 0], 0.25),
    )


def summarise(results: Results) -> Iterator[Any]:
    yield from example(results)
    yield from bases(results)


STUDY = Study(
    "signal-bases",
    summarise,
    repeat,
    [{"growth": g, "sigma2": v} for g in (0.0, 0.05) for v in VARIANCES],
    {"errors": 9},
    seconds=0.012,
)
