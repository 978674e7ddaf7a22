"""`ssadist.summary`, and the `ssa` accessor of xarray."""

import inspect
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import ssadist
from ssadist._operations import declared
from ssadist.cli.main import main
from tests.support import assert_same, grid

DATA = grid().assign_coords(lat=[62.0, 66, 70])


@pytest.fixture(scope="module")
def parts():
    return ssadist.extract(DATA)


@pytest.mark.parametrize(
    "imports",
    [
        "import xarray, ssadist",
        "import ssadist, sys; assert not {'xarray', 'numpy'} & set(sys.modules); import xarray",
    ],
)
def test_the_order_of_imports_does_not_matter_and_ssadist_alone_loads_nothing_heavy(imports):
    subprocess.run([sys.executable, "-c", f"{imports}; xarray.Dataset().ssa"], check=True)


def test_every_operation_is_a_method_with_its_own_help(parts):
    assert {name for name in ssadist.__all__ if declared(name)} < set(dir(DATA.ssa))
    assert DATA.ssa.extract.__doc__ == ssadist.extract.__doc__
    assert "data" not in inspect.signature(DATA.ssa.extract).parameters
    assert not hasattr(DATA.ssa, "read")
    assert_same(DATA.ssa.extract(), parts)
    rebuilt = DATA.ssa.decompose(rank=3).ssa.reconstruct({"mean": [0]})
    assert_same(rebuilt, ssadist.reconstruct(ssadist.decompose(DATA, rank=3), {"mean": [0]}))


def test_the_summary_is_the_commands(parts, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    DATA.to_netcdf(tmp_path / "in.nc")
    assert main(["extract", str(tmp_path / "in.nc"), str(tmp_path / "out.zarr")]) == 0
    printed, summary = capsys.readouterr().out, parts.ssa.summary()
    assert all(text in printed for name, text in summary.findings.items() if name != "hint")
    assert summary.findings["series"] == "11 ok, 1 masked"
    assert summary.findings["annual cycle"] in str(summary)
    assert summary.findings["annual cycle"] in summary._repr_html_()
    assert ssadist.summary(parts.isel(lat=0, lon=0)).findings == {"series": "1 masked"}


def test_what_is_no_whole_result_is_refused(parts):
    with pytest.raises(ValueError, match="not the result of an operation"):
        DATA.ssa.summary()
    with pytest.raises(ValueError, match="only a part"):
        parts[["status", "trend"]].ssa.summary()


def test_plot_draws_maps_of_a_grid_and_the_parts_of_a_series(parts):
    titles = [ax.get_title("left") for ax in parts.ssa.plot()]
    assert titles[0].startswith("Slope of the trend, 2000 to 2005\ndots: a significant")
    assert parts.isel(lat=1, lon=1).ssa.plot()[1].get_ylabel() == "periodic (K)"
    assert parts.isel(lat=1).ssa.plot()[0].get_ylabel() == "series (of 4)"
    assert parts.trend_slope.ssa.plot().images
    plt.close("all")
