"""`separate`: better separated components, within the span of some that are mixed."""

from collections.abc import Sequence

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.findings.operations.separate import findings
from ssadist.findings.quantities import of_components
from ssadist.jobs import separate as job
from ssadist.jobs.separate import Method
from ssadist.kernels.parametric import esprit


def separate(
    decomposition: xr.Dataset,
    *,
    method: Method = "eossa",
    components: Sequence[int] | None = None,
    clusters: int | None = None,
    tolerance: float = 1e-3,
    fit: esprit.Fit = "ls",
    gamma: float | None = None,
    normalize: bool = True,
    groups: Sequence[Sequence[int]] | None = None,
    kappa: float | None = 2.0,
    iterations: int = 200,
) -> xr.Dataset:
    """Replace some components by others with the same sum that are better separated.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`.
    method
        eossa separates a trend and oscillations by their periods, which ESPRIT estimates as roots;
        the slowest comes first. fossa separates sinusoids of equal amplitude, the fastest first.
        iossa separates periods that are too close for the window, by iterating on the `groups` that
        you give. varimax unmixes MSSA modes that live in different channels, the largest first,
        with pairs kept together.

        eossa followed by ``group(method="frequency")`` is the method known as autoEOSSA.
    components
        Those to replace, by default all; choose the signal's. The others stay as they are.
    clusters
        For eossa: the number of clusters. By default as few as `tolerance` allows.
    tolerance
        For eossa: the share of the roots' spread that may remain within clusters (δ). For iossa:
        stop when each group is estimated to be this near its limit, in standard deviations of the
        groups' sum.
    fit
        For eossa: least squares or total least squares.
    gamma
        For fossa: the weight of the series' derivative beside the series itself. By default only
        the derivative counts.
    normalize
        For fossa: give all components the same weight.
    groups
        For iossa: the components of each part, as in ``[[0, 1], [2, 3]]``. Each group keeps its
        numbers.
    kappa
        For iossa: each group is made this many times as large as the next, so that parts of equal
        size can be told apart. None leaves their sizes alone.
    iterations
        For iossa: the largest number of iterations.

    Returns
    -------
    Dataset
        A decomposition. Its new components are not orthogonal, and `sigma` holds their norms. eossa
        adds `cluster(component)`, which is -1 for those that were not replaced; iossa adds
        `converged`. It needs all the channels of one decomposition in a worker's memory.

    References
    ----------
    Golyandina, Dudnik and Shlemov, Intelligent identification of trend components in singular
    spectrum analysis. Golyandina and Shlemov, Variations of singular spectrum analysis for
    separability improvement, doi:10.4310/SII.2015.v8.n3.a3. Groth and Ghil, Multivariate singular
    spectrum analysis and the road to phase synchronization, doi:10.1103/PhysRevE.84.036206.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> steps = np.arange(100)
    >>> found = ssadist.decompose(np.cos(2 * np.pi * steps / 7) + np.cos(2 * np.pi * steps / 11))
    >>> apart = ssadist.separate(found, components=range(4))
    >>> ssadist.roots(apart, components=[0, 1]).period.values.round(6)
    array([11., 11.])
    """
    return job.run(
        decomposition,
        method=method,
        components=components,
        clusters=clusters,
        tolerance=tolerance,
        fit=fit,
        gamma=gamma,
        normalize=normalize,
        groups=groups,
        kappa=kappa,
        iterations=iterations,
    )


OPERATION = Operation(
    findings=findings,
    quantities=of_components,
    shared_figures=["shared_components"],
    figures=["own_components"],
    trials=[
        Trial(decomposed=SMALL_DECOMPOSITION),
        Trial(
            {"method": "iossa", "groups": [[0, 3], [1, 2]], "iterations": 5},
            "iossa",
            SMALL_DECOMPOSITION,
        ),
    ],
)
