"""Random series in random combinations of layouts, and files that are damaged or too large."""

import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

import ssadist
from ssadist._errors import InputError
from tests.io.advice import read_as_advised
from tests.io.test_agencies import CASES, NAMES, SEASONS, zipped
from tests.support import assert_close

#: For each step: the headings of time, and how a stamp fills them. Some can do without a header.
CLOCKS = {
    "MS": [
        ("Year Month", "%Y %m"),
        ("YR MON", "%Y %b"),
        ("SEAS YR", lambda t: f"{SEASONS[t.month - 1]} {t.year}"),
        ("date", "%Y%m"),
        ("month", "%Y-%m"),
        ("年月", lambda t: f"{t.year}年{t.month}月"),
        ("year month decimal", lambda t: f"{t.year} {t.month} {t.year + (t.month - 0.5) / 12:.3f}"),
    ],
    "D": [
        ("date", "%Y-%m-%d"),
        ("Datum", "%d.%m.%Y"),
        ("day", "%d%b%Y"),
        ("YYMMMDD", "%y%b%d"),
        ("YEAR MO DY", "%Y %m %d"),
        ("year doy", "%Y %j"),
        ("Date?", lambda t: str((t - pd.Timestamp("1899-12-30")).days)),
        ("MJD?", lambda t: str((t - pd.Timestamp("1858-11-17")).days)),
    ],
    "h": [("time", "%Y-%m-%dT%H:%M"), ("yyyy mm dd hh", "%Y %m %d %H"), ("Date Time", "%F %H:%M")],
}
PREAMBLES = ["", "Station 12 at 340 m, in 1999\n\n", "# made in 2020, by us\n#\n", "Lat: 51.5\n"]
TRAILERS = ["", "\nSource: the survey of 1990\n", "# end\n", "  see https://example.org/3\n"]


def written(seed):
    """A file, the values and times in it, and its code for a missing value if it is undeclared."""
    choose, numbers = random.Random(seed).choice, np.random.default_rng(seed)
    shape = choose(["columns", "columns", "columns", "long", "rows", "years"])
    step = "MS" if shape == "years" else choose(list(CLOCKS))
    length, count = 12 * choose([4, 9, 20]), 1 if shape == "years" else choose([1, 2, 5])
    start = f"{choose([1961, 1999, 2004])}-{1 if shape == 'years' else choose([1, 2, 12])}"
    times, digits = pd.date_range(start, periods=length, freq=step), choose([0, 1, 2, 4])
    values = numbers.normal(choose([0, 20]), choose([3, 10]), (length, count)).round(digits)
    values[numbers.integers(0, length, choose([0, 3, 9])), 0] = np.nan

    between, header = choose([",", ";", "\t", " ", "  ", ""]), choose(["", "", "#", "% ", None])
    gap = choose(["NaN", "***", ":", "-999.9", "-9999", "" if between in ",;\t" else "NA"])
    flag = choose(["", "", "*", " p"] if between.strip() else [""])
    mark = choose(".,") if between == ";" else "."
    cells = [
        [gap if np.isnan(x) else f"{x:.{digits}f}" + flag * (n % 7 == 3) for x in row]
        for n, row in enumerate(values)
    ]
    cells = [[cell.replace(".", mark) for cell in row] for row in cells]
    names, (clock, form) = [f"s{n}" for n in range(count)], choose(CLOCKS[step])
    stamps = [(form(t) if callable(form) else t.strftime(form)).split() for t in times]
    header = "" if header is None and "?" in clock else header
    clock = clock.rstrip("?").split()
    if shape == "columns":
        head, body = clock + names, [t + row for t, row in zip(stamps, cells, strict=True)]
    elif shape == "long":
        head = ["site", *clock, "x"]
        body = [
            [name, *t, cells[n][k]] for k, name in enumerate(names) for n, t in enumerate(stamps)
        ]
    elif shape == "rows":
        head, header = ["name", *times.strftime("%FT%H:%M" if step == "h" else "%F")], ""
        body = [[name, *(row[k] for row in cells)] for k, name in enumerate(names)]
    else:
        head = ["Year", *NAMES]
        body = [[str(times[n].year), *np.ravel(cells[n : n + 12])] for n in range(0, length, 12)]
    if shape != "rows" and choose([False, False, True]):
        body.reverse()

    # With nothing between them, fields are as wide as the longest, and negative numbers touch.
    table = [head] * (header is not None) + body
    widths = [
        max(len(row[n]) + (row is head or row[n][:1] != "-") for row in table) * (not between)
        for n in range(len(head))
    ]
    lines = [between.join(map(str.rjust, row, widths)) + "\n" for row in table]
    declared = choose([True, False])
    text = choose(PREAMBLES) + f"# missing values are {gap}\n" * declared
    text += (header or "") + "".join(lines) + choose(TRAILERS)
    text = text.replace("\n", choose(["\n", "\r\n"]))
    content = text.encode(choose(["utf-8", "utf-8-sig", "utf-16", "gbk", "cp932"]))
    return choose([bytes, bytes, gzip.compress, lambda x: zipped(a=x)])(content), values, times


@pytest.mark.filterwarnings("ignore:years have two digits")
def test_every_combination_is_read_exactly_or_refused(tmp_path):
    refused = 0
    for seed in range(150):
        content, values, times = written(seed)
        (tmp_path / "file").write_bytes(content)
        try:
            data = ssadist.read(tmp_path / "file")
        except InputError:
            refused += 1
            data, _ = read_as_advised(tmp_path / "file")
        assert list(data.indexes[data.dims[0]]) == list(times), seed
        assert_close(data.to_numpy().reshape(len(times), -1), values, 1e-15)
    assert refused < 40


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_is_read_or_refused_with_advice_that_works(tmp_path):
    chance, outcomes = random.Random(0), set()
    for content, *_ in CASES.values():
        content = content.encode() if isinstance(content, str) else content
        start = chance.randrange(len(content))
        patch = chance.choice([b"", b"x", b"\n", b",", b'"', b" 7 ", b"\xff"])
        (tmp_path / "file").write_bytes(content[:start] + patch + content[start + 3 :])
        try:
            outcomes |= set(read_as_advised(tmp_path / "file")[1])
        except InputError:
            outcomes.add("refused")
    assert outcomes >= {"bad_rows", "missing", "encoding", "refused"}


@pytest.mark.parametrize("kind", ["gzip", "zip", "workbook"])
def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, kind):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "[Content_Types].xml" if kind == "workbook" else "a.csv", b"0\n" * (17 << 20)
        )
    content = gzip.compress(b"0\n" * (1 << 20)) * 1000 if kind == "gzip" else buffer.getvalue()
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=r"unpacks to more than \d+ MiB"):
        ssadist.read(tmp_path / "file")


@pytest.mark.parametrize("row", [b"0\n", b"0,"])
def test_a_tiny_archive_of_millions_of_fields_is_refused_before_it_is_parsed(tmp_path, row):
    (tmp_path / "file").write_bytes(gzip.compress(row * 16_000_000))
    with pytest.raises(ValueError, match="16000000 fields, too many"):
        ssadist.read(tmp_path / "file")
