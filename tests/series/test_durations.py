"""Every length of time may be given as a duration."""

import numpy as np
import pytest

import ssadist
from tests.support import assert_same, monthly, wave

SERIES = monthly(wave(96, 12, 3) + np.random.default_rng(0).normal(0, 0.3, 96))
SUBSPACE = {"method": "subspace", "rank": 2, "surrogates": 19}


@pytest.mark.parametrize(
    ("name", "option", "others"),
    [
        *((name, "window", {}) for name in ("decompose", "cissa", "mcssa", "changepoints")),
        ("fill_gaps", "window", {}),
        ("forecast", "window", {}),
        ("forecast", "window", {"components": [0, 1]}),
        ("forecast", "horizon", {"components": [0, 1]}),
        ("changepoints", "base_length", SUBSPACE),
        ("changepoints", "test_length", SUBSPACE),
        ("extract", "test_window", {}),
        ("group", "trend_period", {}),
    ],
)
def test_a_duration_is_its_number_of_steps(name, option, others):
    data = ssadist.decompose(SERIES, rank=4) if name == "group" else SERIES
    told, counted = (
        getattr(ssadist, name)(data, **{option: length}, **others) for length in ("3 years", 36)
    )
    assert told.attrs[option] == 36
    assert_same(*(each.to_dataset() if name == "group" else each for each in (told, counted)))
