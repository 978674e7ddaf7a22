"""`phase_composites`, against the closed form of a travelling wave."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from tests.support import assert_close, assert_same, monthly, nothing_computes, published_series

STEPS, PERIOD, OVER = np.arange(400), 17.3, ("lat", "lon")
SIZE = xr.DataArray([1.0, 2.0, 1.0], dims="lat") * xr.DataArray([1, 1.5, 1, 1, 0.5], dims="lon")
DELAY = xr.DataArray(0.9 * (np.arange(5) - 1), dims="lon")  # from the strongest cell's peak
ANGLE = xr.DataArray(2 * np.pi * STEPS / PERIOD + 0.4, dims="time")


def travelling(noise=0.0):
    values = (SIZE * np.cos(ANGLE - DELAY)).transpose("time", *OVER).values
    values = values + np.random.default_rng(0).normal(0, noise, values.shape)
    values[:, 0, 0] = np.nan
    coords = {"lat": [-10.0, 0, 10], "lon": 10.0 * np.arange(5)}
    return monthly(values, ("time", *OVER)).assign_coords(coords)


def cycle_of(data, **options):
    found = ssadist.decompose(data, channels=OVER, window=40, rank=2, **options)
    return ssadist.phase_composites(found, components=[0, 1])


def off(angle, expected):
    return np.abs(np.angle(np.exp(1j * np.asarray(angle - expected))))


@pytest.mark.parametrize("options", [{}, {"stacking": "vertical"}, {"pca": 3}])
def test_a_travelling_wave(options):
    data = travelling(0.1)
    cycle, size = cycle_of(data, **options), SIZE.where(data[0].notnull().values)
    assert cycle.period == pytest.approx(PERIOD, rel=2e-3)
    assert off(cycle.angle, ANGLE).max() < 0.05  # at the ends too
    assert_close(cycle.amplitude, np.full(400, np.sqrt((size**2).mean())), 0.04)
    centres = xr.DataArray(np.arange(8) * np.pi / 4, dims="phase")
    expected = np.sinc(1 / 8) * size * np.cos(centres - DELAY)
    assert_close(cycle.composite, expected.transpose("phase", *OVER), 0.03)
    assert_close(cycle.channel_amplitude, size, 0.02)
    assert np.nanmax(off(cycle.channel_angle, DELAY)) < 0.05
    assert cycle["count"].sum() == 400


def test_lazy_channels_give_the_same():
    data = travelling(0.3)
    with nothing_computes():
        lazy = cycle_of(data.chunk(lat=1, lon=3), pca=3, weights="area")
    assert_same(lazy.compute(), cycle_of(data, pca=3, weights="area"), 1e-7)


def test_steps_that_were_not_rebuilt_have_no_phase():
    data = travelling()
    data[200:210] = np.nan
    cycle = cycle_of(data)
    assert np.flatnonzero(cycle.angle.isnull()).tolist() == list(range(200, 210))
    assert cycle["count"].sum() == 390
    assert np.nanmedian(off(cycle.angle, ANGLE)) < 0.02


def test_the_amplitude_follows_a_swelling_wave():
    size = 2 + np.sin(STEPS / 60)
    found = ssadist.decompose(size * np.cos(ANGLE.values), window=17, rank=4)
    assert_close(ssadist.phase_composites(found, components=range(4)).amplitude, size, 0.03)


def test_one_component_is_refused():
    with pytest.raises(ValueError, match="an oscillation has a pair"):
        ssadist.phase_composites(ssadist.decompose(travelling()), components=[0])


def test_the_maps_share_a_scale_and_show_their_phases():
    cycle = cycle_of(travelling())
    panels = ssadist.plot.phase_composites(cycle)
    for ax, field in zip(panels, cycle.composite, strict=True):
        assert_close(ax.collections[0].get_array().filled(np.nan), field)
    assert len({ax.collections[0].get_clim() for ax in panels}) == 1
    assert len(panels[0].figure.axes) == 9
    plt.close("all")


def test_the_command_and_its_report(tmp_path, capsys):
    source, store, page = (str(tmp_path / name) for name in ("in.nc", "out.zarr", "out.html"))
    travelling().to_netcdf(source)
    flags = ["--channels", "lat,lon", "--window", "40", "--components", "0,1"]
    assert main(["phase-composites", source, store, *flags]) == 0
    said = capsys.readouterr().out
    assert "17.3 months" in said
    assert "at lat 0.0, lon 10.0" in said
    assert_close(xr.open_zarr(store).composite, cycle_of(travelling()).composite)
    assert main(["report", store, page]) == 0
    assert "phase 0: the peak" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_el_nino():
    sst = ssadist.read(published_series("pacific_sst.nc")).load()
    found = ssadist.decompose(sst, channels=OVER, pca=10, weights="area", window=60, rank=3)
    cycle = ssadist.phase_composites(found, components=[1, 2])
    assert 24 < cycle.period < 84
    nino34 = cycle.composite.sel(lat=slice(-5, 5), lon=slice(190, 240)).mean(OVER)
    assert nino34[0] > 0.4 > -0.4 > nino34[4]
    assert (np.cos(cycle.angle.sel(time=["1877-12", "1982-12", "1997-12"])) > 0.7).all()
