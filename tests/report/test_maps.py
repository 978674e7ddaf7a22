import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from ssadist import plot
from ssadist.findings.quantities import Quantity
from ssadist.report.colours import Scale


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


def test_one_scale_parts_at_zero_and_ignores_a_few_extremes():
    values = np.r_[np.linspace(1, 2, 500), 1000]
    scale = Scale.of(Quantity("Slope", xr.DataArray(values), "K", is_signed=True), values)
    assert (-scale.low, scale.high) == pytest.approx((2, 2), abs=0.02)
    assert scale.exceeded == (False, True)


def test_axes_are_found_by_what_they_are():
    values = field(np.array([60, 65, 70]), np.arange(4.0)).T.expand_dims(depth=[5], axis=2)
    assert plot.map(values, ax=Figure().subplots()).get_ylim() == (57.5, 72.5)
    section = values[..., 0].rename(lon="plev").assign_coords(plev=[1000, 850, 500, 200])
    bottom, top = plot.map(section, ax=Figure().subplots()).get_ylim()
    assert bottom > 1000 > 200 > top


def test_stations_are_markers():
    stations = field(np.array([62, 66]), np.array([-20, -15])).stack(n=["lat", "lon"])
    ax = plot.map(stations.reset_index("n"), ax=Figure().subplots())
    assert ax.collections[0].get_array().tolist() == [62, 62, 66, 66]
