import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import ssadist
from ssadist import plot
from ssadist.findings.quantities import Quantity
from ssadist.report import overview
from tests.report.test_pictures import page_of
from tests.support import grid


def field(lat, lon):
    return xr.DataArray(np.add.outer(lat, 0.0 * lon), {"lat": lat, "lon": lon})


@pytest.mark.parametrize("west", [-26, 334])
def test_iceland_has_its_coast_and_its_proportions(west):
    ax = plot.map(field(np.linspace(68, 62, 7), west + np.arange(15)).T, ax=Figure().subplots())
    coast = ax.collections[1].get_paths()[0].vertices
    assert coast.min(axis=0) == pytest.approx([west + 1.5, 63.3], abs=0.15)
    assert coast.max(axis=0) == pytest.approx([west + 12.5, 66.55], abs=0.15)
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.deg2rad(65)))
    assert ax.xaxis.get_major_formatter()(west + 6, 0) == "20°W"


def test_a_map_goes_on_across_the_date_line():
    lon = np.array([170, 175, -180, -175, -170])
    ax = plot.map(field(np.array([60, 65, 70]), lon), ax=Figure().subplots())
    assert ax.get_xlim() == (167.5, 192.5)


def test_other_axes_get_no_coasts():
    ax = plot.map(xr.DataArray(np.eye(5), dims=("lat", "lon")), ax=Figure().subplots())
    assert len(ax.collections) == 1
    assert ax.get_aspect() == "auto"


def test_a_strip_is_folded_on_one_scale_that_parts_at_zero():
    values = xr.DataArray(
        np.arange(400.0).reshape(2, 200) + 1,
        {"y": ("y", [0, 1], {"units": "km"}), "x": ("x", np.arange(200), {"units": "km"})},
    )
    status = xr.zeros_like(values, int)
    axes = Figure().subplots(overview.map_layout(status, 9)[0])
    overview.draw_map(axes, Quantity("Slope", values, "K", is_signed=True), status)
    meshes = [ax.collections[0] for ax in axes]
    assert len(meshes) == 4
    np.testing.assert_array_equal(np.hstack([mesh.get_array() for mesh in meshes]), values)
    ((low, high),) = {mesh.get_clim() for mesh in meshes}
    assert low == -high


def test_a_fields_report_leads_with_findings_and_ends_with_options(tmp_path):
    page = page_of(ssadist.extract(grid().assign_coords(lat=[60.0, 65, 70])), tmp_path)
    order = ["Findings", 'alt="Slope of the trend (dots', 'alt="Amplitude of the annual cycle']
    order += ['alt="Peak of the', 'alt="Variance in the', "Options"]
    assert sorted(order, key=page.index) == order
    assert "left out" not in page
