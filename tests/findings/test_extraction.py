import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ssadist
from ssadist.findings import extraction
from ssadist.findings.formatting import estimate
from ssadist.findings.summary import commonest_periods, summary
from tests.support import grid, monthly, wave

NOISE = np.random.default_rng(0).normal(size=2000)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.1234, 0.34, "2.1 ± 0.3"),
        (0.1875, 0.0412, "0.19 ± 0.04"),
        (51.93, 1.62, "51.9 ± 1.6"),
        (4321.0, 260.0, "4300 ± 300"),
        (-0.004, 0.4, "0.0 ± 0.4"),
        (3.21e-12, 4e-14, "3.21e-12 ± 4.0e-14"),
        (12.0, 0.0, "12.00"),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_leaves(value, error, text):
    assert estimate(value, error) == text


def test_one_series_is_told_in_its_own_units():
    season = wave(480, 12, 2.1, -2 * np.pi * 7 / 12) + wave(480, 6, 0.5)
    values = season + wave(480, 44, 1) + 0.19 / 120 * np.arange(480) + 0.003 * NOISE[:480]
    lines = summary(ssadist.extract(monthly(values)))
    assert lines["annual cycle"].startswith("2.10")
    assert lines["annual cycle"].endswith("K, peak in August; 1 higher harmonic")
    assert lines["oscillation"].startswith("3.66")
    assert " years, amplitude " in lines["oscillation"]
    assert float(lines["trend"].split()[0]) == pytest.approx(0.19, abs=0.001)
    assert lines["trend"].endswith("K per decade")
    assert "caution" not in lines


def test_the_day_and_the_week_have_their_hour_and_weekday():
    index = pd.date_range("2024-01-01", periods=1000, freq="h")  # a Monday
    values = wave(1000, 24, 3, -2 * np.pi * 15 / 24) + wave(1000, 168, 2, -2 * np.pi * 60 / 168)
    lines = summary(ssadist.extract(pd.Series(values + 0.1 * NOISE[:1000], index)))
    assert lines["daily cycle"].endswith("peak at 15:00")
    assert lines["weekly cycle"].endswith("peak on Wednesday")


@pytest.mark.parametrize("method", ["auto", "aidmc"])
def test_a_collection_has_its_commonest_periods_and_counts_its_doubts(method):
    result = ssadist.extract(grid(), method=method)
    result["converged"][1, :2] = False
    result["residual_p_value"][:] = [0.5, 0.5, 0.5, 1e-5]
    lines = summary(result)
    assert float(lines["commonest periods"].split()[0]) == pytest.approx(12, abs=0.05)
    assert "months (100%)" in lines["commonest periods"]
    assert lines["caution"] == (
        "the search stopped short in 2 series; "
        "the residual is more than noise (p < 0.01) in 3 series"
    )


def test_periods_count_as_one_to_the_resolution_of_the_record():
    periods = np.array([[12.0, 50], [12.1, np.nan], [11.9, 12.05], [7, 48]])
    assert list(commonest_periods(periods, 200)) == [(12, 0.75), (48, 0.5), (7, 0.25)]


def test_masked_series_have_no_findings():
    assert not summary(ssadist.extract(xr.full_like(grid(), np.nan)))


def test_slopes_are_marked_only_after_false_discovery_control():
    result = ssadist.extract(grid())
    scores = np.array([[np.nan, 5, 2.8, 2.0], [0.1, -0.3, -4, 0.5], [1, 0, 0.2, 0.4]])
    result["trend_slope"][:] = scores * result["trend_slope_error"]
    expected = stats.false_discovery_control(2 * stats.norm.sf(abs(scores.ravel()[1:]))) <= 0.05
    assert list(expected[:3]) == [True, True, False]  # 2.0 would pass by itself
    assert list(extraction.slope(result.chunk(lon=2)).marked.values.ravel()[1:]) == list(expected)
    assert "rises significantly in 18%, falls in 9%" in summary(result)["trend"]


@pytest.mark.parametrize("method", ["auto", "aidmc"])
def test_the_variance_is_shared_among_the_year_and_bands_of_periods(method):
    values = wave(480, 12, 2) + wave(480, 6, 1) + wave(480, 19, 2**0.5) + NOISE[:480]
    result = ssadist.extract(monthly(values), method=method)
    found = {each.title: float(each.values) for each in extraction.quantities(result)}
    # Variances of 2.5, of 1, and of 1 that is spread evenly over the frequencies.
    assert found["Variance in the annual cycle"] == pytest.approx(100 * 2.5 / 4.5, abs=4)
    title = "Variance at periods {}, noise included".format
    assert found[title("under 2 years")] == pytest.approx(100 * (1 + 11 / 12) / 4.5, abs=4)
    assert found[title("of 2 to 8 years")] == pytest.approx(100 / 16 / 4.5, abs=1)
    assert found["Period of the strongest other oscillation"] == pytest.approx(19, abs=0.1)


def test_shortfalls_tell_doubts_from_failures_and_from_land():
    data = grid()
    data[3, 1, 1] = np.inf
    result = ssadist.extract(data)
    result["residual_p_value"][:] = 0.5
    result["converged"][2, 2] = False
    *_, kinds = extraction.quantities(result)
    named = [
        kinds.ticks.get(kinds.values[place].item()) for place in [(0, 0), (0, 1), (1, 1), (2, 2)]
    ]
    assert named == [None, "nothing to report", "no result", "the search stopped short"]
