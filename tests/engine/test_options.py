"""Every option that changes a result changes the job's identity.

Options are found in the signatures, so a new one is tried without being listed here.
"""

import inspect
import typing
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist._errors import InputError
from ssadist.engine.identity import fingerprint
from tests.support import grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FEW = {"surrogates": 40}
ON_SERIES = [
    ("extract", {}),
    ("extract", {"method": "aidmc", **FEW}),
    ("extract", {"method": "thresholds"}),
    ("extract", {"method": "thresholds", "test_trend": True, **FEW}),
    ("decompose", {}),
    ("decompose", {"channels": "lon"}),
    ("cissa", {}),
    ("fit_noise", {}),
    ("mcssa", FEW),
    ("fill_gaps", {}),
    ("forecast", {"method": "damped"}),
    ("changepoints", FEW),
    ("changepoints", {"method": "subspace", "rank": 2, **FEW}),
]
ON_DECOMPOSITIONS = [
    ("group", {}),
    ("group", {"method": "frequency"}),
    ("separate", {}),
    ("separate", {"method": "fossa"}),
    ("roots", {"components": [1, 2]}),
    ("common_subspace", {}),
    ("forecast", {"components": [0, 1, 2], "interval": 0.9, "repetitions": 20}),
]
#: For options whose type does not tell what to try.
VALUES = {
    "noise": [ssadist.Noise(phi=0.3), ssadist.Noise(phi=0.3 + 1e-9)],
    "noise_method": ["mle"],
    "order": ["white"],
    "robust": [False, True],
    "periods": [[5], [7]],
    "exclude": [[(0.1, 0.2)], [(0.1, 0.3)]],
    "fixed": [{"phi": 0.1}, {"phi": 0.2}],
    "bands": [{"a": (0, 0.1), "b": (0.05, 0.3)}, {"b": (0.05, 0.3), "a": (0, 0.1)}],
    "components": [[0, 1], [0, 1, 3]],
    "surrogates": [41],
    "repetitions": [21],
}


def tried(kind, default):
    """Some values of a type."""
    if typing.get_origin(kind) is typing.Literal:
        return list(typing.get_args(kind))
    if kind in (bool, int, float):
        numbers = [default / 2] if isinstance(default, float) else [0.4, 20.0]
        return {bool: [not default], int: [3, 16], float: numbers}[kind]
    return [value for each in typing.get_args(kind) for value in tried(each, default)]


@cache
def series():
    """Series of two lengths, since some defaults follow the length, and one with a gap."""
    data = grid(72, 2, 3)[:, 1].copy()
    data[:30, 0] = data[40, 1] = np.nan
    return data.chunk()


@pytest.mark.parametrize(
    ("name", "base", "decomposed"),
    [(*each, False) for each in ON_SERIES] + [(*each, True) for each in ON_DECOMPOSITIONS],
)
def test_results_of_one_identity_are_the_same(name, base, decomposed):
    operation = getattr(ssadist, name)
    data = ssadist.decompose(series(), window=12, rank=4) if decomposed else series()
    changes = [{}] + [
        {key: value}
        for key, parameter in inspect.signature(operation).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
        for value in VALUES.get(key) or tried(parameter.annotation, parameter.default)
    ]
    # Giving an option the value that it is recorded to have may still change the result.
    recorded = operation(data, **base).attrs
    changes += [
        {key: recorded[key]} for key in inspect.signature(operation).parameters & recorded.keys()
    ]
    jobs = {}
    for change in changes:
        with suppress(InputError):
            result = operation(data, **base | change)
            result = result.reset_coords() if isinstance(result, xr.DataArray) else result
            identity = (fingerprint(result), frozenset(result))
            graph = frozenset(each.data.name for each in result.values() if each.chunks is not None)
            jobs.setdefault(identity, {}).setdefault(graph, (change, result))
    assert len(jobs) > 2
    faults = []
    for (first, result), *others in (same.values() for same in jobs.values() if len(same) > 1):
        expected = result.compute()
        faults += [
            (first, change) for change, other in others if not expected.equals(other.compute())
        ]
    assert not faults
