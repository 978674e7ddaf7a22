"""Poteshkin's figures 3.7 to 3.13: the radius of the band, and the threshold on its share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study, claim
from ssadist.workflows.tables import panels
from ssadist.workflows.verdicts import beats_nothing

import ssadist
from ssadist.kernels.identify import bands
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.linear.fourier import power_shares

NOISE, STEPS, SHARES = ssadist.Noise(phi=0.7, sigma2=4), np.arange(1, 201), np.arange(1, 10) / 10
FIGURES = {0.25: "3.8 and 3.12", 0.1: "3.9", 0.4: "3.10", 0.2525: "3.11 and 3.13"}
MODULATIONS, RULES = (0, 1, 2, 5), ("algorithm 7", "iterative", "algorithm 7, C = 5")
WINDOW, RANK = 96, 48  # not stated


def harmonic(frequency: float, modulation: float) -> Any:
    return np.exp(modulation * STEPS / 200) * np.cos(2 * np.pi * frequency * STEPS)


def signal_of(frequency: float, modulation: float) -> Any:
    """The harmonic at a signal-to-noise ratio of 0.25."""
    shape = harmonic(frequency, modulation)
    return shape * np.sqrt(0.25 / NOISE.signal_to_noise(shape))


def widening_search(spectra: bands.Spectra, frequency: float, share: float) -> list[bands.Group]:
    """The iterative rule of section 3.5: widen the band until it holds a harmonic's components."""
    length, count = spectra.series.shape[1], bands.components_at(frequency)
    singles = [(j,) for j in range(len(spectra.series))]
    for step in range(length // 2 + 1):
        radius = bands.first_radius(length, frequency) + step / length
        found = spectra.periodic(singles, (frequency - radius, frequency + radius), share, count)
        if len(found) == count:
            break
    return found


def repeat(draws: Draws, frequency: float, modulation: int) -> dict[str, Any]:
    signal = signal_of(frequency, modulation)
    radii = [bands.band_radius(200, frequency, float(c)) for c in (modulation, 5)]
    singles, errors = [(j,) for j in range(RANK)], []
    for series in draws.noise(NOISE, 200).values + signal:
        spectra, row = bands.Spectra(decompose(series, WINDOW, RANK)), []
        for share in SHARES:
            known, bounded = (
                spectra.periodic(singles, (frequency - r, frequency + r), share, 2) for r in radii
            )
            chosen = (known, widening_search(spectra, frequency, share), bounded)
            row += [np.mean((spectra.sum(sum(groups, ())) - signal) ** 2) for groups in chosen]
        errors.append(row)
    return {"errors": errors}


def summarise(results: Results) -> Iterator[Any]:
    radius = bands.band_radius(200, 0.253, 2.0)
    yield Cell("figure 3.7", "radius", "N 200, C 2, frequency 0.253", "0.013", radius)
    figure, (ax,) = panels(
        1, 1, "Figure 3.7: the periodogram of a modulated harmonic, and its band"
    )
    ax.stem(np.fft.rfftfreq(200), power_shares(harmonic(0.253, 2)), basefmt=" ")
    ax.axvspan(0.253 - radius, 0.253 + radius, color="0.9", zorder=0)
    ax.set(xlim=(0.2, 0.3), xlabel="frequency", ylabel="share of the power")
    yield "figure-3.7", figure

    figure, axes = panels(
        4, 4, "Figures 3.8 to 3.13: the error against the threshold", 3.0, sharex=True
    )
    for row, (frequency, numbers) in zip(axes.reshape(4, 4), FIGURES.items(), strict=True):
        errors = np.array(
            [
                results.of(frequency=frequency, modulation=c)["errors"].mean(0).reshape(9, 3)
                for c in MODULATIONS
            ]
        )
        for ax, modulation, curves in zip(row, MODULATIONS, errors, strict=True):
            ax.plot(SHARES, curves, ".-", label=RULES)
            ax.set_title(f"frequency {frequency}, C = {modulation}")
        row[0].set_ylabel("mean squared error")
        table, least = f"figure {numbers}", errors.min(axis=1)
        works = all(
            beats_nothing(error, signal_of(frequency, c))
            for error, c in zip(least[:, 0], MODULATIONS, strict=True)
        )
        yield claim(
            table,
            "a threshold of 0.4 or 0.5 is within 5% of the best",
            works and all(errors[:, 3:5, 0].min(axis=1) < 1.05 * least[:, 0]),
        )
        yield claim(
            table,
            "both rules reach the same least error, within 25%",
            works and np.allclose(least[:, 1], least[:, 0], 0.25),
        )
        if "and" in numbers:
            yield claim(
                table,
                "assuming C = 5 costs less than 25%",
                works and all(least[:, 2] < 1.25 * least[:, 0]),
            )
    axes[0].legend(fontsize="small")
    figure.supxlabel("threshold on the band's share")
    yield "figures-3.8-3.13", figure


STUDY = Study(
    "band-radius",
    summarise,
    repeat,
    [{"frequency": f, "modulation": c} for f in FIGURES for c in MODULATIONS],
    {"errors": 27},
    seconds=0.008,
)
