"""Jobs on one thread, in memory, through the public API and beside their peers."""

import multiprocessing
import resource
import warnings
from collections.abc import Iterator

import dask.array as da
import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal

import ssadist
from benchmarks.measuring import Figure, in_units, require
from ssadist.kernels.montecarlo.surrogates import cache


def waves(length: int, periods: list[float], amplitudes: list[float]) -> np.ndarray:
    return np.asarray(amplitudes) @ np.cos(
        2 * np.pi * np.outer(1 / np.asarray(periods), np.arange(length))
    )


def red(length: int, size: int, phi: float = 0.5) -> xr.DataArray:
    return ssadist.simulate_noise(ssadist.Noise(phi=phi), length=length, size=size)


def collection() -> Iterator[Figure]:
    from pyts.decomposition import SingularSpectrumAnalysis

    series = red(500, 2000) + 10 + 0.01 * np.arange(500) + waves(500, [12, 7], [3, 2])
    groups = [[0], [1, 2, 3, 4]]
    peer = SingularSpectrumAnalysis(window_size=120, groups=groups)

    def ours(data: xr.DataArray) -> xr.Dataset:
        return ssadist.reconstruct(ssadist.decompose(data, window=120, rank=20), groups)

    ours(series[:9]), peer.transform(series.values[:9])
    cost, parts = in_units(lambda: ours(series))
    theirs, expected = in_units(lambda: peer.transform(series.values[:500]))
    require(np.allclose(parts.group_1[:500], expected[:, 1], atol=1e-8), "pyts rebuilds the same")
    yield Figure("times pyts", theirs / 500 / (cost / 2000), 4, 5, True)


def extract() -> Iterator[Figure]:
    """Half of the series are Poteshkin's example 3.1, with a trend, and half his example 3.3."""
    steps = np.arange(200)
    strong = 0.2 * np.exp(0.025 * steps) + waves(200, [60, 4, 3, 2], [2, 4.12, 4.12, 6])
    weak = 0.075 * np.exp(0.02 * steps) * waves(200, [8], [1]) + waves(200, [4, 2], [1, 0.2])
    signals = np.repeat([strong, weak], 500, axis=0)
    series = xr.concat([red(200, 500, 0.3), red(200, 500, 0.7)], "series") + signals
    ssadist.extract(series[::100], window=96, rank=30)
    cost, parts = in_units(lambda: cache.clear() or ssadist.extract(series, window=96, rank=30), 1)
    require(
        ((parts.trend + parts.periodic - signals) ** 2).mean() < 0.25, "the signals are recovered"
    )
    yield Figure("units a series, nothing cached", cost / 1000, 1.7, 0.7)


def _ssalib(series: np.ndarray) -> float:
    from ssalib import MonteCarloSSA

    def theirs() -> np.ndarray:
        test = MonteCarloSSA(
            series, window=60, n_surrogates=1000, ar_order_max=1, n_jobs=1, random_seed=0
        )
        test.decompose()
        return test.test_significance()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cost, significant = in_units(theirs)
    require(np.any(significant), "ssalib finds the harmonic")
    return cost


def mcssa_one() -> Iterator[Figure]:
    series = red(500, 1)[0] + waves(500, [12], [1.5])
    ssadist.mcssa(series, window=60)
    cost, test = in_units(lambda: cache.clear() or ssadist.mcssa(series, window=60), 15)
    require(test.p_value < 0.01, "the harmonic is found")
    yield Figure("times ssalib", _ssalib(series.values) / cost, 15, 30, True)


def mcssa_many() -> Iterator[Figure]:
    noise = np.random.default_rng(0).normal(size=(10_000, 600))
    values = [
        signal.lfilter([1], [1, -phi], row)[100:]
        for phi, row in zip(np.linspace(0, 0.9, 10_000), noise, strict=True)
    ]
    series = xr.DataArray(values, dims=("series", "time"))
    ssadist.mcssa(series[:2], window=60)
    cost, test = in_units(lambda: cache.clear() or ssadist.mcssa(series, window=60))
    require(0.01 < (test.p_value <= 0.05).mean() < 0.06, "noise is rejected at about the level")
    yield Figure(
        "times ssalib",
        _ssalib(values[5000] + waves(500, [12], [1.5])) * 10_000 / cost,
        1000,
        5000,
        True,
    )


def cissa() -> Iterator[Figure]:
    from pycissa.processing.matrix_operations.matrix_operations import run_cissa

    series = red(500, 200) + 0.01 * np.arange(500) + waves(500, [12], [3])
    ssadist.cissa(series[:2], window=120)
    cost, found = in_units(lambda: ssadist.cissa(series, window=120))
    with warnings.catch_warnings(action="ignore"):
        theirs, (expected, _) = in_units(
            lambda: run_cissa(series.values[0], 120, extension_type="AR_LR", multi_thread_run=False)
        )
    require(
        np.allclose(found.component[:, 0], expected.T, atol=1e-8),
        "pycissa gives the same components",
    )
    yield Figure("times pycissa", theirs * 200 / cost, 50, 150, True)


def noise() -> Iterator[Figure]:
    series = ssadist.simulate_noise(ssadist.Noise(d=0.25, phi=0.3), length=1000, size=2000)
    ssadist.fit_noise(series[:2], order="arfima(1,d,0)")
    cost, fit = in_units(lambda: ssadist.fit_noise(series, order="arfima(1,d,0)"))
    power, frequencies = np.abs(np.fft.rfft(series.values[0])[1:500]) ** 2, np.arange(1, 500) / 1000

    def whittle(point: np.ndarray) -> float:
        shape = ssadist.Noise(d=point[0], phi=point[1]).spectral_density(frequencies)
        return np.log(np.mean(power / shape)) + np.mean(np.log(shape))

    expected = optimize.minimize(whittle, [0.2, 0.3], bounds=[(-0.49, 0.49), (-0.9, 0.9)]).x
    require(
        np.allclose([fit.d[0], fit.phi[0]], expected, atol=1e-3), "SciPy finds the same optimum"
    )
    yield Figure("units a series", cost / 2000, 0.08, 0.02)


def _long() -> tuple[float, float]:
    truth = waves(10**6, [12, 37, 100, 365.25, 7], [5, 4, 3, 2, 1])
    series = truth + np.random.default_rng(0).normal(size=10**6)

    def ours(data: np.ndarray) -> xr.Dataset:
        return ssadist.reconstruct(
            ssadist.decompose(data, window=len(data) // 2, rank=10), {"all": range(10)}
        )

    ours(series[:5000])
    cost, parts = in_units(lambda: ours(series))
    require(np.std(parts["all"] - truth) < 0.02, "the harmonics are recovered")
    return cost, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def long() -> Iterator[Figure]:
    with multiprocessing.get_context("forkserver").Pool(1) as pool:  # so that the peak is its own
        cost, peak = pool.apply(_long)
    yield Figure("units", cost, 390, 200)
    yield Figure("peak GiB of the process", peak, 1)


def field() -> Iterator[Figure]:
    truth = np.outer(waves(512, [40], [2]), waves(512, [25], [1])) + np.outer(
        waves(512, [9], [1]), waves(512, [13], [1])
    )
    values = truth + np.random.default_rng(0).normal(size=truth.shape)
    data = xr.DataArray(values, dims=("y", "x"))

    def ours() -> xr.Dataset:
        found = ssadist.decompose(data, dim=("y", "x"), window=(64, 64), rank=20)
        return found.assign(ssadist.reconstruct(found, {"all": range(20)}).data_vars)

    cost, found = in_units(ours)
    residuals = [
        np.linalg.norm(signal.correlate(values, v, "valid", "fft") / s - u)
        for s, u, v in zip(
            found.sigma.values, found.eigenvector.values, found.factor.values, strict=True
        )
    ]
    require(
        max(residuals) < 1e-8 and np.std(found["all"] - truth) < 0.2,
        "all 20 triples have converged",
    )
    yield Figure("units, converged", cost, 275, 130)


def mssa() -> Iterator[Figure]:
    series = red(600, 500) + np.outer(np.linspace(1, 2, 500), waves(600, [12, 50], [2, 1]))

    def ours() -> xr.Dataset:
        found = ssadist.decompose(series, channels="series", window=120, rank=20)
        return found.assign(ssadist.reconstruct(found, {"all": range(20)}).data_vars)

    ours()
    cost, found = in_units(ours)
    gram = sum(
        lagged.T @ lagged
        for lagged in map(np.array, sliding_window_view(series.values, 120, axis=1))
    )
    require(
        np.allclose(found.sigma**2, np.linalg.eigvalsh(gram)[::-1][:20]),
        "the plain covariances agree",
    )
    yield Figure("units", cost, 75, 25)


def graph() -> Iterator[Figure]:
    def build(rows: int) -> xr.Dataset:
        zeros = da.zeros((500, rows, 1000), chunks=(-1, 10, 1000))
        return ssadist.extract(xr.DataArray(zeros, dims=("time", "y", "x")))

    def tasks_a_block(lazy: xr.Dataset) -> float:
        return len(dict(lazy.__dask_graph__())) / lazy.status.data.npartitions

    fewer = tasks_a_block(build(100))
    yield Figure("units to build a million series' result", in_units(lambda: build(1000))[0], 300)
    cost, tasks = in_units(lambda: tasks_a_block(build(1000)))
    yield Figure("units with Dask spelling out every task", cost)
    yield Figure("tasks a block, over those for 100,000 series", tasks / fewer, 1.1)


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (collection, extract, mcssa_one, mcssa_many, cissa, noise, long, field, mssa, graph)
}
