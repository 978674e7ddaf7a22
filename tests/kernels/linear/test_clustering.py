import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy

from ssadist.kernels.linear import clustering


@given(st.integers(0, 1000), st.integers(3, 25), st.sampled_from([1e-3, 0.02, 0.3]))
def test_ward_cuts_scipys_tree(seed, count, tolerance):
    points = np.random.default_rng(seed).normal(size=(count, 2))
    tree, total = hierarchy.linkage(points, "ward"), points.var(axis=0).sum()
    for clusters in range(2, count + 1):
        labels = hierarchy.cut_tree(tree, clusters).ravel()
        within = sum(
            points[labels == k].var(axis=0).sum() * np.mean(labels == k) for k in range(clusters)
        )
        if within < tolerance * total:
            break
    assert (
        clustering.renumbered(clustering.ward(points, tolerance)) == clustering.renumbered(labels)
    ).all()
