"""Pogrebnikov's section 4.6: trend, business cycle and seasonality of US industrial production."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ssadist.workflows import Results, Study, claim
from ssadist.workflows.tables import panels

import ssadist

WINDOW, RANK = 192, 30  # the rank is not stated
SEASONAL = [k / 12 for k in range(1, 7)]
BANDS = {"trend": (0, 1 / WINDOW), "cycle": (2 / WINDOW, 10 / WINDOW)}


def summarise(results: Results) -> Iterator[Any]:
    series = results.files["us_industrial_production.csv"]
    parts = {
        "CiSSA": ssadist.cissa(
            series, window=WINDOW, bands=BANDS | {"seasonal": [(f, f) for f in SEASONAL]}
        )
    }
    # SSA's periodograms have a finer grid than k / 192, so its bands reach half a step further.
    bands = BANDS | {f"season_{k}": (f, f) for k, f in enumerate(SEASONAL)}
    bands = {
        name: (max(low - 0.5 / WINDOW, 0), high + 0.5 / WINDOW)
        for name, (low, high) in bands.items()
    }
    correlations = {}
    for method in ("fossa", "eossa"):
        found = ssadist.separate(ssadist.decompose(series, window=WINDOW, rank=RANK), method=method)  # type: ignore[arg-type]
        rebuilt = ssadist.reconstruct(found, ssadist.group(found, method="frequency", bands=bands))
        parts[method.upper()] = rebuilt.assign(
            seasonal=sum(rebuilt[f"season_{k}"] for k in range(6))
        )
        correlations[method.upper()] = ssadist.wcor(found)

    figure, axes = panels(3, 1, "Figures 4 to 6: US industrial production", 10, sharex=True)
    for ax, name in zip(axes, ("trend", "cycle", "seasonal"), strict=True):
        for method, found in parts.items():
            ax.plot(
                series[series.dims[0]],
                found[name],
                linewidth=1 if name != "seasonal" else 0.5,
                label=method,
            )
        ax.set_ylabel(name)
    axes[0].legend()
    yield "figures-4-6", figure
    figure, axes = panels(1, 2, "Figure 7: w-correlations", 4)
    for ax, (method, matrix) in zip(axes, correlations.items(), strict=True):
        ssadist.plot.wcor(matrix, ax=ax).set_title(method)
    yield "figure-7", figure

    for name in ("trend", "cycle"):
        distance = {
            method: float((parts[method][name] - parts["CiSSA"][name]).std())
            for method in correlations
        }
        yield claim(
            "section 4.6",
            f"FOSSA's {name} is closer to CiSSA's than EOSSA's is",
            distance["FOSSA"] < distance["EOSSA"],
        )
    yield claim(
        "section 4.6",
        "SSA's seasonality spreads wider than CiSSA's",
        np.ptp(parts["FOSSA"].seasonal.values) > np.ptp(parts["CiSSA"].seasonal.values),
    )
    yield claim(
        "section 4.6",
        "EOSSA's leading components are strongly correlated",
        abs(np.triu(correlations["EOSSA"][:6, :6], 2)).max() > 0.5,
    )


STUDY = Study(
    "industrial-production",
    summarise,
    seconds=0.0,
    files={
        "us_industrial_production.csv": (
            "month and index, 1970-01 to 2014-09; the IMF's International Financial Statistics"
        )
    },
)
