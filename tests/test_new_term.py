"""CONTRIBUTING's example of a kind of term, entered into the search as that page says."""

import re

import numpy as np
import pytest

import ssadist
from benchmarks import kinds
from ssadist.kernels.model import constants, search
from tests.support import ROOT, wave

TREND = 0.1 * np.abs(np.arange(252) - 144)


def add_the_example(monkeypatch):
    guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    section, names = guide.partition("## Adding a kind of term")[2], {}
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
    kind, tail = re.search(r'`"(\w+)": ([\d.]+)` to `TAILS`', section).groups()
    monkeypatch.setattr(search, "KINDS", [*search.KINDS, names["Bend"]])
    monkeypatch.setitem(constants.TAILS, kind, float(tail))


@pytest.mark.parametrize("gap", [slice(0), slice(60, 70)], ids=["whole", "with a gap"])
def test_it_improves_the_trend_of_series_that_have_it(gap, monkeypatch):
    data = kinds.noise("white", 20, 240) + TREND[:240] + wave(240, 12)
    data[:, gap] = np.nan
    before = ssadist.extract(data).trend
    add_the_example(monkeypatch)
    after = ssadist.extract(data).trend
    assert np.mean((after - TREND[:240]) ** 2) < 0.75 * np.mean((before - TREND[:240]) ** 2)


def test_it_is_forecast(monkeypatch):
    data = kinds.noise("white", 20, 240) + TREND[:240]
    before = ssadist.forecast(data).forecast
    add_the_example(monkeypatch)
    after = ssadist.forecast(data).forecast
    assert abs(after - TREND[240:]).mean() < abs(before - TREND[240:]).mean()


def test_it_leaves_most_other_series_alone(monkeypatch):
    data = kinds.noise("phi 0.5", 60, 240)
    before = ssadist.extract(data).trend
    add_the_example(monkeypatch)
    assert (abs(ssadist.extract(data).trend - before).max("time") < 1e-6).mean() > 0.7
