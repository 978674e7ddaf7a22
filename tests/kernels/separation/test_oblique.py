import numpy as np
import xarray as xr

import ssadist
from ssadist.kernels.separation import oblique
from tests.support import assert_close


def test_a_root_that_lacks_eigenvectors_leaves_the_components_as_they_are():
    mixing, clusters = oblique.eossa(np.ones(4), np.eye(4, k=1), None, 1e-3)
    assert_close(mixing, np.eye(4))
    assert not clusters.any()


def test_no_series_of_rare_events_fails():
    counts = xr.DataArray(2 * np.eye(60)[::7] + np.eye(60)[::-7], dims=("series", "time"))
    for method in ("aidmc", "automcssa"):
        assert not ssadist.extract(counts, method=method).status.any()
    assert not ssadist.forecast(counts).status.any()
    found = ssadist.decompose(counts, rank=8)
    separated = ssadist.separate(found)
    assert not separated.status.any()
    before, after = (ssadist.reconstruct(each, {"all": range(8)}) for each in (found, separated))
    assert_close(after["all"], before["all"], 1e-3)
