import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, optimize, stats
from statsmodels.tsa.arima.model import ARIMA

import ssadist
from ssadist import Noise
from tests.support import assert_close, published_series, reference, wave

TABLES = [  # Poteshkin's tables 2.1 and 2.2: d, phi, sigma2
    ("nile_minima.csv", "arfima(0,d,0)", "mle", (0.39264, 0, 4893.9)),
    ("nile_minima.csv", "arfima(0,d,0)", "haslett-raftery", (0.39327, 0, 4893.4)),
    ("nile_minima.csv", "arfima(0,d,0)", "whittle", (0.40547, 0, 4902.6)),
    ("ireland_wind_rpt.csv", "arfima(0,d,0)", "mle", (0.37117, 0, 24.39916)),
    ("ireland_wind_rpt.csv", "arfima(0,d,0)", "haslett-raftery", (0.36891, 0, 24.38116)),
    ("ireland_wind_rpt.csv", "arfima(0,d,0)", "whittle", (0.37287, 0, 24.40285)),
    ("ireland_wind_rpt.csv", "arfima(1,d,0)", "mle", (0.17306, 0.28403, 23.7581)),
    ("ireland_wind_rpt.csv", "arfima(1,d,0)", "haslett-raftery", (0.17245, 0.28309, 23.73458)),
    ("ireland_wind_rpt.csv", "arfima(1,d,0)", "whittle", (0.17598, 0.28105, 23.75983)),
]


@pytest.mark.parametrize(("name", "order", "method", "expected"), TABLES)
def test_the_published_tables(name, order, method, expected):
    fit = ssadist.fit_noise(ssadist.read(published_series(name)), order=order, method=method)
    np.testing.assert_allclose([fit.d, fit.phi], expected[:2], atol=5e-4)
    assert fit.sigma2 == pytest.approx(expected[2], rel=1e-4)


def collection(case):
    return xr.DataArray(case.x, dims=("series", "time"))


def test_exact_ar1_matches_r():
    case = reference("ar1")
    fit = ssadist.fit_noise(collection(case), method="mle", mean="estimate")
    for name, key in {
        "phi": "ar",
        "mean": "mean",
        "sigma2": "sigma2",
        "log_likelihood": "loglik",
    }.items():
        assert_close(fit[name], getattr(case.expected, key), case.tolerance)


@pytest.mark.parametrize("p", [0, 1])
def test_haslett_raftery_matches_fracdiff(p):
    case = reference(f"fracdiff_{p}d0")
    fit = ssadist.fit_noise(collection(case), order=f"arfima({p},d,0)", method="haslett-raftery")
    assert_close(fit.d, case.expected.d, case.tolerance)
    assert_close(fit.sigma2**0.5, case.expected.sigma, case.tolerance)
    assert_close(fit.log_likelihood, case.expected.loglik, case.tolerance)
    if p:
        assert_close(fit.phi, case.expected.ar, case.tolerance)
        assert list(fit.on_boundary.values) == [True, False, False]


@pytest.mark.parametrize(
    ("method", "tolerance"), [("mle", 1e-3), ("whittle", 0.03), ("haslett-raftery", 0.03)]
)
@pytest.mark.parametrize(
    "noise", [Noise(phi=(0.9, -0.4), theta=0.5), Noise(phi=0.6, theta=(0.3, 0.4))]
)
def test_arma_fits_agree_with_statsmodels(noise, method, tolerance):
    series, (p, q) = (
        ssadist.simulate_noise(noise, length=1000).values,
        map(len, (noise.phi, noise.theta)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = ARIMA(series - series.mean(), order=(p, 0, q), trend="n").fit(cov_type="oim")
    fit = ssadist.fit_noise(series, order=f"arma({p},{q})", method=method)
    np.testing.assert_allclose(
        np.r_[fit.phi, fit.theta, fit.sigma2], expected.params, atol=tolerance
    )
    np.testing.assert_allclose(
        np.r_[fit.phi_error, fit.theta_error, fit.sigma2_error], expected.bse, rtol=0.15
    )


def test_the_exact_likelihood_is_the_normal_density():
    series = ssadist.simulate_noise(Noise(d=0.3, phi=0.4), length=80).values + 5
    fit = ssadist.fit_noise(series, order="arfima(1,d,0)", method="mle", mean=5.0)
    covariances = Noise(d=fit.d, phi=fit.phi, sigma2=fit.sigma2).autocovariance(80)
    expected = stats.multivariate_normal(np.full(80, 5.0), linalg.toeplitz(covariances)).logpdf(
        series
    )
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-10)
    assert fit.aic == pytest.approx(6 - 2 * expected)


@pytest.mark.parametrize("seed", range(12))
def test_whittle_finds_the_minimum_of_its_definition(seed):
    series = ssadist.simulate_noise(Noise(d=0.3, phi=0.3), length=120, seed=seed).values
    frequencies = np.arange(1, 60) / 120
    used = (frequencies < 0.2) | (frequencies > 0.25)
    power, frequencies = (np.abs(np.fft.rfft(series)[1:60]) ** 2 / 120)[used], frequencies[used]

    def objective(point):
        shape = Noise(d=point[0], phi=point[1]).spectral_density(frequencies)
        return np.log(np.mean(power / shape)) + np.mean(np.log(shape))

    bounds = [(-0.499, 0.499), (-0.999, 0.999)]
    starts = [(0.4, 0), (0, 0.5), (-0.4, 0.9)]
    optima = [optimize.minimize(objective, start, bounds=bounds) for start in starts]
    least = min(optima, key=lambda optimum: optimum.fun)
    if least.x[0] < 0 and (optima[0].fun - least.fun) * used.sum() < 3:
        least = optima[0]
    fit = ssadist.fit_noise(series, order="arfima(1,d,0)", exclude=[(0.2, 0.25)])
    assert objective((fit.d.item(), fit.phi.item())) <= least.fun + 1e-9


@pytest.mark.parametrize(("method", "size"), [("whittle", 200), ("mle", 30)])
def test_long_memory_is_not_taken_for_its_mirror_image(method, size):
    series = ssadist.simulate_noise(Noise(d=0.4, phi=0.1), length=500, size=size)
    fit = ssadist.fit_noise(series, order="arfima(1,d,0)", method=method)
    mirror = ssadist.fit_noise(series, order="arfima(1,d,0)", method=method, fixed={"d": -0.45})
    advantage = (mirror.log_likelihood - fit.log_likelihood)[fit.d > 0]
    assert 0 < advantage.max() < 3
    assert (fit.d < 0).sum() < (advantage > 0).sum()


def test_negative_memory_is_found_where_the_data_show_it():
    series = ssadist.simulate_noise(Noise(d=-0.3, phi=0.8), length=5000, size=20)
    assert abs(ssadist.fit_noise(series, order="arfima(1,d,0)").d + 0.3).max() < 0.15


def test_an_excluded_band_hides_a_harmonic():
    noise = ssadist.simulate_noise(Noise(phi=0.5), length=600)
    fits = [
        ssadist.fit_noise(x, exclude=(0.08, 0.09)).phi for x in (noise, noise + wave(600, 12, 50))
    ]
    assert fits[0] == pytest.approx(fits[1])


@pytest.mark.parametrize("method", ["whittle", "mle", "haslett-raftery"])
def test_fixed_parameters_stay_and_the_rest_are_fitted(method):
    series = ssadist.simulate_noise(Noise(d=0.2, phi=0.5, sigma2=4), length=1500)
    options = {"order": "arfima(1,d,0)", "method": method}
    fit = ssadist.fit_noise(series, fixed={"d": 0.2}, **options)
    assert (fit.d, fit.d_error, fit.phi) == (0.2, 0, pytest.approx(0.5, abs=0.06))
    fit = ssadist.fit_noise(series, fixed={"phi": 0.5, "sigma2": 4}, **options)
    assert (fit.phi, fit.sigma2, fit.d) == (0.5, 4, pytest.approx(0.2, abs=0.06))


def test_standard_errors_are_fishers():
    series = ssadist.simulate_noise(Noise(d=0.2, phi=0.5), length=100_000, size=1)
    fit = ssadist.fit_noise(series, order="arfima(1,d,0)").squeeze()
    cross = -np.log(1 - fit.phi.item()) / fit.phi.item()
    expected = np.linalg.inv(
        [[np.pi**2 / 6, cross], [cross, 1 / (1 - fit.phi.item() ** 2)]]
    ).diagonal()
    np.testing.assert_allclose(
        100_000 * np.r_[fit.d_error, fit.phi_error] ** 2, expected, rtol=0.01
    )


def test_a_random_walk_ends_on_the_boundary():
    walk = ssadist.simulate_noise(Noise(), length=500).cumsum()
    assert ssadist.fit_noise(walk, order="arfima(0,d,0)").on_boundary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "pink"}, "not a noise model"),
        ({"fixed": {"d": 0.1}}, "this model takes 1 for phi"),
        ({"fixed": {"phi": 1.5}}, "not stationary"),
        ({"method": "mle", "exclude": (0, 0.1)}, "only Whittle"),
        ({"exclude": (0, 0.5)}, "too few frequencies"),
        ({"exclude": (12, 24)}, "a period P is the frequency 1/P"),
        ({"mean": 0.0}, "set `method` to mle"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.fit_noise(wave(100, 7), **options)
