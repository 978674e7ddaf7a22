import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import COMMANDS, main
from ssadist.engine import clusters
from tests.support import assert_close, assert_same, grid, sample_field


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid().to_netcdf("sst.nc")

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (
            "extract --window 24 --no-test-trend --oscillations",
            {"window": 24, "test_trend": False, "oscillations": True},
        ),
        (
            "mcssa --noise arfima(0,d,0) --exclude 0:1/24 --no-shared-null --seed 3",
            {"noise": "arfima(0,d,0)", "exclude": (0, 1 / 24), "shared_null": False, "seed": 3},
        ),
        (
            "fit-noise --method mle --mean 288 --fixed phi=0.5",
            {"method": "mle", "mean": 288, "fixed": {"phi": 0.5}},
        ),
        (
            "decompose --dim lat --dim lon --window 2,3 --rank 2",
            {"dim": ("lat", "lon"), "window": (2, 3), "rank": 2},
        ),
        (
            "cissa --bands slow=0:1/24 --bands year=1/12,1/6 --extend none",
            {"bands": {"slow": (0, 1 / 24), "year": [(1 / 12,) * 2, (1 / 6,) * 2]}, "extend": None},
        ),
        (
            "forecast --components 0-2,3 --horizon 5 --interval 0.9 --repetitions 20",
            {"components": range(4), "horizon": 5, "interval": 0.9, "repetitions": 20},
        ),
        ("fill-gaps", {}),
        ("changepoints --method slope --surrogates 99", {"method": "slope", "surrogates": 99}),
    ],
)
def test_a_command_is_its_function_and_has_a_report(run, line, options):
    name, _, flags = line.partition(" ")
    status, out, _ = run(f"{name} sst.nc out.zarr {flags}")
    assert status == 0
    assert_same(
        xr.open_zarr("out.zarr"), getattr(ssadist, name.replace("-", "_"))(grid(), **options)
    )
    assert all(word in out for word in ("series", " ok", "options", "time", "out.zarr"))
    assert "complete" in run("status out.zarr")[1]
    assert "0 computed" in run(f"{name} sst.nc out.zarr {flags}")[1]
    assert run("report out.zarr out.html")[0] == 0


def test_decompose_rebuilds_groups_and_maps_an_oscillation(run):
    assert (
        run("decompose sst.nc out.nc --channels lat,lon --rank 5 --groups annual=1,2 --roots 1,2")[
            0
        ]
        == 0
    )
    found = ssadist.decompose(grid(), channels=("lat", "lon"), rank=5)
    with xr.open_dataset("out.nc") as stored:
        assert_close(stored.annual, ssadist.reconstruct(found, {"annual": [1, 2]}).annual)
        assert_close(stored.amplitude, ssadist.roots(found, components=[1, 2]).amplitude)
    assert run("report out.nc out.html")[0] == 0


def test_a_table_goes_in_and_comes_out(run):
    frame = (
        grid()
        .isel(lat=1, drop=True)
        .to_pandas()
        .set_axis(["[red]a", "b\x1b[2J", "007", "d"], axis=1)
    )
    frame.to_csv("in.csv")
    assert run("extract in.csv out.csv")[0] == 0
    table = pd.read_csv("out.csv", dtype={"series": str}).query("series == '007'")
    assert_close(table.trend + table.periodic + table.residual, frame["007"].values)
    error = run("extract in.csv other.csv --var none")[2]
    assert r"[red]a, b\x1b[2J" in error


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("extract none.nc out.zarr", "none.nc does not exist"),
        ("extract sst.nc out.zarr --var t", "set --var to one of sst"),
        ("extract sst.nc out.zarr --window 72", "--window must be a whole number from 2 to 71"),
        ("decompose sst.nc out.zarr --window 10 --rank 11", "--rank must be"),
        ("extract sst.nc out.zarr --window ten", "--window"),
        ("extract sst.nc out.zarr --wndow 10", "--wndow"),
        ("extract sst.nc", "OUTPUT"),
        ("extract sst.nc out.txt", "end it in .zarr, .nc or .csv"),
        ("extract sst.nc taken.nc", "exists; choose another output, or set --overwrite"),
        ("extract sst.nc sst.nc --overwrite", "the input"),
        ("extract sst.nc sst.nc/out.zarr", "choose another output"),
        ("extract words.csv out.zarr", "no column of numbers"),
        ("extract short.csv out.zarr", "too short"),
        ("decompose holes.csv out.zarr --window 10", "--window of 4 or less works"),
        ("mcssa sst.nc out.zarr --surrogates 1000000000", "--surrogates must be"),
        ("cissa sst.nc out.zarr --bands slow", "Write trend=0:1/96"),
        ("extract sst.nc out.zarr --workers 0", "--workers must be at least 1"),
        ("extract sst.nc out.zarr --memory-limit 100MiB", "needs about"),
        ("extract sst.nc out.zarr --cluster none.yaml", "none.yaml does not exist"),
        ("status sst.nc", "not an ssadist store"),
        ("report none.zarr out.html", "does not exist"),
        ("reproduce nile --out here", "nile_minima.csv (year and level; NileMin"),
        ("smooth", "smooth"),
    ],
)
def test_bad_input_is_one_line_and_status_2_before_any_cluster(
    run, tmp_path, monkeypatch, line, message
):
    files = {
        "taken.nc": "",
        "words.csv": "a,b\nc,d\n",
        "short.csv": "1\n2\n3\n",
        "holes.csv": "1\n5\n2\n3\nNA\n" * 8,
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    monkeypatch.delattr(clusters, "connect")
    status, _, error = run(line)
    assert (status, len(error.splitlines())) == (2, 1)
    assert message in error
    assert {path.name for path in tmp_path.iterdir()} == {*files, "sst.nc"}


def test_a_dry_run_shows_the_plan_and_writes_nothing(run, tmp_path):
    status, out, _ = run(
        "extract sst.nc out.zarr --method aidmc --dry-run --workers 2 --memory-limit 1GiB"
    )
    assert status == 0
    assert all(
        word in out for word in ("1 of 3 lat x 4 lon", "MiB for a block, of 1.00 GiB", "roughly")
    )
    assert not (tmp_path / "out.zarr").exists()


def test_a_running_scheduler_is_joined_and_left_running(run, two_workers, client):
    status, out, _ = run(
        f"fit-noise sst.nc out.zarr --cluster {two_workers} --performance-report dask.html"
    )
    assert (status, len(client.nthreads())) == (0, 2)
    assert two_workers in out
    with open("dask.html") as report:
        assert "Dask Performance Report" in report.read()


def test_the_demo_finds_the_annual_and_the_half_year_cycle(run, monkeypatch):
    whole = ssadist.read(sample_field("ostia_monthly.nc"))
    monkeypatch.setattr(ssadist, "read", lambda path: whole[:, ::3, ::12])
    assert run("demo")[0] == 0
    leading = xr.open_zarr("ssadist-demo/ostia.zarr", decode_timedelta=False).period[0]
    period = leading.sel(latitude=-1.7, method="nearest")
    np.testing.assert_allclose(
        period.sel(longitude=[260, 350, 20], method="nearest"), [12, 12, np.nan], atol=0.5
    )
    assert (abs(leading - 6) < 0.3).any()
    with open("ssadist-demo/ostia.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(run, name):
    status, out, _ = run(f"{name} --help")
    assert status == 0
    assert f"Example: ssadist {name} " in out


def test_the_first_help_imports_nothing_heavy():
    code = (
        "import sys; from ssadist.cli.main import main; main(['--help']); assert 'numpy' not in "
        "sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
