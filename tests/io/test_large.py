"""The quick way through a large table gives what the careful way gives."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist._errors import InputError
from ssadist.io.tables import large_csv
from tests.io.test_layouts import written


def outcome(path, monkeypatch, end_bytes):
    monkeypatch.setattr(large_csv, "END_BYTES", end_bytes)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            return ssadist.read(path)
        except InputError as error:
            return str(error)


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Reads both ways, and says whether the quick one was taken."""
    taken, spliced = [], large_csv._spliced
    monkeypatch.setattr(large_csv, "_spliced", lambda *given: taken.append(1) or spliced(*given))

    def compare(content):
        taken.clear()
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        careful, quick = (outcome(tmp_path / "file", monkeypatch, size) for size in (10**9, 250))
        if isinstance(careful, str):
            assert isinstance(quick, str)
            assert quick == careful
        else:
            xr.testing.assert_identical(quick, careful)
        return bool(taken)

    return compare


def lines(shape="wide", **options):
    values = np.random.default_rng(0).normal(20, 5, (200, 2)).round(2)
    frame = pd.DataFrame(values, pd.date_range("2000", periods=200, name="date"), ["007", "b"])
    frame = frame.melt(var_name="id", ignore_index=False) if shape == "long" else frame
    return frame.to_csv(**options).splitlines(keepends=True)


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize(
    "options",
    [{}, {"sep": " "}, {"sep": ";", "decimal": ","}, {"quoting": 1}, {"lineterminator": "\r\n"}],
)
def test_clean_tables_take_the_quick_way(compare, shape, options):
    assert compare("".join(lines(shape, **options)))


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize(
    "row",
    [
        *("", ",,", "# a,1.5,2.5", "date,007,b", "Total,7.5,8.5", "{},1.5", "{},1.5,2.5,3.5"),
        *("{},007,NA", "{},007,n.d.", "{},007,x", "{},007,-999", '{}, "007",1.5', "{},007,1.5*"),
        *('{},007,"1,234.5"', "{},007,１.５", ",007,1.5", "2000-02-30,007,1.5", '{},007,"1.5'),
    ],
)
def test_an_odd_row_in_the_middle_is_not_missed(compare, shape, row):
    table = lines(shape)
    table[100] = row.format(table[100][:10]) + "\n"
    compare("".join(table))


def test_random_layouts(compare):
    assert sum(compare(written(seed)[0]) for seed in random.Random(0).sample(range(10**6), 40)) > 5
