"""Summaries say what was put into the series."""

import numpy as np
import pytest

import ssadist
from ssadist.findings.formatting import timestamp
from ssadist.findings.summary import summary
from tests.support import monthly, wave

STEPS = np.arange(120)
NOISE = monthly(np.random.default_rng(0).normal(0, 0.3, (3, 120)), ("series", "time"))


def test_a_test_against_noise():
    result = ssadist.mcssa(NOISE + wave(120, 12, 3), window=24)
    assert summary(result)["more than noise"].startswith("in 3 of 3 series")
    assert summary(result)["their strongest periods"] == "12 months (100%)"
    assert summary(result.isel(series=0))["more than noise"] == "yes (p = 0.001)"


def test_a_change_is_dated_only_if_it_is_significant():
    step = ssadist.changepoints(NOISE + 4 * (STEPS >= 60), noise=ssadist.Noise(), surrogates=99)
    assert summary(step)["when"].startswith("2005-01")
    assert "when" not in summary(ssadist.changepoints(0 * NOISE, surrogates=99))


def test_a_noise_model():
    lines = summary(ssadist.fit_noise(ssadist.simulate_noise(ssadist.Noise(phi=0.6), length=2000)))
    value, error = map(float, lines["phi"].split("±"))
    assert error == pytest.approx((0.64 / 2000) ** 0.5, rel=0.15)
    assert value == pytest.approx(0.6, abs=3 * error)
    assert "memory d" not in lines


def test_a_forecast_that_explodes():
    result = ssadist.forecast(monthly(2.0 ** STEPS[:12]), components=[0], horizon="4 months")
    assert list(summary(result).values()) == ["32768 K", "something grows more than tenfold"]


def test_fillings_that_did_not_settle_are_counted():
    gappy = (NOISE + wave(120, 12, 3)).copy()
    gappy[:2, 50:55] = np.nan
    assert summary(ssadist.fill_gaps(gappy, rank=2, iterations=1)) == {
        "values filled": "10 in 2 series",
        "caution": "the iterations did not settle in 2 series",
    }


def test_times_have_no_idle_zeros():
    times = np.float64(1040), np.datetime64("2010-03-16T12", "ns"), np.datetime64("2010-03", "ns")
    assert list(map(timestamp, times)) == ["1040", "2010-03-16 12:00", "2010-03-01"]
