"""Poteshkin's figure 3.1 and table 3.1: cosines against eigenvectors, at corrected levels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ssadist.workflows import Cell, Draws, Results, Study, claim
from ssadist.workflows.noise_power import p_values
from ssadist.workflows.tables import panels

import ssadist

NOISE, ALPHA, WINDOWS, STEPS = ssadist.Noise(phi=0.7), 0.1, (10, 20, 50, 80, 90), np.arange(1, 101)
PUBLISHED = {  # by growth, frequency and basis; a dash says that no correction exists
    (0.0, 0.1, "toeplitz"): "0.424 0.484 0.525 0.582 0.646",
    (0.0, 0.1, "cos"): "0.543 0.546 0.546 0.614 0.646",
    (0.0, 0.085, "toeplitz"): "0.349 0.432 0.425 0.497 0.537",
    (0.0, 0.085, "cos"): "0.475 0.431 0.403 0.505 0.488",
    (0.05, 0.1, "svd"): "0.329 0.303 0.307 - -",
    (0.05, 0.1, "cos"): "0.480 0.347 0.163 0.228 0.299",
    (0.05, 0.085, "svd"): "0.298 0.306 0.282 - -",
    (0.05, 0.085, "cos"): "0.469 0.302 0.157 0.209 0.249",
}
SIGNALS = list(dict.fromkeys(key[:2] for key in PUBLISHED))


def signal(growth: float, frequency: float) -> Any:
    """With the signal-to-noise ratio of its sibling at the frequency 0.1."""
    shape, sibling = (
        np.exp(growth * STEPS) * np.cos(2 * np.pi * f * STEPS) for f in (frequency, 0.1)
    )
    return (
        (0.02 if growth else 0.9)
        * shape
        * np.sqrt(NOISE.signal_to_noise(sibling) / NOISE.signal_to_noise(shape))
    )


def repeat(draws: Draws, basis: str, window: int) -> dict[str, Any]:
    noise, options = (
        draws.noise(NOISE, 100),
        {"window": window, "noise": NOISE, "basis": basis, "seed": draws.seed},
    )
    signals = [
        p_values(noise + signal(*key), **options)
        if (*key, basis) in PUBLISHED
        else np.ones(len(noise))
        for key in SIGNALS
    ]
    return {"noise": p_values(noise, **options), "signals": np.column_stack(signals)}


def power(on_noise: Any, on_signal: Any) -> float:
    """At the level at which noise is rejected `ALPHA` of the time."""
    return float(np.mean(on_signal < np.quantile(on_noise, ALPHA, method="higher")))


def summarise(results: Results) -> Iterator[Any]:
    figure, axes = panels(1, 3, "Figure 3.1: the error rate against the level", sharey=True)
    excess = {}
    for ax, basis in zip(axes, ("toeplitz", "svd", "cos"), strict=True):
        for window in WINDOWS:
            p = results.of(basis=basis, window=window)["noise"]
            ax.ecdf(p, label=f"L = {window}")
            excess[basis, window] = (0.5 - p.mean()) * np.sqrt(12 * len(p))  # in standard errors
        ax.plot([0, 1], [0, 1], "k:")
        ax.set(title=basis, xlabel="level", ylabel="error rate")
    axes[2].legend(fontsize="small")
    yield "figure-3.1", figure
    yield claim(
        "figure 3.1",
        "eigenvectors are liberal for L > 10",
        all(excess[b, w] > 0 for b in ("toeplitz", "svd") for w in WINDOWS[1:]),
    )
    yield claim(
        "figure 3.1",
        "cosines are exact",
        all(abs(excess["cos", w]) < 3 * (1 + results.repetitions / 1000) ** 0.5 for w in WINDOWS),
    )

    resamples = np.random.default_rng(0).integers(
        results.repetitions, size=(200, results.repetitions)
    )
    for (growth, frequency, basis), printed in PUBLISHED.items():
        row = f"a {growth}, frequency {frequency}, {basis}"
        for window, number in zip(WINDOWS, printed.split(), strict=True):
            tested = results.of(basis=basis, window=window)
            on_noise = tested["noise"]
            on_signal = tested["signals"][:, SIGNALS.index((growth, frequency))]
            if number == "-":
                yield claim(
                    "table 3.1",
                    f"{row}, L {window}: no correction exists",
                    np.mean(on_noise < 1.5e-3) > ALPHA,
                )
            else:
                error = float(
                    np.std([power(on_noise[rows], on_signal[rows]) for rows in resamples])
                )
                yield Cell(
                    "table 3.1", row, f"L {window}", number, power(on_noise, on_signal), error
                )


STUDY = Study(
    "projection-vectors",
    summarise,
    repeat,
    [{"basis": b, "window": w} for b in ("cos", "toeplitz", "svd") for w in WINDOWS],
    {"noise": 0, "signals": 4},
    quick=40,
    seconds=0.02,
)
