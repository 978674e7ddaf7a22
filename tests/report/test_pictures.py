"""What is drawn is the result's own numbers, and users' names stay text."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import ssadist
from ssadist import plot
from ssadist.cli.main import main
from tests.operations import OPERATIONS
from tests.support import assert_close, grid

HOSTILE = r"<script>alert(1)</script> $\frac{$ & =1+1"
SERIES = grid(96)[:, 1, 1]


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(*axes):
    return [np.asarray(line.get_ydata(), float) for ax in axes for line in ax.lines]


def is_drawn(values, *axes):
    return any(
        len(y) == len(values) and np.allclose(y, values, equal_nan=True) for y in curves(*axes)
    )


def test_the_spectrum(ax):
    found = ssadist.decompose(SERIES, rank=6)
    assert plot.spectrum(found, ax=ax) is ax
    assert is_drawn(found.sigma, ax)
    assert ax.get_yscale() == "log"


def test_eigenvectors_and_their_pairs():
    found = ssadist.decompose(SERIES, rank=6)
    axes = plot.eigenvectors(found, components=[1, 4], axes=Figure().subplots(2))
    assert is_drawn(found.eigenvector[4], axes[1])
    axes = plot.pairs(found, components=[1, 2], axes=Figure().subplots(1, squeeze=False))
    assert_close(axes.flat[0].lines[0].get_xydata(), found.eigenvector[1:3].T)


def test_a_result_from_xarray_is_drawn_and_exported_in_its_own_order(tmp_path):
    ssadist.write(ssadist.extract(SERIES), tmp_path / "parts.zarr")
    reopened = xr.open_zarr(tmp_path / "parts.zarr")
    axes = plot.parts(reopened, axes=Figure().subplots(3))
    assert [ax.get_ylabel().split()[0] for ax in axes] == ["trend", "periodic", "residual"]
    ssadist.write(reopened, tmp_path / "parts.csv")
    assert "trend,periodic,residual" in (tmp_path / "parts.csv").read_text()


def test_a_map_of_periods_names_their_unit(ax):
    plot.map(ssadist.extract(grid(96), method="thresholds").period[0], ax=ax)
    assert ax.figure.axes[-1].get_ylabel() == "period (months)"


def test_the_correlations(ax):
    correlations = ssadist.wcor(ssadist.decompose(SERIES, rank=6))
    plot.wcor(correlations, ax=ax)
    (image,) = [*ax.images, *ax.collections]
    assert_close(np.reshape(image.get_array(), (6, 6)), abs(correlations))


def test_the_parts():
    parts = ssadist.extract(SERIES)
    axes = plot.parts(parts, axes=Figure().subplots(3))
    assert all(is_drawn(parts[name], *axes) for name in ("trend", "periodic", "residual"))


def test_the_monte_carlo_spectrum_has_periods_in_the_units_of_the_data(ax):
    test = ssadist.mcssa(SERIES, window=24)
    plot.mcssa(test, ax=ax)
    assert is_drawn(test.statistic, ax) or is_drawn(test.statistic[1:], ax)
    assert "month" in " ".join(each.get_xlabel() for each in [ax, *ax.child_axes])


def test_a_forecast_and_a_score(ax):
    ahead = ssadist.forecast(SERIES, interval=0.9, repetitions=50)
    assert is_drawn(ahead.forecast, plot.forecast(ahead, observed=SERIES, ax=ax))
    assert "90% interval" in ax.get_legend_handles_labels()[1]
    change = ssadist.changepoints(SERIES, surrogates=50)
    assert is_drawn(
        change.score.where(change.score != 0), plot.changepoints(change, ax=Figure().subplots())
    )


def test_a_plot_of_one_series_refuses_a_collection(ax):
    with pytest.raises(ValueError, match="sel"):
        plot.spectrum(ssadist.decompose(grid(), rank=2), ax=ax)


def test_a_name_that_looks_like_mathematics_is_drawn_as_text(ax):
    field = grid()[0].rename(HOSTILE)
    plot.map(field, significant=field > 290, ax=ax)
    ax.figure.draw_without_rendering()  # a formula that cannot be parsed would raise
    assert "alert(1)" in " ".join(each.get_ylabel() for each in ax.figure.axes + ax.child_axes)


@pytest.mark.parametrize(
    "name", ["extract", "decompose", "mcssa", "cissa", "fit_noise", "forecast", "changepoints"]
)
def test_a_report_is_self_contained_and_keeps_names_as_text(name, tmp_path):
    table = grid()[:, :2, 0].rename(lat="series").assign_coords(series=["007", HOSTILE])
    ssadist.write(OPERATIONS[name](table.drop_vars("lon")), tmp_path / "out.zarr")
    assert main(["report", str(tmp_path / "out.zarr"), str(tmp_path / "page.html")]) == 0
    page = without_script(tmp_path / "page.html")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert "masked" in page
    assert "left out" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) <= {"data"}


def without_script(path):
    return path.read_text(encoding="utf-8").partition("</dl>\n\n<script")[0]


def page_of(result, folder):
    ssadist.write(result, folder / "out.zarr")
    assert main(["report", str(folder / "out.zarr"), str(folder / "page.html")]) == 0
    return without_script(folder / "page.html")


def test_a_users_names_are_not_taken_for_another_operations(tmp_path):
    names = ["forecast", "statistic", "outlier"]
    bands = {name: (k / 24, k / 24) for k, name in enumerate(names)}
    parts = ssadist.cissa(SERIES, window=24, bands=bands)
    axes = plot.parts(parts, axes=Figure().subplots(4))
    assert [ax.get_ylabel() for ax in axes] == [f"{name} (K)" for name in [*names, "residual"]]
    assert "left out" not in page_of(parts, tmp_path)


def test_the_report_of_a_part_of_a_result_says_so(tmp_path):
    assert "left out" in page_of(ssadist.fit_noise(SERIES).drop_vars("sigma2"), tmp_path)
