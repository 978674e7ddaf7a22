"""Fields: filling under moving clouds beside DINEOF, and the level and power of the field test."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

import ssadist


def clouds(shape: tuple[int, ...], size: tuple[float, ...], seed: int) -> NDArray:
    """Smooth patches that hide 30% of (time, y, x), and drift two cells along x at each step."""
    noise = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, size, mode="wrap")
    moving = np.array([np.roll(frame, 2 * step, axis=1) for step, frame in enumerate(smooth)])
    return moving > np.quantile(moving, 0.7)


def dineof_errors(truth: NDArray, hidden: NDArray, most: int = 24) -> list[float]:
    """Beckers and Rixen's method on (time, cell): its error at each rank, each from the last."""
    mean = np.where(hidden, 0, truth).sum(axis=0) / np.maximum((~hidden).sum(axis=0), 1)
    anomalies, errors = np.where(hidden, 0.0, truth - mean), []
    for rank in range(1, most + 1):
        for _ in range(100):
            vectors = np.linalg.eigh(anomalies @ anomalies.T)[1][:, -rank:]
            update = (vectors @ (vectors.T @ anomalies))[hidden]
            change = np.sqrt(np.mean((update - anomalies[hidden]) ** 2))
            anomalies[hidden] = update
            if change < 1e-3 * anomalies.std():
                break
        errors.append(float(np.sqrt(np.mean((anomalies + mean - truth)[hidden] ** 2))))
        if errors[-1] > 1.1 * min(errors):
            break
    return errors


def filling() -> None:
    import iris_sample_data

    sst = ssadist.read(Path(iris_sample_data.path) / "ostia_monthly.nc").astype(float).compute()
    truth, sea = sst.values, sst[0].notnull().values
    print("| Clouds | ssadist | Its own estimate | DINEOF (rank) | Ratio | Straight lines |")
    print("|---|---|---|---|---|---|")
    for name, size in {"Small": (1, 2, 6), "Medium": (1, 4, 20), "Large": (2, 6, 40)}.items():
        hidden = clouds(truth.shape, size, seed=7) & sea
        hidden &= ~hidden.all(axis=0)
        cloudy = sst.where(~hidden)
        found = ssadist.fill_gaps(cloudy, channels=("latitude", "longitude"))
        lines = cloudy.stack(cell=sst.dims[1:]).to_pandas().interpolate(limit_direction="both")
        ours, straight = (
            np.sqrt(np.mean((np.reshape(filled.values, truth.shape) - truth)[hidden] ** 2))
            for filled in (found["filled"], lines)
        )
        errors = dineof_errors(truth[:, sea], hidden[:, sea])
        print(
            f"| {name} | {ours:.2f} | {float(found['fill_error'].mean()):.2f} | {min(errors):.2f} "
            f"({np.argmin(errors) + 1}) | {ours / min(errors):.2f} | {straight:.2f} |",
            flush=True,
        )


def red_field(
    channels: int, length: int, seed: int, phi: Any = 0.6, wave: float = 0
) -> xr.DataArray:
    """Red noise whose unit innovations are correlated as exp(-distance / 2), and a moving wave."""
    values, near = np.random.default_rng(seed).normal(size=(length + 50, channels)), np.exp(-0.5)
    for channel in range(1, channels):
        values[:, channel] = (
            near * values[:, channel - 1] + (1 - near**2) ** 0.5 * values[:, channel]
        )
    for step in range(1, len(values)):
        values[step] += phi * values[step - 1]
    turns = np.arange(length)[:, None] / 7.3 - np.arange(channels) / 9
    return xr.DataArray(values[50:] + wave * np.cos(2 * np.pi * turns), dims=("time", "channel"))


#: The field's options, the test's, and how many fields are tested.
TESTS: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "40 channels, 300 steps": ({"channels": 40, "length": 300}, {"window": 40}, 600),
    "1000 channels, 100 steps": ({"channels": 1000, "length": 100}, {"window": 20}, 600),
    "The same, pca=10": ({"channels": 1000, "length": 100}, {"window": 20, "pca": 10}, 600),
    "40 channels, φ from 0.2 to 0.9": (
        {"channels": 40, "length": 300, "phi": np.linspace(0.2, 0.9, 40)},
        {"window": 40},
        200,
    ),
    "1000 channels, φ from 0.2 to 0.9": (
        {"channels": 1000, "length": 100, "phi": np.linspace(0.2, 0.9, 1000)},
        {"window": 20},
        200,
    ),
    "40 channels and the wave": ({"channels": 40, "length": 300, "wave": 0.3}, {"window": 40}, 100),
}


def rejections() -> None:
    print("| Field | Fields | Rejected at 5% |\n|---|---|---|")
    for name, (field, test, count) in TESTS.items():
        options = {"surrogates": 59, **test}  # 3 in 60 is just 5%
        found = [
            ssadist.mcssa(red_field(seed=seed, **field), channels="channel", seed=seed, **options)
            for seed in range(count)
        ]
        rate = np.mean([each["p_value"] <= 0.05 for each in found])
        error = np.sqrt(rate * (1 - rate) / count)
        print(f"| {name} | {count} | {100 * rate:.1f} ± {100 * error:.1f}% |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fields", description=__doc__)
    parser.add_argument("table", choices=["filling", "testing"])
    {"filling": filling, "testing": rejections}[parser.parse_args().table]()
