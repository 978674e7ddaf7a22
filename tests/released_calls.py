"""Seeded calls that ask for every optional output, and how `released_results.json` describes them.

That file was written by running these calls in release 0.1.0 (commit accddf2).
"""

import inspect
from typing import Literal, get_args, get_origin

import numpy as np

import ssadist
from tests.support import monthly, wave

_NOISE = np.random.default_rng(5).normal(0, 0.5, (2, 96))
SERIES = monthly(
    0.04 * np.arange(96) + wave(96, 12, 3) + wave(96, 5.3, 1) + _NOISE, ("series", "time")
)


def _found(data, **options):
    return ssadist.decompose(data, window=24, rank=6, **options)


def _gappy(data):
    return data.where(~np.isin(np.arange(96), [40, 41, 70]))


def _extract(method):
    return lambda x: ssadist.extract(x, method=method, oscillations=True, surrogates=200, seed=3)


CALLS = {
    **{f"extract-{m}": _extract(m) for m in ("aidmc", "aid", "automcssa", "thresholds")},
    "decompose": _found,
    "decompose-scaled": lambda x: _found(x, center="row", scale=True),
    "decompose-toeplitz": lambda x: _found(x, method="toeplitz"),
    "decompose-channels": lambda x: _found(x, channels="series", standardize=True),
    "reconstruct": lambda x: ssadist.reconstruct(_found(x), {"signal": range(4)}),
    "wcor": lambda x: ssadist.wcor(_found(x)),
    "group": lambda x: ssadist.group(_found(x)),
    "separate": lambda x: ssadist.separate(_found(x)),
    "separate-fossa": lambda x: ssadist.separate(_found(x), method="fossa"),
    "roots": lambda x: ssadist.roots(_found(x), components=range(5)),
    "common_subspace": lambda x: ssadist.common_subspace(_found(x)),
    "forecast": lambda x: ssadist.forecast(
        _found(x), components=range(5), horizon=6, interval=0.9, repetitions=20, origins=2, seed=3
    ),
    "forecast-vector": lambda x: ssadist.forecast(
        _found(x, center="row", scale=True), components=range(5), method="vector", from_own_end=True
    ),
    "cissa": lambda x: ssadist.cissa(x, window=24),
    "cissa-bands": lambda x: ssadist.cissa(x, window=24, bands="economic"),
    "fit_noise": lambda x: ssadist.fit_noise(x, order="arma(2,0)"),
    "mcssa": lambda x: ssadist.mcssa(x, window=12, surrogates=200, seed=3, fdr=0.1),
    "mcssa-svd": lambda x: ssadist.mcssa(
        x, window=8, basis="svd", surrogates=200, calibrations=40, seed=3
    ),
    "fill_gaps": lambda x: ssadist.fill_gaps(_gappy(x), seed=3),
    "changepoints": lambda x: ssadist.changepoints(x, surrogates=99, seed=3, fdr=0.1),
    "changepoints-subspace": lambda x: ssadist.changepoints(
        x[0], method="subspace", rank=3, surrogates=19, seed=3, matrix=True
    ),
    "simulate_noise": lambda _: ssadist.simulate_noise(
        ssadist.Noise(d=0.2, phi=0.3), length=50, size=2, seed=3
    ),
}


def described(result):
    """For each variable: its type and sizes, how many values it has, and two sums of them."""
    result = result.to_dataset() if hasattr(result, "to_dataset") else result
    return {name: _described(name, variable) for name, variable in sorted(result.items())}


def _described(name, variable):
    values = variable.values.ravel()
    if values.dtype.kind == "M":
        values = values.astype("M8[D]").astype(int)
    if values.dtype.kind in "OU":
        values = np.array([sum(text.encode()) for text in values])
    if name == "power":  # that release let the density be negative
        values = np.maximum(values, 0)
    known = np.isfinite(values)
    weights = np.cos(np.arange(len(values)))[known]  # so that order and sign matter
    sums = np.abs(values[known] * 1.0).sum(), weights @ values[known]
    sizes = " ".join(f"{dim}={size}" for dim, size in variable.sizes.items())
    return [f"{variable.dtype} {sizes}".strip(), len(weights), *(float(f"{x:.9g}") for x in sums)]


def choices():
    """The values that each keyword names in its annotation."""

    def named(annotation):
        inner = get_args(annotation)
        return inner if get_origin(annotation) is Literal else sum(map(named, inner), ())

    functions = filter(inspect.isfunction, (getattr(ssadist, name) for name in ssadist.__all__))
    return {
        f"{function.__name__}.{name}": " ".join(sorted(map(str, values)))
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if (values := named(parameter.annotation))
    }
