import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ssadist
from ssadist.findings.formatting import estimate, spread
from ssadist.findings.operations import extract
from ssadist.findings.operations.extract import maps as extraction
from ssadist.findings.summary import commonest_periods, summary
from tests.findings.results import with_regressors, with_shared_mode, with_shift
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
    assert "K, peak in " in lines["annual cycle"]
    assert list(lines)[:3] == ["variance", "annual cycle", "oscillation"]  # 2.3, 0.5 and 0.05
    assert lines["record"] == "2000 to 2039, 480 steps"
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
def test_a_collection_has_its_commonest_periods_and_counts_its_cautions(method):
    result = ssadist.extract(grid(), method=method)
    result["converged"][1, :2] = False
    result["residual_p_value"][:] = [0.5, 0.5, 0.5, 1e-5]
    lines = summary(result)
    if method == "auto":
        assert lines["annual cycle"].startswith("significant in 100% of the area")
    else:
        assert lines["commonest periods"].startswith("12 months (100%)")
    assert lines["caution"] == (
        "the search stopped short in 2 series; "
        "the residual is more than noise (p < 0.01) in 3 series"
    )


def test_periods_count_as_one_to_the_resolution_of_the_record():
    periods = np.array([[12.0, 50], [12.1, np.nan], [11.9, 12.05], [7, 48]])
    assert list(commonest_periods(periods, 200)) == [(12, 0.75), (48, 0.5), (7, 0.25)]


def test_masked_series_have_no_findings():
    assert not summary(ssadist.extract(xr.full_like(grid(), np.nan)))


@pytest.fixture(scope="module")
def field():
    return ssadist.extract(grid())


def test_the_count_and_the_dots_follow_one_rule_on_the_trends_p_value(field):
    p = 2 * stats.norm.sf([[np.nan, 5, 2.8, 2.0], [0.1, 0.3, 4, 0.5], [1, 0, 0.2, 0.4]])
    result = field.assign(trend_p_value=(("lat", "lon"), p))
    result["trend_slope_error"] = result["trend_slope_error"] + 10  # a curve's slope is uncertain
    expected = stats.false_discovery_control(p.ravel()[1:]) <= 0.05
    assert list(expected[:3]) == [True, True, False]  # 2.0 would pass by itself
    assert list(extraction.slope(result.chunk(lon=2)).marked.values.ravel()[1:]) == list(expected)
    assert summary(result)["significant trends"].startswith("3 of 11 series have a slope, curve")
    each = [found.get("trend", "") for found in extract.series_findings(result)][1:]
    assert ["not significant" not in text for text in each] == list(expected)
    assert each[2].endswith("among so many series (p = 0.046)")


def test_each_level_has_its_own_false_discovery_rate(field):
    p = xr.full_like(field.trend_p_value, 0.9)
    p[1, 1] = 0.004  # one among 11 passes; one among 22 would not
    levels = [field.assign(trend_p_value=each) for each in (p, p * 0 + 0.9)]
    found = summary(xr.concat(levels, pd.Index([850, 500], name="plev")))
    assert found["significant trends"].startswith("1 of 22")
    assert "2 values of plev" in found["pooled"]


def test_cells_count_by_their_area(field):
    # The rows reach from 90°S to 30°S, to 30°N and to 90°N: a quarter, a half and a quarter.
    result = field.assign(
        trend_slope=xr.where(field.lat == 0, 1, -1) / 12 + 0 * field.trend_slope,
        trend_p_value=0 * field.trend_p_value,
    )
    rising = 4 * 2 / (4 * 2 + 7)
    assert f"a significant trend rises in {rising:.0%} of the area" in summary(result)["trend"]
    assert summary(result)["trend"].startswith("+1.0 K per year at the median (80% of the area")
    table = result.rename(lat="site", lon="sensor")
    assert f"in {4 / 11:.0%} of series" in summary(table)["trend"]


def test_a_spread_has_no_digits_beyond_the_error():
    values = np.linspace(100, 300, 201) + 0.123
    assert spread(values, digits=5, error=0.4).startswith("200.1 at the median")
    assert spread(values, digits=5).endswith("between 120.12 and 280.12)")


def test_chance_cycles_are_left_out():
    noise = np.random.default_rng(1).normal(size=(120, 200))
    table = pd.DataFrame(noise, pd.date_range("2020-01-01", periods=120))
    result = ssadist.extract(table)
    assert (result.cycle_p_value <= 0.05).any()
    found = summary(result)
    assert "weekly cycle" not in found
    assert "commonest periods" not in found
    assert not any("weekly" in each.title for each in extraction.cycles(result))


def test_the_season_is_its_whole_shape_if_the_result_has_that(field):
    shape = {f"season_{name}": field[f"cycle_{name}"] for name in ("amplitude_error", "p_value")}
    shape |= {
        "season_amplitude": field.cycle_amplitude * 0 + 7,
        "season_peak": field.cycle_peak * 0 + 11,
    }
    result = field.assign(shape)
    assert summary(result)["annual cycle"].endswith("peak most often in December")
    assert summary(result.isel(lat=1, lon=1))["annual cycle"].startswith("7.00 ± ")
    assert [float(each.values[1, 1]) for each in extraction.cycles(result)] == [7, 11]
    released = result.drop_vars(shape).isel(lat=1, lon=1)
    assert "peak in January" in summary(released)["annual cycle"]


def test_a_family_of_harmonics_is_one_oscillation(field):
    one = field.isel(lat=1, lon=1, mode=slice(3))
    columns = {
        "period": [15, 30, 7],
        "period_error": [0.2, 0.4, 0.1],
        "harmonic": [2, 1, 1],
        "fundamental_period": [30, 30, 7],
        "variance_share": [0.2, 0.15, 0.3],
        "amplitude": [2, 1.5, 3],
        "amplitude_error": [0.3] * 3,
    }
    found = summary(one.assign({k: ("mode", np.array(v, float)) for k, v in columns.items()}))
    assert found["oscillation 1"] == (
        "30.0 ± 0.4 months, amplitude 1.5 ± 0.3 K with 1 higher harmonic, 35% of the variance"
    )
    assert found["oscillation 2"].startswith("7.00 ± 0.10 months")
    assert "oscillation 3" not in found


def test_a_shift_has_its_error_its_decay_and_both_slopes(field):
    result = with_shift(field)
    found = summary(result.isel(lat=1, lon=1))
    assert found["level shift"] == (
        "-2.0 ± 0.3 K at 2003-01 (p < 0.001), decaying to 1/e in 9 months"
    )
    assert found["trend"].endswith("; +0.12 ± 0.02 K per year with the shifts taken out")
    assert "most often at 2003-01 (100%), by -2.0 K" in summary(result)["level shifts"]


def test_regressors_and_shared_modes(field):
    assert "--channels lat,lon" in summary(field)["hint"]
    result = with_shared_mode(with_regressors(field))
    found = summary(result)
    assert next(iter(found.items())) == (
        "shared oscillation 1",
        "3.6 ± 0.3 years, 20% of all the variance (p = 0.002); "
        "amplitude up to 1.1 K, at 60°N, 30°E",
    )
    assert "hint" not in found
    assert "significantly positive in 100% of the area" in found["effect of nino"]
    one = summary(result.isel(lat=1, lon=1))
    assert one["effect of nino"] == "+0.08 ± 0.02 K per unit (p < 0.001)"
    assert one["effect of sun"].endswith("not significant")
    titles = [each.title for each in extraction.quantities(result)]
    assert titles[0] == "Amplitude of shared oscillation 1 (3.58 years)"
    assert titles[2] == "Slope of the trend"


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


def test_the_map_of_cautions_tells_them_from_failures_and_from_land():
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


def test_a_shared_shift_has_its_date_and_a_signed_map():
    result = with_shared_mode(ssadist.extract(grid()))
    result["shared_period"][0] = np.inf
    result["shared_phase"][0] = np.where(result.lon > 10, np.pi, 0)
    result["shared_shift_time"] = result.time[36].drop_vars("time").where(result.shared_period > 0)
    assert summary(result)["shared change 1"].startswith("a level shift at 2003-01, 20% of all")
    assert summary(result.isel(lat=1, lon=2))["shared change 1"] == "size -0.60 K here"
    size = next(iter(extraction.quantities(result)))
    assert size.title == "Size of shared change 1 (a level shift at 2003-01)"
    assert size.values[1].values == pytest.approx([0.4, 0.5, -0.6, -0.7])


def test_the_maps_show_chance_hits_no_more_than_the_summary_does():
    result = with_shift(ssadist.extract(grid()))
    result["shift_p_value"] = result.shift_p_value.where(result.lat > 0, 0.04)
    (shifts,) = (each for each in extraction.quantities(result) if "shift" in each.title)
    assert shifts.faded[:, 1].values.tolist() == [False, False, False]  # all 11 pass together
    result["shift_p_value"] = result.shift_p_value.where(result.lat != 0, 0.2)
    (shifts,) = (each for each in extraction.quantities(result) if "shift" in each.title)
    assert shifts.faded[:, 1].values.tolist() == [True, True, False]
