"""The colours of curves, and the colour scale of a map."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, ticker
from numpy.typing import NDArray

from ssadist.findings.quantities import Quantity

OBSERVED, SIGNAL, ACCENT = "#8f8f8f", "#1f6fb4", "#d1495b"
#: Of cells that have no result, and of land that no cell covers.
NO_RESULT, LAND = "#c7c7c7", "#efece6"
#: The share of white in a faded colour.
FADING = 0.78
_CATEGORIES, _LAST_CATEGORY = ["#eef4f8", "#e69f00", "#0072b2", "#cc79a7", "#009e73"], "#b2182b"
#: A cycle of colours with no grey, which would look like land.
_SEASONS = colors.LinearSegmentedColormap.from_list(
    "seasons", ["#4b3f96", "#2f8fc4", "#5dbb8a", "#ecd95b", "#e8813a", "#b23f76", "#4b3f96"]
)


@dataclass(frozen=True)
class Scale:
    colours: colors.Colormap
    low: float
    high: float
    is_logarithmic: bool
    ticks: dict[float, str]
    #: Whether some values lie below the scale, and whether some lie above it.
    exceeded: tuple[bool, bool] = (False, False)

    @classmethod
    def of(cls, quantity: Quantity, values: NDArray) -> "Scale":
        """One scale for all these values, which a few extreme ones do not set."""
        if quantity.is_category:
            count = len(quantity.ticks)
            shades = colors.ListedColormap([*_CATEGORIES[: count - 1], _LAST_CATEGORY])
            return cls(shades, -0.5, count - 0.5, False, quantity.ticks)
        finite = values[np.isfinite(values)]
        low, high = np.percentile(finite, [1, 99]) if len(finite) else (1.0, 2.0)
        if low == high and len(finite):
            low, high = finite.min(), finite.max()
        is_logarithmic = bool(quantity.is_period and low > 0)
        if is_logarithmic:
            low, high = 0.9 * low, 1.1 * high
        elif 0 < low < high / 3:  # little of the scale is lost by starting it at zero
            low = 0.0
        style = {"cmap": "viridis"} | for_range(low, high, quantity.is_signed) | quantity.style
        low, high = float(style["vmin"]), float(style["vmax"])
        high = high if high > low else low + (abs(low) / 10 or 1.0)
        return cls(
            _SEASONS if style["cmap"] == _SEASONS.name else mpl.colormaps[style["cmap"]],
            low,
            high,
            is_logarithmic,
            quantity.ticks or _ticks(low, high, is_logarithmic),
            (bool((finite < low).any()), bool((finite > high).any())),
        )

    @property
    def norm(self) -> colors.Normalize:
        return (colors.LogNorm if self.is_logarithmic else colors.Normalize)(self.low, self.high)


def for_range(low: float, high: float, signed: bool = False) -> dict[str, Any]:
    """Matplotlib's options for values in this range. Colours part at 0 if it has both signs."""
    reach = max(-low, high)
    if signed or (low < 0 < high and min(-low, high) > 0.1 * reach):
        return {"cmap": "RdBu_r", "vmin": -(reach or 1.0), "vmax": reach or 1.0}
    return {"vmin": low, "vmax": high}


def _ticks(low: float, high: float, is_logarithmic: bool) -> dict[float, str]:
    if is_logarithmic and high > 5 * low:
        locator: ticker.Locator = ticker.LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,))
    else:
        locator = ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    values = (float(x) for x in locator.tick_values(low, high) if low <= x <= high)
    return {x: f"{x if abs(x) > 1e-9 * (high - low) else 0:.7g}" for x in values}
