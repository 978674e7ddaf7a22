"""Poteshkin's table 2.2 and figures 2.9 and 2.10: the annual cycle in Irish wind speeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ssadist.workflows import Results, Study, claim
from ssadist.workflows.nile import estimates
from ssadist.workflows.tables import panels

import ssadist

PUBLISHED = {
    "arfima(0,d,0)": {
        "mle": "0.37117 24.39916",
        "haslett-raftery": "0.36891 24.38116",
        "whittle": "0.37287 24.40285",
    },
    "arfima(1,d,0)": {
        "mle": "0.17306 0.28403 23.7581",
        "haslett-raftery": "0.17245 0.28309 23.73458",
        "whittle": "0.17598 0.28105 23.75983",
    },
}
SIGNIFICANT = {"arfima(0,d,0)": [68, 120], "arfima(1,d,0)": [2]}  # k of the frequency k / 730


def summarise(results: Results) -> Iterator[Any]:
    series = results.files["ireland_wind_rpt.csv"]
    figure, axes = panels(3, 1, "Figures 2.9 and 2.10: wind at Roche's Point", 8)
    axes[0].plot(series[series.dims[0]], series, linewidth=0.3)
    axes[0].set_ylabel("knots")
    for ax, (order, published) in zip(axes[1:], PUBLISHED.items(), strict=True):
        yield from estimates(
            "table 2.2", series, order, ("d", *["phi"] * ("1" in order), "sigma2"), published
        )
        test = ssadist.mcssa(series, window=365, noise=order, seed=results.seed)
        ssadist.plot.mcssa(test, ax=ax).set_ylabel(f"power, against {order}")
        found = list(1 + np.flatnonzero(test.significant))
        yield claim(
            "figure 2.10",
            f"under {order} just k = {SIGNIFICANT[order]} of k/730 is significant",
            found == SIGNIFICANT[order],
        )
    yield "figures-2.9-2.10", figure


STUDY = Study(
    "wind",
    summarise,
    seconds=0.0,
    files={"ireland_wind_rpt.csv": "date and speed; wind$RPT in the R package gstat"},
)
