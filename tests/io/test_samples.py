"""Invented values in the layouts of agencies and instruments; see samples/expected.json."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist._errors import InputError
from tests.io.advice import read_as_advised
from tests.support import assert_close

SAMPLES = Path(__file__).with_name("samples")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text("utf-8"))


@pytest.mark.filterwarnings("ignore:years have two digits", "ignore:8 steps fall on weekends")
@pytest.mark.parametrize("name", EXPECTED)
def test_sample(name):
    expected = EXPECTED[name]
    data = ssadist.read(SAMPLES / name, **expected["options"])
    frame = pd.DataFrame(data.to_pandas())
    first = frame.iloc[:, 0]
    assert len(frame) in np.atleast_1d(expected["length"])
    assert frame.shape[1] == expected["n_series"]
    assert str(frame.first_valid_index()).replace(" ", "T").startswith(str(expected["first_time"]))
    assert (
        first.loc[first.first_valid_index() : first.last_valid_index()].isna().sum()
        == expected["missing"]
    )
    assert_close(first.dropna().iloc[:5], expected["first_values"], 1e-6)
    assert float(data.mean()) == pytest.approx(expected["mean"], 1e-5)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_text(content, "utf-8")
        return read_as_advised(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize(
    ("form", "freq"),
    [
        (lambda t: f"{t.year}.{t.month}", "MS"),
        (lambda t: f"{t.year}.{t.quarter}", "QS"),
        (lambda t: f"{t:%F}/{t + pd.Timedelta('7D'):%F}", "W-MON"),
        (lambda t: f"{t:%b %Y} - {t + pd.DateOffset(months=2):%b %Y}", "QS"),
    ],
)
def test_periods_and_intervals_stand_at_their_start(read, form, freq):
    times = pd.date_range("2001", periods=30, freq=freq)
    data, options = read(
        "period,x\n" + "".join(f"{form(t)},{n % 7}\n" for n, t in enumerate(times))
    )
    assert (list(data.indexes["period"]), options) == (list(times), {})


def test_a_typical_year_is_one_year(read):
    days = pd.date_range("2001", periods=365)
    rows = (f"{t.replace(year=1996 + t.month * 5 % 12):%F},{t.day}\n" for t in days)
    assert list(read("date,x\n" + "".join(rows))[0].indexes["date"]) == list(days)


def test_weekends_that_are_always_empty_are_no_gaps(read):
    days = pd.date_range("2020-01-06", periods=140, name="date")
    closes = pd.Series(np.arange(140) % 9, days, name="close").where(days.day_of_week < 5)
    assert_close(read(closes.to_csv())[0], closes.dropna())


def test_times_that_are_all_alike_get_advice_that_counts_the_rows(read, tmp_path):
    data, options = read("time,x\n" + "".join(f"0,{n * n % 7}\n" for n in range(9)))
    assert (list(data.values), options) == ([n * n % 7 for n in range(9)], {"dim": "none"})
    xr.DataArray([1.0, 3, 2], {"time": [0, 0, 0]}, name="x").to_netcdf(tmp_path / "in.nc")
    assert_close(read_as_advised(tmp_path / "in.nc")[0], [1, 3, 2])


def fuzzed(content, chance):
    lines = content.splitlines(keepends=True)
    lines = lines[: chance.choice([1, 3, 30, 90])] + lines[-chance.choice([1, 5]) :]
    for _ in range(chance.choice([0, 1, 1, 2, 6])):
        at, other = chance.integers(len(lines), size=2)
        cut = chance.integers(len(lines[at]) + 1)
        patch = PATCHES[chance.integers(len(PATCHES))]
        lines[at] = [
            lines[other],
            lines[at][:cut] + patch + lines[at][cut + chance.integers(4) :],
            lines[at][:cut] + b"\n",
            patch + b"\n",
        ][chance.integers(4)]
    return b"".join(lines)


PATCHES = [
    *(
        b"",
        b",",
        b";",
        b'"',
        b"\t",
        b" ",
        b"\r",
        b"\0",
        b"\xff",
        b"-",
        b"(",
        b"#",
        b"1e999",
        b"nan",
    ),
    *(b"Total", b"0000-00-00", b"9999", b"Q4", b"24:00", b"9" * 30, "１".encode(), b"[", b"-999"),
]
OPTIONS = [
    *({}, {}, {}, {"bad_rows": "skip"}, {"layout": "rows"}, {"dim": "none"}, {"missing": "text"}),
    *({"step": "1d"}, {"zone": "Europe/Berlin"}, {"duplicates": "mean"}, {"select": "time=2000:"}),
]


def fuzz(folder, contents, seeds):
    """How many of the damaged files were read. Any error but ssadist's own is raised."""
    results = 0
    for seed in seeds:
        chance = np.random.default_rng(seed)
        content = contents[chance.integers(len(contents))]
        for name in "ab":
            (folder / name).write_bytes(fuzzed(content, chance))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                ssadist.read(
                    folder / chance.choice([*"aaa?"]), **OPTIONS[chance.integers(len(OPTIONS))]
                )
                results += 1
            except InputError:
                pass
    return results


def test_a_damaged_table_ends_in_a_result_or_in_one_of_our_errors(tmp_path):
    contents = [(SAMPLES / name).read_bytes() for name in EXPECTED]
    assert 20 < fuzz(tmp_path, contents, range(200)) < 180


@pytest.mark.parametrize("count", [1, 3])
def test_years_that_are_written_as_dates_are_no_typical_year(read, count):
    years = pd.date_range("1950", periods=60, freq="YS")
    rows = (f"{t:%F},site {n},{t.year % 7 + n}\n" for n in range(count) for t in years)
    data, options = read("date,name,x\n" + "".join(rows))
    assert (list(data.indexes["date"]), data.size, options) == (list(years), 60 * count, {})


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,x\n", "{t:%Y%m%d:%H%M},{x}"),
        ("time,x\n", "{t:%Y%m%d %H:%M},{x}"),
        ("Year,DOY,MST,x\n", "{t.year},{t.day_of_year},{hhmm},{x}"),
        ("", "53131 {t:%Y%m%d} {t:%H%M} {x}"),
        ("", "{t.year} {t.day_of_year} {t.month} {t.day} {t.hour} {t.minute} {x}"),
    ],
)
@pytest.mark.parametrize("length", [40, 200])
def test_times_of_day_as_stations_write_them(read, header, form, length):
    times = pd.date_range("2019-03-05", periods=length, freq="30min")
    values = np.random.default_rng(0).normal(size=length).round(2)
    rows = (
        form.format(t=t, x=x, hhmm=100 * t.hour + t.minute) + "\n"
        for t, x in zip(times, values, strict=True)
    )
    data, options = read(header + "".join(rows))
    assert (list(data.indexes["time"]), options) == (list(times), {})
    assert_close(data, values)


def test_a_legend_of_small_numbers_declares_no_missing_value(read):
    rows = "".join(f"{2001 + n},{int(n == 7)}\n" for n in range(40))
    assert read("# kind: 1 = manned, 2 = no observation\nyear,fog\n" + rows)[0][7] == 1


def test_a_long_record_of_metadata_is_no_header(read):
    above = "DESIGN,1,Handbook,Heating,1,-7.3,Cooling,7,8\nPERIODS,1\n"
    data, _ = read(above + "".join(f"2001,{n},{n % 5}.5,{n % 3}.5\n" for n in range(1, 13)))
    assert list(data.series.values) == ["column 3", "column 4"]


def test_age_groups_name_series_and_are_not_time(read):
    rows = (f"{y},{age},{y % 7 + age}\n" for y in range(1950, 1960) for age in range(0, 95, 5))
    data, options = read("year,age,people\n" + "".join(rows))
    assert (dict(data.sizes), options) == ({"year": 10, "series": 19}, {})


def test_the_advised_step_suits_the_sampling_that_held_longest(read):
    early = pd.date_range("1980", "1999", freq="14D")
    times = early.append(pd.date_range("1999-02", "2002", freq="D"))
    data, options = read(pd.Series(times.month, times.rename("date"), name="x").to_csv())
    assert options == {"step": "14d"}
    assert data.isnull().mean() < 0.01


def long_table(names, dates=("2001-01", "2001-02", "2001-03", "2001-04") * 2):
    rows = zip(names, dates, range(8), strict=True)
    return "name,date,x\n" + "".join(f"{name},{date},{x}\n" for name, date, x in rows)


@pytest.mark.parametrize("other", ["ÉLM", "Élm.", "E\u0301lm", "Éｌｍ"])
def test_a_name_that_is_spelt_in_two_ways_is_one_series(read, other):
    with pytest.warns(UserWarning, match="taken as one series"):
        data, _ = read(long_table(["Élm", other, "Élm", "Élm", *["oak"] * 4]))
    assert_close(data.sel(series=["Élm", "oak"]).T, np.arange(8).reshape(2, 4))
    assert list(read(long_table(["Élm"] * 4 + [other] * 4))[0].count("date")) == [4, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            long_table("aaaabbbb").replace("2001-01", "<b>2001-01</b>", 1),
            r"\(line 2, .* not a date",
        ),
        (long_table("aaaabbbb").replace("b,", "b\0,", 1), "line 6 holds a NUL byte"),
        ("year,x,y\n" + "".join(f"{2001 + n},{n % 3},{n}.5 kg\n" for n in range(9)), "'0.5 kg'"),
    ],
)
def test_what_cannot_be_read_is_named_and_not_left_out(tmp_path, content, message):
    (tmp_path / "file").write_text(content, "utf-8")
    with pytest.raises(InputError, match=message):
        ssadist.read(tmp_path / "file")


def test_a_remark_may_span_two_lines(read):
    rows = "".join(f"{2002 + n},{n % 3},dry\n" for n in range(9))
    assert_close(read('year,x,remark\n2001,5,"wet\nand cold"\n' + rows)[0][:3], [5, 0, 1])
