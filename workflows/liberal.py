"""The test on a series' own vectors with no correction, which the studies run on purpose."""

from typing import Any

import xarray as xr

import ssadist
from ssadist.series.collection import Data
from ssadist.series.significance import LIBERAL_ON_PURPOSE


def uncorrected(data: Data, **options: Any) -> xr.Dataset:
    """The liberal test without its warning: warning filters are not thread-safe."""
    token = LIBERAL_ON_PURPOSE.set(True)
    try:
        return ssadist.mcssa(data, calibrations=0, **options)
    finally:
        LIBERAL_ON_PURPOSE.reset(token)
