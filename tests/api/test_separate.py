"""What is done with a decomposition: separate, roots, group and common_subspace."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg

import ssadist
from ssadist.kernels.identify import grouping
from tests.support import (
    assert_close,
    assert_same,
    grid,
    nothing_computes,
    reference,
    sample_field,
    wave,
)


def members(labels, count):
    return [list(np.flatnonzero(labels == number)) for number in range(count)]


def test_eossa_matches_rssa():
    case = reference("eossa")
    found = ssadist.decompose(case.x, window=case.params.L)
    apart = ssadist.separate(
        found, method="eossa", components=case.params.nested, clusters=case.params.k
    )
    assert members(apart.cluster, 3) == case.expected.groups
    parts = ssadist.reconstruct(apart, case.expected.groups)
    assert_close(
        [parts[f"group_{n}"] for n in range(3)], case.expected.reconstructions, case.tolerance
    )
    assert_close(apart.eigenvector[5:], found.eigenvector[5:], 0)


@pytest.mark.parametrize("name", ["fossa", "fossa_gamma"])
def test_fossa_matches_rssa(name):
    case = reference(name)
    params = case.params
    found = ssadist.decompose(case.x, window=params.L)
    apart = ssadist.separate(
        found,
        method="fossa",
        components=params.nested,
        gamma=params.gamma,
        normalize=params.normalize,
    )
    assert_close(apart.sigma[:4], case.expected.sigma, case.tolerance)
    parts = ssadist.reconstruct(apart, params.groups)
    assert_close([parts.group_0, parts.group_1], case.expected.reconstructions, case.tolerance)


@pytest.mark.parametrize("fit", ["ls", "tls"])
@pytest.mark.parametrize(
    "options",
    [{}, {"scale": True}, {"channels": "copy"}, {"channels": "copy", "stacking": "vertical"}],
)
def test_auto_eossa_separates_exactly_what_svd_mixes(fit, options):
    trend, cycle = np.exp(np.arange(90) / 50), wave(90, 11, 3)
    data = xr.DataArray([trend + cycle, 2 * trend - cycle], dims=("copy", "time"))
    found = ssadist.separate(ssadist.decompose(data, window=40, rank=5, **options), fit=fit)
    parts = ssadist.reconstruct(found, ssadist.group(found, method="frequency"))
    assert_close(parts.trend, [trend, 2 * trend], 1e-9)


@pytest.mark.parametrize("chunks", [{}, {"station": 3}])
def test_varimax_unmixes_modes_of_equal_variance(chunks):
    first, second = wave(200, 10), wave(200, 10.4, phase=1)
    truth = np.array([first] * 4 + [0 * first] * 4), np.array([0 * first] * 4 + [second] * 4)
    data = xr.DataArray(sum(truth), dims=("station", "time"))
    found = ssadist.decompose(
        data.chunk(chunks) if chunks else data, channels="station", window=40, rank=4
    )
    rotated = ssadist.separate(found, method="varimax").compute()
    assert_close(ssadist.reconstruct(rotated, [range(4)]).group_0, data)
    in_first = (rotated.factor.isel(station=slice(4)) ** 2).sum(["station", "position"])
    assert_close(np.sort(in_first), [0, 0, 1, 1], 0.01)  # the criterion weighs by sigma
    assert (
        abs((found.factor.isel(station=slice(4)) ** 2).sum(["station", "position"]) - 0.5) < 0.45
    ).all()
    assert_close(
        ssadist.reconstruct(rotated, [np.flatnonzero(in_first > 0.5)]).group_0, truth[0], 0.05
    )


@pytest.mark.parametrize("stacking", ["horizontal", "vertical"])
@pytest.mark.parametrize("periods", [(8, 15), (10, 12), (9, 9.6, 10.3)])
def test_varimax_keeps_each_pair_together(stacking, periods):
    """Travelling waves of equal size, in neighbouring stretches of the channels."""
    places = np.arange(12 * len(periods))
    truth = [
        np.array([wave(300, period, np.exp(-((x - 6 - 12 * n) ** 2) / 20), x / 3) for x in places])
        for n, period in enumerate(periods)
    ]
    noise = np.random.default_rng(0).normal(0, 0.01, truth[0].shape)
    data = xr.DataArray(sum(truth) + noise, dims=("station", "time"))
    found = ssadist.decompose(data, channels="station", window=40, rank=8, stacking=stacking)
    pairs = np.arange(2 * len(periods)).reshape(-1, 2).tolist()
    parts = ssadist.reconstruct(ssadist.separate(found, method="varimax"), pairs)
    for each in truth:
        errors = [np.linalg.norm(part - each) for part in parts.drop_vars("status").values()]
        assert min(errors) < 0.05 * np.linalg.norm(each)


@pytest.mark.parametrize("method", ["ls", "tls"])
@pytest.mark.parametrize("direction", ["column", "row"])
def test_esprit_matches_rssa(method, direction):
    case = reference("esprit")
    found = ssadist.decompose(case.x, window=case.params.L)
    result = ssadist.roots(found, components=case.params.group, method=method, direction=direction)
    parts = getattr(case.expected, f"roots_{method}{'_row' * (direction == 'row')}")
    expected = np.array(parts["re"]) + 1j * np.array(parts["im"])
    assert_close(1 / result.period, np.abs(np.angle(expected)) / (2 * np.pi), case.tolerance)
    assert_close(np.exp(-result.damping), np.abs(expected), case.tolerance)


def test_the_period_of_a_pair_matches_rssa():
    case = reference("pairs")
    found = ssadist.decompose(case.x, window=case.params.L)
    periods = [
        ssadist.roots(found, components=pair, method="pairs").period[0]
        for pair in case.params.groups
    ]
    assert_close(periods, case.expected.periods, case.tolerance)


def test_a_travelling_wave_has_its_amplitude_and_phase_maps():
    amplitude, phase = np.linspace(1, 3, 12), np.linspace(-2, 2, 12)
    data = xr.DataArray(
        [wave(100, 9.5, a, p) for a, p in zip(amplitude, phase, strict=True)], dims=("x", "time")
    )
    with nothing_computes():
        result = ssadist.roots(
            ssadist.decompose(data.chunk(x=5), channels="x", rank=2), components=[0, 1]
        )
    assert_close(result.period, [9.5, 9.5])
    assert_close(result.amplitude[0], amplitude)
    assert_close(result.phase[1], phase)


def test_sea_surface_temperature_has_an_annual_pair():
    sst = ssadist.read(sample_field("ostia_monthly.nc"))[:, ::2, ::4]
    found = ssadist.decompose(
        sst, channels=("latitude", "longitude"), standardize=True, weights="area", rank=7
    ).compute()
    (annual,) = np.nonzero(
        ssadist.group(found, method="frequency", bands={"year": (0.07, 0.1)}, most=2).values == 0
    )
    assert ssadist.roots(found, components=annual).period[0] == pytest.approx(12, abs=1)
    amplitude = ssadist.roots(found, components=annual).amplitude[0]
    assert amplitude.sel(longitude=270).mean() > 3 * amplitude.sel(longitude=160).mean()


@pytest.mark.parametrize("source", ["series", "eigenvector", "factor"])
def test_grouping_by_frequency_matches_rssa(source):
    case = reference("grouping_pgram")
    params, suffix = case.params, source.removesuffix("vector")
    found = ssadist.decompose(case.x, window=params.L, rank=params.n_components)
    options = {
        "method": "frequency",
        "bands": dict(zip("abc", params.bins, strict=True)),
        "source": source,
    }
    assert members(ssadist.group(found, share=0, **options), 3) == getattr(
        case.expected, f"groups_split_{suffix}"
    )
    labels = ssadist.group(found, share=params.threshold, **options)
    assert members(labels, 3) == getattr(case.expected, f"groups_threshold_{suffix}")
    assert members(ssadist.group(found, most=2, **options), 3) == [[0], [1, 2], [3, 4]]
    singles = ssadist.reconstruct(found, [[n] for n in range(10)])
    fields = (
        np.array([singles[f"group_{n}"] for n in range(10)])
        if source == "series"
        else found[source].values
    )
    shares = grouping.band_shares(fields[None], tuple((tuple(band),) for band in params.bins))[0]
    assert_close(shares, getattr(case.expected, f"contributions_{suffix}"), case.tolerance)


def test_grouping_by_correlation_matches_rssa():
    case = reference("grouping_wcor")
    found = ssadist.decompose(case.x, window=case.params.L, rank=case.params.n_components)
    assert_close(ssadist.wcor(found), case.expected.wcor, case.tolerance)
    assert members(ssadist.group(found, method="wcor", clusters=5), 5) == case.expected.groups


def test_fields_are_grouped_by_wavenumber():
    along_x, along_y = np.tile(wave(47, 4), (47, 1)), 2 * np.tile(wave(47, 12), (47, 1)).T
    found = ssadist.decompose(
        xr.DataArray(along_x + along_y, dims=("y", "x")), dim=("y", "x"), window=24, rank=5
    )
    bands = {"broad": (0, 0.1), "stripes": ((0, 0.01), (0.2, 0.3))}
    parts = ssadist.reconstruct(found, ssadist.group(found, method="frequency", bands=bands))
    assert_close(parts.broad, along_y)
    assert_close(parts.stripes, along_x)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "angles"}, {"method": "frequency"}, {"method": "wcor", "clusters": 3}],
)
def test_lazy_labels_rebuild_the_same_parts(options):
    def parts(data):
        found = ssadist.separate(ssadist.decompose(data, rank=6), components=range(4))
        return ssadist.reconstruct(found, ssadist.group(found, **options))

    with nothing_computes():
        lazy = parts(grid().chunk(lat=2))
    assert_same(lazy.compute(), parts(grid()))
    if "periodic" in lazy:
        assert abs(lazy.periodic.isel(lat=1, lon=1)).max() > 1.8


def test_the_centroid_follows_its_definition():
    data, weights = grid().isel(lat=0, drop=True), np.array([5.0, 1, 2, 3])
    found = ssadist.decompose(data, rank=5)
    bases = found.eigenvector.transpose("lon", ...).values[1:]  # the first cell is land
    values, vectors = np.linalg.eigh(np.einsum("m,mki,mkj->ij", weights[1:] / 6, bases, bases))
    result = ssadist.common_subspace(found, weights=weights, rank=4)
    assert_close(result.closeness, values[::-1][:4])
    assert_close(abs(result.eigenvector.values @ vectors[:, ::-1][:, :4]), np.eye(4), 1e-6)
    assert_close((np.cos(result.angle[:, 1:]) ** 2).values @ weights[1:] / 6, result.closeness)
    assert_close(
        result.principal_angle[:, 2],
        linalg.subspace_angles(result.eigenvector.T, bases[1].T)[::-1],
        1e-7,
    )
    with nothing_computes():
        lazy = ssadist.common_subspace(
            ssadist.decompose(data.chunk(lon=1), rank=5), weights=weights, rank=4
        )
    assert_same(lazy.compute(), result, 1e-7)


@pytest.mark.parametrize("method", ["ls", "tls", "pairs"])
def test_roots_say_when_components_are_not_a_pair(method):
    found = ssadist.decompose(10 + wave(95, 12, 3) + wave(95, 4), window=48, rank=5)
    assert not ssadist.roots(found, components=[1, 2], method=method).stray.any()
    for components in ([0, 1], [2, 3]):
        with pytest.warns(UserWarning, match="not a pair"):
            assert ssadist.roots(found, components=components, method=method).stray.any()


@pytest.mark.filterwarnings("ignore")
def test_roots_of_values_that_overflow_are_failed():
    found = ssadist.decompose(1e300 * np.random.default_rng(1).normal(size=96), window=24, rank=4)
    assert ssadist.roots(found, components=range(4)).status == 4
