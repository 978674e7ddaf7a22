import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ssadist
from benchmarks.fields import red_field
from ssadist.engine.status import Status
from ssadist.findings.summary import summary
from ssadist.series import distribute_surrogates
from tests.support import assert_close, assert_same, grid, hankel, monthly, nothing_computes, wave

FIELD = {"channels": "channel", "window": 24, "surrogates": 99}


def test_the_statistic_is_the_cosines_power_summed_over_the_weighted_channels():
    data, weights = red_field(5, 90, 0) + 288, xr.DataArray([1, 2, 3, 0.5, 1], dims="channel")
    cosines = np.cos(np.pi * np.outer(np.arange(1, 25), np.arange(1, 25)) / 24)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    expected = sum(
        weight * np.sum((cosines @ hankel(series - series.mean(), 24)) ** 2, axis=1)
        for weight, series in zip(weights.values, data.values.T, strict=True)
    )
    assert_close(ssadist.mcssa(data, weights=weights, **FIELD).statistic, expected)


def test_a_wave_too_weak_for_one_channel_is_found():
    data = red_field(40, 300, 0, wave=0.3)
    result = ssadist.mcssa(data, **FIELD | {"window": 40})
    assert result.p_value == 0.01
    assert 1 / result.peak_frequency == pytest.approx(7.3, abs=0.3)
    assert (result.significant == (result.statistic > result.upper)).all()
    assert result.phi == pytest.approx(0.6, abs=0.04)
    assert result.sigma2 == pytest.approx(1, abs=0.1)
    assert "7.3 to 8.0 steps" in summary(result)["significant periods"]


@pytest.mark.parametrize(
    ("phi", "pca"), [(0.6, None), (0.6, 3), (np.linspace(0.1, 0.9, 300), None)]
)
def test_noise_with_more_channels_than_steps_gives_no_small_p_values(phi, pca):
    options = FIELD | {"window": 12, "surrogates": 19, "pca": pca}
    fields = xr.concat([red_field(300, 48, seed, phi) for seed in range(40)], "member")
    p_values = ssadist.mcssa(fields, **options).p_value
    assert stats.kstest(p_values, "uniform", alternative="greater").pvalue > 0.01
    assert p_values.mean() < 0.75


@pytest.mark.parametrize("known_by", ["calendar", "band", "frequency"])
def test_a_known_cycle_neither_leaks_nor_hides_a_weak_wave(known_by):
    quiet = red_field(30, 300, 1, wave=0.4)
    loud = quiet + xr.DataArray(wave(300, 12, 50), dims="time") * (1 + quiet.channel / 30)
    exclude = {"calendar": (), "band": (0.075, 0.09), "frequency": (1 / 12, 1 / 12)}[known_by]
    if known_by == "calendar":
        loud = monthly(loud, loud.dims)
    result = ssadist.mcssa(loud, exclude=exclude, **FIELD | {"window": 48})
    periods = 1 / result.frequency[result.significant].values
    annual = np.isclose(periods, 12)
    assert annual.sum() == (known_by == "calendar")
    assert 1 / periods[~annual] == pytest.approx(1 / 7.3, abs=1 / 48)  # the window's resolution
    assert (~annual).any()
    assert result.phi == pytest.approx(0.6, abs=0.05)


def test_surrogates_are_fanned_out_and_the_chunks_do_not_matter(monkeypatch):
    monkeypatch.setattr(distribute_surrogates, "_PART_SECONDS", 0.004)
    data = grid(96)
    options = {"channels": ("lat", "lon"), "weights": "area", "pca": 4, "surrogates": 50}
    with nothing_computes():
        lazy = ssadist.mcssa(data.chunk(time=30, lat=1), **options)
    assert any(
        name.startswith("ratios") and len(layer) > 2
        for name, layer in lazy.p_value.data.dask.layers.items()
    )
    assert_same(lazy.compute(), ssadist.mcssa(data, **options), 1e-6)


def test_filled_gaps_do_not_bend_the_spectrum():
    """Straight lines across them would take a quarter of the fastest power."""
    data = red_field(100, 96, 3)
    gappy = data.where(np.random.default_rng(0).random(data.shape) > 0.12)
    whole, filled = (ssadist.mcssa(each, **FIELD | {"surrogates": 19}) for each in (data, gappy))
    assert filled.statistic[-8:].sum() / whole.statistic[-8:].sum() == pytest.approx(1, abs=0.06)


def test_masked_and_gappy_channels_are_counted_out():
    data, options = grid(96), {"channels": ("lat", "lon"), "surrogates": 19}
    data[10:50, 1, 1] = data[5, 1, 2] = np.nan
    assert ssadist.mcssa(data, **options).channel_count == 10
    assert ssadist.mcssa(data, gaps="skip", **options).channel_count == 9
    empty = ssadist.mcssa(data * np.nan, **options)
    assert empty.status == Status.MASKED
    assert empty.p_value.isnull()
    assert ssadist.mcssa(data * 0 + 7, **options).p_value == 1


@pytest.mark.parametrize("noise", ["white", "arfima(1,d,0)", ssadist.Noise(phi=0.6)], ids=str)
def test_other_noises(noise):
    """Red noise is more than white noise, and no more than the others."""
    found = ssadist.mcssa(red_field(10, 200, 2), noise=noise, **FIELD).p_value
    assert found == 0.01 if noise == "white" else found > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pca": 3}, "give its `channels`"),
        ({"channels": "lat", "basis": "svd"}, "default `basis`"),
        ({"channels": "lat", "pca": 9}, "there are 3 channels"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.mcssa(grid(), **options)
