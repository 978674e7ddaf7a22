"""Tables as people save them, each way tried on a wide, a long and a one-column sample."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import ssadist
from ssadist.engine.status import Status
from tests.support import DATA, assert_close, published_series

TIMES = pd.date_range("1949-01", periods=36, freq="MS")
VALUES = np.round(np.random.default_rng(0).uniform(500, 2500, (36, 2)), 2)
VALUES[5, 0] = np.nan
NAMES = ["007", "Zürich"]
SHAPES = ["wide", "long", "column"]


def rows(shape, date="{:%Y-%m-%d}".format, number="{:.2f}".format, missing="NA", names=NAMES):
    cells = [[missing if np.isnan(value) else number(value) for value in row] for row in VALUES]
    if shape == "wide":
        return [
            ["date", *names],
            *([date(time), *row] for time, row in zip(TIMES, cells, strict=True)),
        ]
    if shape == "long":
        body = (
            [name, date(time), row[n]]
            for n, name in enumerate(names)
            for time, row in zip(TIMES, cells, strict=True)
        )
        return [["id", "date", "value"], *body]
    return [[row[0]] for row in cells]


def text(table, delimiter=",", end="\n"):
    quoted = [[f'"{cell}"' if delimiter in cell else cell for cell in row] for row in table]
    return "".join(delimiter.join(row) + end for row in quoted)


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def with_blank_columns(table):
    return [["", *row[:1], "", *row[1:], ""] for row in table]


WAYS = {
    "clean": lambda s: text(rows(s)),
    "tabs": lambda s: text(rows(s), "\t"),
    "spaces": lambda s: text(rows(s), " "),
    "aligned": lambda s: "".join(
        "".join(f"{cell:>14}" for cell in row) + "\n" for row in rows(s, "{:%b %Y}".format)
    ),
    "windows lines": lambda s: text(rows(s), end="\r\n"),
    "old mac lines": lambda s: text(rows(s), end="\r"),
    "byte-order mark": lambda s: text(rows(s)).encode("utf-8-sig"),
    "utf-16": lambda s: text(rows(s), "\t").encode("utf-16"),
    "utf-16 unmarked": lambda s: text(rows(s)).encode("utf-16-be"),
    "windows-1252": lambda s: text(rows(s)).encode("cp1252"),
    "decimal commas": lambda s: "level\n" * (s == "column") + text(rows(s, number=comma), ";"),
    "quoted decimal commas": lambda s: text(rows(s, number=comma)),
    "thousands": lambda s: text(rows(s, number="{:,.2f}".format)),
    "thousands as points": lambda s: text(
        rows(s, number=lambda v: f"{v:_.2f}".replace(".", ",").replace("_", ".")), ";"
    ),
    "thousands as spaces": lambda s: text(rows(s, number=lambda v: f"{v:_.2f}".replace("_", " "))),
    "thousands as hard spaces": lambda s: text(
        rows(s, number=lambda v: f"{v:_.2f}".replace("_", "\u00a0"))
    ),
    "full-width digits": lambda s: text(
        rows(s, number=lambda v: "".join(chr(ord(c) + 0xFEE0) for c in f"{v:.2f}"), missing="－")
    ),
    "a label and its number below": lambda s: text(rows(s)) + "version 3\n",
    "exponents": lambda s: text(rows(s, number="{:+.6E}".format)),
    "title": lambda s: "River levels, 1949 to 1951\nSource: the survey\n\n" + text(rows(s)),
    "comments": lambda s: '# made by "hand, 2020\n# units: mm\n' + text(rows(s)) + "# end\n",
    "footnote": lambda s: text(rows(s)) + "\nSource: the survey\n",
    "declared delimiter": lambda s: "sep=;\n" + text(rows(s), ";"),
    "blank rows at the ends": lambda s: "\n\n" + text(rows(s)) + "\n\n",
    "double spacing": lambda s: text(rows(s), end="\n\n"),
    "blank columns": lambda s: text(with_blank_columns(rows(s))),
    "stray spaces": lambda s: text([[f" {cell}  " for cell in row] for row in rows(s)]),
    "all quoted": lambda s: text([[f'"{cell}"' for cell in row] for row in rows(s)]),
    "upper case": lambda s: text(rows(s, "{:%d-%b-%Y}".format)).upper().replace("ZÜRICH", "Zürich"),
    **{
        f"missing as {word!r}": lambda s, word=word: text(rows(s, missing=word))
        for word in ['""', "NaN", "n/a", "#N/A", "NULL", "-", "..", "?"]
    },
}
DATES = [
    "%Y-%m",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%b %Y",
    "%B %d, %Y",
    "%YM%m",
    "%Y%m",
    "%Y%m%d",
    "%m/%Y",
    "%Y-%m-%dT00:00:00Z",
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ssadist.read(path, **options)

    return read


def check(data, shape, names=NAMES):
    assert_close(data, VALUES[:, 0] if shape == "column" else VALUES, 1e-15)
    if shape != "column":
        assert list(data.series.values) == names
        assert list(data.indexes[data.dims[0]]) == list(TIMES)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_clean_result(read, way, shape):
    check(read(WAYS[way](shape)), shape)


@pytest.mark.parametrize("shape", SHAPES[:2])
@pytest.mark.parametrize("form", DATES)
def test_every_spelling_of_dates(read, form, shape):
    check(read(text(rows(shape, lambda time: time.strftime(form)))), shape)


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_rows_in_any_order_with_blank_ones_between(read, shape):
    header, *body = rows(shape)
    check(read(text([header, *body[::-1]])), shape)
    check(read(text([header, *body[10:], [""] * 3, [], *body[:10]])), shape)


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_cyrillic_names_in_windows_1251(read, shape):
    names = ["Москва", "Нева"]
    check(read(text(rows(shape, number=comma, names=names), ";").encode("cp1251")), shape, names)


@pytest.mark.parametrize("shape", SHAPES[:2])
@pytest.mark.parametrize("month", ["%m", "%b"])
def test_year_and_month_columns(read, shape, month):
    content = text(rows(shape, lambda time: time.strftime(f"%Y|{month}")))
    check(read(content.replace("date", "Year|Month").replace("|", ",")), shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["excel", "parquet"])
def test_excel_and_parquet(read, kind, shape):
    frame = pd.DataFrame(VALUES, TIMES.rename("date"), NAMES)
    if shape == "long":
        frame = frame.melt(var_name="id", ignore_index=False)
    buffer = io.BytesIO()
    if kind == "parquet":
        (frame[["007"]].reset_index(drop=True) if shape == "column" else frame).to_parquet(buffer)
    elif shape == "column":
        frame[["007"]].to_excel(buffer, header=False, index=False, na_rep="NA")
    else:
        frame.to_excel(buffer, startrow=2, startcol=1)
    check(read(buffer.getvalue()), shape)


def test_series_in_rows_and_months_in_columns(read):
    check(read(text(list(map(list, zip(*rows("wide"), strict=True))))), "wide")
    table = pd.DataFrame(
        VALUES[:, 0].reshape(3, 12),
        pd.Index([1949, 1950, 1951], name="Year"),
        TIMES[:12].strftime("%b"),
    )
    data = read(table.assign(Annual=table.mean(axis=1)).to_csv())
    assert_close(data, VALUES[:, 0])
    assert list(data.indexes["time"]) == list(TIMES)


def test_the_row_numbers_that_pandas_writes_are_no_series(read):
    check(
        read(pd.DataFrame({"date": TIMES, "007": VALUES[:, 0], "Zürich": VALUES[:, 1]}).to_csv()),
        "wide",
    )


@pytest.mark.parametrize(
    ("stamps", "window"),
    [
        ([f"{1982 + n // 4}Q{n % 4 + 1}" for n in range(38)], 16),
        ([f"{1949 + n / 12:.3f}" for n in range(38)], 12),
        ([str(622 + n) for n in range(38)], 19),
        ([f"{622 + n // 12:04}-{n % 12 + 1:02}-15" for n in range(38)], 12),
    ],
)
def test_quarters_and_plain_decimal_or_early_years(read, stamps, window):
    data = read(
        "when,x\n" + "".join(f"{stamp},{n**2 % 7}\n" for n, stamp in enumerate(stamps) if n != 9)
    )
    assert list(np.flatnonzero(data.isnull())) == [9]
    assert ssadist.decompose(data.fillna(0)).attrs["window"] == window


def test_two_digit_years_run_through_the_century(read):
    with pytest.warns(UserWarning, match="1998 to 2001"):
        read(
            text(
                [
                    ["month", "x"],
                    *([f"{t:%b-%y}", "1"] for t in pd.date_range("1998", periods=48, freq="MS")),
                ]
            )
        )


def test_weekends_are_no_gaps_but_holidays_are(read):
    days = pd.bdate_range("2020-01-06", periods=30).delete(12)
    data = read(pd.Series(1.5, days, name="close").to_csv())
    assert len(data) == 30
    assert list(np.flatnonzero(data.isnull())) == [12]


def test_series_of_unequal_length(read):
    header, *body = rows("long")
    data = read(text([header, *body[8:-10]]))
    assert list(data.count("date").values) == [28, 26]
    assert_close(data.sel(series="007")[8:], VALUES[8:, 0])


@pytest.mark.parametrize(
    "header", ["date,day,min", "date,mm,hr", "date,age,MA", "year,doy,week", "date,status,code"]
)
def test_measurements_whose_names_sound_like_time_are_series(read, header):
    values = np.random.default_rng(0).integers(1, 25, (60, 2))
    times = range(1950, 2010) if "year" in header else pd.date_range("2020", periods=60)
    assert_close(read(f"{header}\n{pd.DataFrame(values, times).to_csv(header=False)}"), values)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("age", ["20", "30"]),
        ("status", ["new", "old"]),
        ("depth", ["0.5", "1.5"]),
        ("money", ["M1", "M2"]),
    ],
)
def test_what_tells_rows_of_one_time_apart_names_the_series(read, name, labels):
    body = rows("long", lambda time: str(1950 + TIMES.get_loc(time)), names=labels)[1:]
    data = read(text([[name, "year", "x"], *body]))
    assert_close(data, VALUES)
    assert list(data.series.values) == labels


def test_columns_of_one_name_are_told_apart(read):
    content = text(
        [["", "A", "", "B"], ["date", "x", "y", "x"], *([*r, "1"] for r in rows("wide")[1:])]
    )
    assert list(read(content).series.values) == ["A x", "y", "B x"]
    assert_close(read(content, var="A y"), VALUES[:, 1])


DAYS = [["date", "x"], *([f"{day:02}/03/2020", str(day)] for day in range(1, 4))]


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        (
            text(DAYS),
            r"'01/03/2020' \(line 2.*`date_order`",
            {"date_order": "day-first"},
            [1, 2, 3],
        ),
        (
            "year,x\n2000,1\n2001,2\n2001,4\n2002,5\n",
            r"2001 appears twice \(lines 3 and 4\).*`duplicates`",
            {"duplicates": "mean"},
            [1, 3, 5],
        ),
        (
            "time,x\n1,1\n2,2\n3.5,3\n4.5,4\n",
            r"between 2.0 and 3.5 \(line 4\).*`irregular`",
            {"irregular": "ignore"},
            [1, 2, 3, 4],
        ),
        (
            "year,x\n2000,1\n2001,broken\n2002,5\n2003,6\n",
            r"'broken' \(line 3, column 'x'\).*`missing`",
            {"missing": "broken"},
            [1, np.nan, 5, 6],
        ),
        (
            "year,x\n2000,broken\n2001,1\n2002,5\n2003,6\n",
            r"'broken' \(line 2",
            {"missing": "broken"},
            [np.nan, 1, 5, 6],
        ),
        (
            "year,x\n2000,1\n2001,-999\n2002,5\n",
            r"'-999' \(line 3.*`missing` to -999",
            {"missing": -999},
            [1, np.nan, 5],
        ),
        ("year,x\n2000,1\n2001,-999\n2002,5\n", "or to none", {"missing": "none"}, [1, -999, 5]),
        (
            "year;x\n2000;1.234\n2001;2.345\n",
            r"'1.234' \(line 2.*`decimal`",
            {"decimal": ","},
            [1234, 2345],
        ),
        (
            "date,x\n2000-01,1\n2000-13,2\n2000-03,3\n2000-04,4,5\n2000-05,5\n2000-06,6\n",
            r"'2000-13' \(line 3.*`bad_rows` to skip",
            {"bad_rows": "skip"},
            [1, np.nan, 3, np.nan, 5, 6],
        ),
        ("a,1,2\nb,9,4\nc,5,7\n", "`layout` to rows", {"layout": "rows"}, [[1, 9, 5], [2, 4, 7]]),
        (
            "year,x\n2000,1\n2001,2k\n2002,3M\n2003,4\n2004,5\n",
            "`missing` to text",
            {"missing": "text"},
            [1, np.nan, np.nan, 4, 5],
        ),
        ("1,5\n7,25\n3,5\n", "one number or two.*`decimal`", {"decimal": ","}, [1.5, 7.25, 3.5]),
        (
            "1\n2\n\n4\n5\n",
            "line 3 is blank.*`blank_rows`",
            {"blank_rows": "missing"},
            [1, 2, np.nan, 4, 5],
        ),
        ("1\n2\n  \n4\n", "line 3 is blank.*`blank_rows`", {"blank_rows": "skip"}, [1, 2, 4]),
        (
            "id,year,a,b\nx,2000,1,2\ny,2000,3,4\nx,2001,5,6\ny,2001,7,8\n",
            "`var` to one of a, b",
            {"var": "B"},
            [[2, 4], [6, 8]],
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(
    read, content, message, options, values
):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert_close(read(content, **options), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,x\n", "no column of numbers"),
        ("just some\nwords here\n", "no column of numbers"),
        (b"\x00\x01\x02binary" * 9, "not text"),
        (
            "date,x\n2000-01,1\n2000-13,2\n2000-03,3\n",
            "'2000-13' (line 3, column 'date') is not a date",
        ),
        ("date,x\n2000-01,1\n,2\n2000-03,3\n", "a time is missing (line 3"),
        ("date,x\n2000-01,1\n2000-02,2,5\n2000-03,3\n", "line 3 has more fields"),
        ("year,x\n2000,21\n2001,(22)\n2002,20\n", "negative number or an estimate"),
        (b"\x93\x01\x02\x03\x04\x05\xfe" * 9, "binary file of an unknown format"),
        (b"\x01\0\0\0" * 50, "binary file of an unknown format"),
        ("<!DOCTYPE html><p>404</p>", "web page"),
        (b"\x80\x04\x95", "pickle"),
        ("id,year,x\nZü,2000,1\nZü,2001,2\n".encode() + b"Z\xfc,2002,3\n", "but line 4 is not"),
        ("date x y\n2000-01 1 2\n2000-02 3\n2000-03 4 5\n", "line 3 has 2 fields"),
        (
            text([[f"V{n}" for n in range(9)], ["a", "x", *"1234567"], *[["b", *"12345678"]] * 3]),
            "'x' (line 2, value 1)",
        ),
        ("date,x,y\n2000-01,1,$5\n2000-02,2,$6\n", "'$5' (line 2"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    "name", sorted(path.name for path in DATA.glob("*.csv")) or ["nile_minima.csv"]
)
def test_the_papers_tables_go_through_with_no_options(name):
    path = published_series(name)
    data = ssadist.read(path)
    assert_close(data, pd.read_csv(path).iloc[:, 1:].squeeze(axis=1).to_numpy(), 1e-15)
    expected = np.where(data.isnull().any(data.dims[0]), Status.GAPS_FILLED, Status.OK)
    assert (ssadist.extract(data).status == expected).all()
