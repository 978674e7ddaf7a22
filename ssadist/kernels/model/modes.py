"""The list of oscillations: gathered from the terms, put into families and ordered by strength."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.model import harmonics
from ssadist.kernels.model.constants import NARROW_PEAK
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import dot
from ssadist.kernels.model.terms.term import Mode

_NUMBERS = (
    *("frequency", "frequency_error", "p_value", "harmonic", "amplitude", "amplitude_error"),
    *("phase_error", "growth_rate", "reach", "rank", "window", "listed"),
)


def table(fit: Fit, modes: list[Mode]) -> tuple[dict[str, NDArray], NDArray]:
    """The modes' numbers over series and modes, with the listed ones first, and their series.
    Beside the fields of a `Mode` there are `fundamental` and `overflows`."""
    size, most = len(fit), fit.settings.most_modes
    modes = modes or [Mode(np.zeros((size, fit.length)), 0.5, np.ones(size), False)]
    series = np.stack([mode.series for mode in modes], axis=1)
    found = {}
    for name in _NUMBERS:
        values = [
            _amplitude(mode) if name == "amplitude" else getattr(mode, name) for mode in modes
        ]
        found[name] = np.empty((size, len(modes)), np.result_type(*values))
        for place, value in enumerate(values):
            found[name][:, place] = value
    found["fundamental"] = found["frequency"] / found["harmonic"]
    if fit.settings.trend_period is not None:
        found["listed"] &= found["frequency"] * fit.settings.trend_period > 1

    for place in np.flatnonzero(found["reach"].any(axis=0)).tolist():
        _join(found, series, place)
    if found["frequency_error"].any():
        _find_families(found)
    # The leaders of families keep their places if there is not room for all.
    strength = np.abs(found["amplitude"]) * found["listed"]
    needed = np.argsort(
        -(strength + strength.max() * found["listed"] * (found["harmonic"] == 1)), axis=1
    )
    overflows = (found["listed"] & (found["harmonic"] == 1)).sum(axis=1) > most
    np.put_along_axis(found["listed"], needed[:, most:], False, axis=1)
    for place in np.flatnonzero(~found["listed"].all(axis=0)).tolist():
        family = np.isclose(found["fundamental"], found["fundamental"][:, [place]], 1e-9, 0)
        _add(
            found,
            series,
            place,
            np.where(family & found["listed"], found["harmonic"], np.inf),
            ~found["listed"][:, place],
        )

    order = np.argsort(np.where(found["listed"], -strength, 1), axis=1, kind="stable")[:, :most]
    found = {name: np.take_along_axis(values, order, 1) for name, values in found.items()}
    return found | {"overflows": overflows}, series[np.arange(size)[:, None], order]


def _amplitude(mode: Mode) -> NDArray:
    """That of the steady cosine of equal power, with the mean phase of the series."""
    if mode.amplitude is not None:
        return mode.amplitude
    length = mode.series.shape[1]
    waves = harmonics.waves(np.atleast_1d(mode.frequency), np.arange(length) - length // 2)
    phase = np.angle(dot(waves, mode.series))
    return np.sqrt(2 * dot(mode.series, mode.series) / length) * np.exp(1j * phase)


def _add(
    found: dict[str, NDArray], series: NDArray, place: int, distances: NDArray, wanted: NDArray
) -> tuple[NDArray, NDArray]:
    """Add a mode's series to the nearest, in the rows that have one. Return those, and which."""
    rows = np.flatnonzero(wanted & np.isfinite(distances.min(axis=1)))
    nearest = distances[rows].argmin(axis=1)
    series[rows, nearest] += series[rows, place]
    series[rows, place] = 0
    found["listed"][rows, place] = False
    return rows, nearest


def _join(found: dict[str, NDArray], series: NDArray, place: int) -> None:
    """Make one oscillation of a mode and the strongest listed one within its reach."""
    apart = np.abs(found["frequency"] - found["frequency"][:, [place]])
    near = found["listed"] & (apart <= found["reach"][:, [place]])
    near[:, place] = False
    # A broad peak may be the unsteadiness of a season, but it is no part of a free sinusoid.
    is_narrow = 2 * series.shape[2] * found["reach"][:, [place]] < NARROW_PEAK + 1
    near &= is_narrow | (found["frequency_error"] == 0)
    distances = np.where(near, -np.abs(found["amplitude"]), np.inf)
    rows, host = _add(found, series, place, distances, found["reach"][:, place] > 0)
    is_free = found["frequency_error"][rows, host] > 0
    rows, host = rows[is_free], host[is_free]
    for name in ("frequency_error", "phase_error", "rank", "window"):
        found[name][rows, host] = np.fmax(found[name][rows, host], found[name][rows, place])
    power = np.sqrt(2 * np.mean(series[rows, host] ** 2, axis=1))
    found["amplitude"][rows, host] = power * np.exp(1j * np.angle(found["amplitude"][rows, host]))


def _find_families(found: dict[str, NDArray]) -> None:
    """Number a free oscillation as a harmonic of the strongest slower one whose frequency divides
    its own, within their errors. Those must be small enough for that to be no coincidence."""
    frequency, error = found["frequency"], found["frequency_error"]
    series = np.arange(len(frequency))
    for place in np.argsort(frequency, axis=1).T:
        own, own_error = frequency[series, place, None], error[series, place, None]
        number = np.rint(own / frequency)
        tolerance = 3 * np.hypot(own_error, number * error)
        fits = (np.abs(own - number * frequency) <= tolerance) & (number > 1)
        fits &= (
            (tolerance * np.sqrt(number) < 0.5 * frequency)
            & found["listed"]
            & (found["harmonic"] == 1)
        )
        is_alone = (found["harmonic"][series, place] == 1) & (own_error[:, 0] > 0)
        if len(rows := np.flatnonzero(fits.any(axis=1) & is_alone)):
            leader = (np.abs(found["amplitude"][rows]) * fits[rows]).argmax(axis=1)
            members = found["fundamental"][rows] == own[rows]
            found["harmonic"][rows] *= np.where(members, number[rows, leader, None], 1).astype(int)
            found["fundamental"][rows] = np.where(
                members, frequency[rows, leader, None], found["fundamental"][rows]
            )
