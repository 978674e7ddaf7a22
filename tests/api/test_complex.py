"""Complex SSA, against NumPy's SVD of the trajectory matrix and against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

import ssadist
from ssadist.cli.main import main
from ssadist.kernels.linear import solvers
from tests.operations import OPERATIONS
from tests.support import antidiagonal_means, assert_close, hankel, monthly, nothing_computes

TAKE_IT = ("decompose", "reconstruct", "wcor", "roots", "forecast-recurrent")


def turning(length, period, size=1.0, damping=0.0):
    return size * np.exp((2j * np.pi / period - damping) * np.arange(length))


def noisy(*shape, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.3, (*shape, 2)) @ [1, 1j]
    return 1 - 2j + turning(shape[-1], 12, 3j) + turning(shape[-1], -7.3, 1.5) + noise


def leading(matrix, rank):
    u, sigma, vh = np.linalg.svd(matrix, full_matrices=False)
    return sigma[:rank], u[:, :rank] * sigma[:rank] @ vh[:rank]


@pytest.mark.parametrize(("window", "route"), [(20, ""), (70, ""), (40, "long"), (20, "wide")])
def test_a_series(window, route, monkeypatch):
    if route:
        monkeypatch.setattr(solvers, "_SHORT_SIDE" if route == "long" else "DENSE_ENTRIES", 0)
    series = noisy(90)
    found = ssadist.decompose(series, window=window, rank=4)
    sigma, matrix = leading(hankel(series, window), 4)
    assert_close(found.sigma, sigma)
    assert_close(found.norm, np.linalg.norm(hankel(series, window)))
    assert_close(found.eigenvector.values.T * sigma @ found.factor.values.conj(), matrix)
    parts = ssadist.reconstruct(found, {"signal": range(4)})
    assert_close(parts.signal, antidiagonal_means(matrix))
    assert_close(parts.signal + parts.residual, series)
    each = np.array(list(ssadist.reconstruct(found, [[0], [1], [2], [3]]).values())[:4])
    embedded = np.array([hankel(part, window).ravel() for part in each])
    embedded /= np.linalg.norm(embedded, axis=1, keepdims=True)
    assert_close(ssadist.wcor(found), np.abs(embedded @ embedded.conj().T))


@pytest.mark.parametrize("chunks", [None, {"station": 2}])
@pytest.mark.parametrize(
    "options",
    [{}, {"stacking": "vertical"}, {"center": "double"}, {"standardize": True}, {"pca": 5}],
)
def test_channels(options, chunks):
    values = noisy(5, 40) * turning(5, 9, damping=0.2)[:, None]
    data = xr.DataArray(values, dims=("station", "time"))
    fixed = 2 * ("center" in options) + ("standardize" in options)
    found = ssadist.decompose(
        data.chunk(chunks) if chunks else data,
        channels="station",
        window=12,
        rank=fixed + 2,
        **options,
    ).compute()
    scale = np.ones((5, 1))
    if "standardize" in options:
        scale = values.std(axis=1, keepdims=True)
        values = (values - values.mean(axis=1, keepdims=True)) / scale
    axis = int("stacking" not in options)
    matrix = np.concatenate([hankel(row, 12) for row in values], axis)
    if "center" in options:
        matrix = matrix - matrix.mean(axis=0)
        matrix -= matrix.mean(axis=1, keepdims=True)
    sigma, matrix = leading(matrix, 2)
    assert_close(found.sigma[fixed:], sigma)
    expected = scale * np.array([antidiagonal_means(each) for each in np.split(matrix, 5, axis)])
    assert_close(ssadist.reconstruct(found, [[fixed, fixed + 1]]).group_0, expected)


@pytest.mark.parametrize("options", [{"center": "double"}, {"row_basis": 2}])
def test_fixed_components_rebuild_the_series_with_the_others(options):
    series = noisy(30)
    found = ssadist.decompose(series, window=8, **options)
    assert_close(ssadist.reconstruct(found, [found.component.values]).group_0, series)


@pytest.mark.parametrize("chunks", [None, {"y": 6, "x": 7}])
def test_a_field_with_a_hole(chunks):
    values = noisy(12, 14) * turning(12, 5)[:, None]
    values[5, 6] = np.nan
    data = xr.DataArray(values, dims=("y", "x"))
    data = data.chunk(chunks) if chunks else data
    found = ssadist.decompose(data, dim=("y", "x"), window=(3, 3), rank=9)
    columns = sliding_window_view(values, (3, 3)).reshape(-1, 9)
    columns = columns[~np.isnan(columns).any(axis=1)]
    assert_close(found.sigma, leading(columns, 9)[0])
    assert_close(found.norm, np.linalg.norm(columns))
    assert_close(ssadist.reconstruct(found, [range(9)]).group_0, values)


@pytest.mark.parametrize("method", ["ls", "tls"])
@pytest.mark.parametrize("direction", ["column", "row"])
def test_roots_have_a_sense_of_rotation(method, direction):
    series = 0.5j + turning(80, 14.2, 2 * np.exp(0.7j), 0.01) + turning(80, -12)
    found = ssadist.decompose(pd.Series(series), window=30, rank=3)
    result = ssadist.roots(found, components=range(3), method=method, direction=direction)
    assert_close(1 / result.period, [0, 1 / 14.2, -1 / 12])
    assert_close(result.damping, [0, 0.01, 0])
    assert_close(result.amplitude, [0.5, 2, 1])
    assert_close(result.phase, [np.pi / 2, 0.7, 0])


@pytest.mark.parametrize("method", ["recurrent", "vector"])
@pytest.mark.parametrize("direction", ["column", "row"])
@pytest.mark.parametrize("options", [{}, {"center": "row"}, {"channels": "station"}])
def test_rotations_are_continued(method, direction, options):
    whole = np.array([n - 1j + turning(60, 14.2, n, 0.01) + turning(60, -9, 1j) for n in (1, 2j)])
    data = xr.DataArray(whole[:, :50], dims=("station", "time"))
    found = ssadist.decompose(data, window=20, rank=4, **options)
    ahead = ssadist.forecast(
        found, components=range(4), horizon=10, method=method, direction=direction, origins=2
    )
    assert_close(ahead.forecast, whole[:, 50:])
    assert ahead.rmse.max() < 1e-9


def test_forecasts_of_a_noisy_series_follow_their_definitions():
    series = noisy(60)
    u = np.linalg.svd(hankel(series, 20))[0][:, :3]
    matrix = leading(hankel(series, 20), 3)[1]
    values, coordinates = list(antidiagonal_means(matrix)), np.linalg.pinv(u[:-1])
    for _ in range(25):
        values.append(u[-1] @ coordinates @ values[-19:])
        matrix = np.column_stack([matrix, u @ coordinates @ matrix[1:, -1]])
    for method, expected in (("recurrent", values), ("vector", antidiagonal_means(matrix))):
        ahead = ssadist.forecast(series, window=20, components=range(3), horizon=5, method=method)
        assert_close(ahead.forecast, np.array(expected[60:65]))
    with pytest.raises(ValueError, match="neither an `interval`"):
        ssadist.forecast(series, components=range(3), interval=0.9)


def test_lazy_collections_with_masks_and_gaps():
    data = monthly(noisy(3, 60).astype("c8"), ("series", "time"))
    data[1], data[2, 5] = np.nan, np.nan
    with nothing_computes():
        found = ssadist.decompose(data.chunk(series=1), window=12, rank=3)
        parts = ssadist.reconstruct(found, {"signal": range(3)})
    assert parts.status.values.tolist() == [0, 1, 0]
    for row, start in ((0, 0), (2, 6)):
        matrix = leading(hankel(data.values[row, start:].astype(complex), 12), 3)[1]
        assert_close(parts.signal[row, start:], antidiagonal_means(matrix))
    assert parts.signal[1].imag.isnull().all()


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name not in TAKE_IT])
def test_the_other_operations_refuse_it(name):
    with pytest.raises(ValueError, match="the data are complex"):
        OPERATIONS[name](monthly(noisy(2, 96), ("series", "time")))


@pytest.mark.parametrize("options", [{"method": "toeplitz"}, {"scale": True}])
def test_variants_that_refuse_it(options):
    with pytest.raises(ValueError, match="complex data take neither"):
        ssadist.decompose(noisy(40), **options)


@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_stores(suffix, tmp_path):
    data, path = monthly(noisy(3, 60), ("series", "time")), tmp_path / f"out.{suffix}"
    data[1] = np.nan
    found = ssadist.decompose(data.chunk(series=2), window=12, rank=3)
    ssadist.write(found, path)
    with xr.open_dataset(path, **({"auto_complex": True} if suffix == "nc" else {})) as stored:
        assert_close(stored.factor, found.factor)
        rebuilt = [ssadist.reconstruct(each, [[1]]).group_0 for each in (stored, found)]
        assert_close(rebuilt[0].transpose(*data.dims), rebuilt[1])


def test_a_table_has_a_column_for_each_part(tmp_path):
    parts = ssadist.reconstruct(ssadist.decompose(monthly(noisy(60))), {"signal": range(3)})
    ssadist.write(parts, tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert_close(table.signal_real + 1j * table.signal_imag, parts.signal)


def test_a_netcdf_file_is_read(tmp_path):
    monthly(noisy(24)).to_netcdf(tmp_path / "in.nc", auto_complex=True)
    assert_close(ssadist.read(tmp_path / "in.nc"), noisy(24))


def test_the_command_and_its_report(tmp_path, capsys):
    source, out, page = (str(tmp_path / name) for name in ("in.zarr", "out.nc", "out.html"))
    monthly(noisy(120)).to_zarr(source, consolidated=False)
    assert main(["decompose", source, out, "--groups", "signal=0-2", "--roots", "0-2"]) == 0
    assert "months clockwise" in capsys.readouterr().out
    assert main(["report", out, page]) == 0
    text = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert (text.count("<img"), 'id="chart"' in text, "only a part" in text) == (2, True, False)
    assert main(["forecast", source, out, "--components", "0-2", "--overwrite"]) == 0
    assert "modulus of the forecast" in capsys.readouterr().out
