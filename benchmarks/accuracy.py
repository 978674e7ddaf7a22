"""The statistical tables of ``docs/methods.md``: ``python -m benchmarks.accuracy [TABLE ...]``."""

import sys

import xarray as xr

import ssadist
from ssadist import Noise


def row(*cells: object) -> None:
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def percent(flags: xr.DataArray) -> str:
    return f"{100 * float(flags.mean()):.1f}"


def level() -> None:
    """How often the cosine test rejects 5000 noise series at 5%, on an offset and a tiny scale."""
    row("Noise", "Known", "Fitted, shared null", "Fitted, fresh", "Spread of the difference in p")
    cases = [
        ({}, "white"),
        ({"phi": 0.5}, "ar1"),
        ({"phi": 0.95}, "ar1"),
        ({"d": 0.25}, "arfima(0,d,0)"),
        ({"d": 0.45}, "arfima(0,d,0)"),
    ]
    for seed, (parameters, order) in enumerate(cases):
        noise = Noise(**parameters, sigma2=1e-6)
        series = 288 + ssadist.simulate_noise(noise, length=120, size=5000, seed=seed)
        known = ssadist.mcssa(series, window=24, noise=noise, surrogates=20_000).p_value
        shared, fresh = (
            ssadist.mcssa(series, window=24, noise=order, shared_null=flag).p_value
            for flag in (True, False)
        )
        row(
            parameters or "white",
            *(percent(p <= 0.05) for p in (known, shared, fresh)),
            f"{float((shared - fresh).std()):.3f}",
        )


def false_alarms() -> None:
    """Percent of 2000 noise series of 200 steps in which something is found."""
    row(
        "phi",
        "Oscillation",
        "Trend",
        "Change of level",
        "Change of slope",
        "Gamma, level",
        "Subspace (400 series)",
    )
    for seed, phi in enumerate((0.0, 0.5, 0.7)):
        series = ssadist.simulate_noise(Noise(phi=phi), length=200, size=2000, seed=seed)
        parts = ssadist.extract(series, method="aidmc")
        changes = [
            ssadist.changepoints(series, **options)
            for options in ({}, {"method": "slope"}, {"statistic": "gamma"})
        ]
        changes.append(ssadist.changepoints(series[:400], method="subspace", surrogates=99))
        found = [
            parts.period.notnull().any("mode"),
            parts.trend.std("time") > 1e-9,
            *(each.p_value <= 0.05 for each in changes),
        ]
        row(phi, *map(percent, found))


if __name__ == "__main__":
    for table in sys.argv[1:] or ("level", "false_alarms"):
        {"level": level, "false_alarms": false_alarms}[table]()
        print()
