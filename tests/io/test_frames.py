"""Data frames, Datasets and arrays as users hold them, and the files that pandas writes."""

import json
import zipfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import ssadist
from ssadist._errors import InputError
from ssadist.series.collection import as_array
from tests.support import assert_close, grid, nothing_computes, wave

TIMES = pd.date_range("2001-01-01", periods=36, freq="MS", name="date")
WIDE = pd.DataFrame(np.random.default_rng(0).normal(20, 3, (36, 2)).round(3), TIMES, ["a", "b"])
LONG = WIDE.unstack().rename_axis(["unique_id", "ds"]).reset_index(name="y")


def check(data):
    assert list(data.indexes[data.dims[0]]) == list(TIMES)
    assert_close(data, WIDE)


def polars(frame):
    return pytest.importorskip("polars").from_pandas(frame)


FRAMES = {
    "long": lambda: LONG,
    "shuffled, with a regressor": lambda: LONG.assign(price=np.arange(72) % 7 / 2).sample(
        frac=1, random_state=0
    ),
    "categories": lambda: LONG.astype({"unique_id": "category"}),
    "numbers for names": lambda: LONG.assign(unique_id=np.repeat([7, 8], 36)),
    "numbers for names, by date": lambda: LONG.assign(unique_id=np.repeat([7, 8], 36)).set_index(
        "ds"
    ),
    "by numbers for names": lambda: LONG.assign(unique_id=np.repeat([7, 8], 36)).set_index(
        "unique_id"
    ),
    "dask": lambda: dd.from_pandas(LONG, npartitions=2),
    "periods": lambda: LONG.assign(ds=LONG.ds.dt.to_period("M")),
    "by name and date": lambda: WIDE.unstack(),
    "by date and name": lambda: WIDE.stack(),
    "by year and month": lambda: WIDE.groupby([TIMES.year, TIMES.month]).mean(),
    "dates in a column": WIDE.reset_index,
    "years and months in columns": lambda: pd.DataFrame(
        {"year": TIMES.year, "month": TIMES.month}
    ).join(WIDE.reset_index(drop=True)),
    "arrow": lambda: pa.table(LONG),
    "polars": lambda: polars(LONG),
    "lazy polars": lambda: polars(WIDE.reset_index()).lazy(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_gives_a_series_for_each_name(kind):
    check(as_array(FRAMES[kind]()))


@pytest.mark.parametrize("times", [np.arange(36), pd.to_timedelta(np.arange(36), "s")])
def test_elapsed_time_in_a_long_frame(times):
    frame = pd.DataFrame({"run": np.repeat([1, 2], 36), "t": np.tile(times, 2), "x": LONG.y})
    data = as_array(frame)
    assert_close(data, WIDE)
    assert_close(data.t, np.arange(36))


def test_a_temperature_named_t_is_a_series():
    assert list(as_array(WIDE.set_axis(["T", "RH"], axis=1).reset_index(drop=True)).series) == [
        "T",
        "RH",
    ]


def test_an_ambiguous_frame_is_settled_in_read():
    frame = LONG.rename(columns={"y": "sales"}).assign(price=np.arange(72) % 7 / 2)
    with pytest.raises(InputError, match=r"`var` to one of sales, price \(in ssadist.read"):
        as_array(frame)
    check(ssadist.read(frame, var="sales"))
    both = as_array(frame.set_index(["unique_id", "ds"]))
    assert list(both.series.values) == ["a/sales", "a/price", "b/sales", "b/price"]
    check(both[:, ::2])
    with pytest.raises(InputError, match="no level of times"):
        as_array(WIDE.a.set_axis(pd.MultiIndex.from_product([list("abcdef")] * 2)))


WRITERS = {
    "feather": lambda path: WIDE.reset_index().to_feather(path),
    "orc": lambda path: LONG.to_orc(path),
    "stata": lambda path: WIDE.to_stata(path),
    "xml": lambda path: WIDE.to_xml(path, parser="etree"),
    "json lines": lambda path: LONG.to_json(path, orient="records", lines=True, date_format="iso"),
    **{
        f"json {orient}": lambda path, orient=orient: WIDE.to_json(
            path, orient=orient, date_format="iso"
        )
        for orient in ("columns", "index", "split", "table")
    },
    "json by milliseconds": lambda path: path.write_text(
        json.dumps({t.value // 10**6: dict(row) for t, row in WIDE.iterrows()})
    ),
    "tar": lambda path: WIDE.to_csv(path, compression={"method": "tar", "mode": "w:gz"}),
    "zstandard": lambda path: path.write_bytes(pa.compress(WIDE.to_csv().encode(), "zstd")),
    "json within": lambda path: path.write_text(
        json.dumps(
            {
                "units": {"a": "m"},
                "daily": {"time": [*TIMES.strftime("%F")], **WIDE.to_dict("list")},
            }
        )
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_the_files_that_pandas_writes(tmp_path, kind):
    WRITERS[kind](tmp_path / "file")
    check(ssadist.read(tmp_path / "file"))


def test_an_opendocument_spreadsheet(tmp_path):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [["date", "a", "b"], *([f"{t:%F}", a, b] for t, a, b in WIDE.itertuples())]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "file", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="one">{body}</table:table>')
    check(ssadist.read(tmp_path / "file"))


def test_a_folder_of_parquet_files_by_its_pattern(tmp_path):
    LONG.assign(year=LONG.ds.dt.year).to_parquet(tmp_path, partition_cols=["unique_id", "year"])
    check(ssadist.read(tmp_path / "**/*.parquet"))


def test_numpy_files(tmp_path):
    np.savez(tmp_path / "in.npz", x=WIDE.to_numpy(), y=WIDE.to_numpy().T)
    assert_close(ssadist.read(tmp_path / "in.npz", member="x.npy"), WIDE)
    with pytest.raises(InputError, match="`layout`"):
        ssadist.read(tmp_path / "in.npz", member="y.npy")
    assert_close(ssadist.read(tmp_path / "in.npz", member="y.npy", layout="rows"), WIDE)


def test_a_dataset_gives_its_like_variables_or_a_list_of_them():
    dataset = WIDE.to_xarray().assign(height=2.0)
    check(as_array(dataset).transpose("date", "variable"))
    xr.testing.assert_identical(as_array(dataset[["a"]]), dataset.a)
    dataset.b.attrs["units"] = "m"
    with pytest.raises(InputError, match="different shapes or units: a, b"):
        as_array(dataset)


@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "nodata", "nodatavals"])
def test_a_fill_value_that_is_still_an_attribute_is_a_gap(key):
    stored = xr.DataArray(
        np.int16([4, -3000, 6]), dims="time", attrs={key: -3000, "scale_factor": 0.5}
    )
    with nothing_computes():
        lazy = as_array(stored.chunk())
    for data in (as_array(stored), lazy):
        assert_close(data, [2, None, 3])
    assert stored.attrs[key] == -3000


def test_the_versions_of_era5_are_one_series(tmp_path):
    recent = grid().time > grid().time[-3]
    versions = xr.concat(
        [grid().where(~recent), grid().where(recent)], pd.Index([1, 5], name="expver")
    )
    versions.to_netcdf(tmp_path / "in.nc")
    for data in (as_array(versions), ssadist.read(tmp_path / "in.nc")):
        xr.testing.assert_identical(data.compute(), grid())


def test_means_that_may_be_dated_at_their_end_are_moved_or_warned_of():
    ends = TIMES + pd.DateOffset(months=1)
    dataset = xr.Dataset(coords={"time": ("time", ends, {"bounds": "edges"})})
    dataset["x"] = "time", WIDE.a.to_numpy(), {"cell_methods": "time: mean"}
    dataset["edges"] = ("time", "two"), np.column_stack([TIMES, ends])
    assert list(as_array(dataset).time.dt.month) == list(TIMES.month)
    with pytest.warns(UserWarning, match="dated at its end"):
        as_array(dataset.x)


def test_a_direction_is_filled_and_averaged_across_north(tmp_path):
    truth = wave(240, 24, 25)
    hours = pd.date_range("2020", periods=240, freq="h", name="time")
    wind = pd.Series(truth % 360, hours, name="wind_dir").mask(np.arange(240) % 11 == 5)
    filled = ssadist.fill_gaps(wind).filled.to_numpy()
    assert np.abs((filled - truth + 180) % 360 - 180).max() < 2
    assert np.array_equal(filled[wind.notna()], wind.dropna())
    wind.to_csv(tmp_path / "in.csv")
    assert np.abs((ssadist.read(tmp_path / "in.csv", step="1d") + 180) % 360 - 180).max() < 3
    with pytest.warns(UserWarning, match="compass direction"):
        ssadist.decompose(wind.fillna(0))
