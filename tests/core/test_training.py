import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array, hstack

from core.errors import UnsuitableError
from tests.support.fitting import ari, documents, fit, stacked, two_blobs

UNWARMED = """
import gc
from numba.core.dispatcher import Dispatcher
from core.training import warm_up
from tests.support.fitting import CLUSTERERS, classify, documents, fit, two_blobs

def signatures():
    kernels = [each for each in gc.get_objects() if type(each).__mro__.count(Dispatcher)]
    return {(each.__name__, str(s)) for each in kernels for s in each.signatures}

warm_up()
warm = signatures()
assert warm
points, truth = two_blobs()
for some in (points, points[:, :1].copy(), points.repeat(20, axis=1)):
    some.flags.writeable = False
    for name, params in CLUSTERERS.items():
        classify(fit(some, name, **params).model, some[:1])
fit(points, "lmclus", refine=False)
fit(points, "sepc", refine=False, assign_outliers=True, overlapping=True)
fit(points, "orclus", axis_parallel=True, outliers=True)
counts, topic = documents()
for name in ("auto", "lac", "classifier"):
    classify(fit(counts, name, labels=topic).model, counts)
print(*sorted(signatures() - warm), end="")
"""


def test_warming_up_leaves_no_kernel_for_a_job_to_compile(pytestconfig):
    command = [sys.executable, "-c", UNWARMED]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


@pytest.mark.parametrize(
    ("algorithm", "params", "reason"),
    [
        ("lmclus", {"max_dim": 5}, "Use at most 4"),
        ("orclus", {"subspace_dim": 6}, "fewer features"),
        ("orclus", {"n_clusters": 4, "initial_seeds": 3}, "at least n_clusters"),
        ("sepc", {"min_dims": 6}, "fewer features"),
        ("lac", {"n_clusters": 401}, "fewer rows"),
        ("classifier", {}, "label_column"),
    ],
)
def test_a_recipe_that_cannot_work_says_why(algorithm, params, reason):
    with pytest.raises(UnsuitableError, match=reason):
        fit(two_blobs()[0], algorithm, **params)


@pytest.mark.parametrize("algorithm", ["lmclus", "orclus", "sepc"])
def test_an_algorithm_that_cannot_take_sparse_data_names_one_that_can(algorithm):
    with pytest.raises(UnsuitableError, match=r"cannot take sparse data.*lac"):
        fit(documents()[0], algorithm)


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("algorithm", ["lac", "classifier", "auto"])
def test_wide_data_needs_no_square_matrix(algorithm):
    rng, width = np.random.default_rng(0), 6000
    points, truth = stacked(*(rng.normal(rng.normal(size=width), 1, (25, width)) for _ in range(2)))
    found, peak = peak_bytes(lambda: fit(points, algorithm, labels=truth))
    assert ari(truth, found.predicted) == 1
    assert peak < 8 * width**2 / 2


@pytest.mark.parametrize(
    ("algorithm", "params"), [("lac", {"n_clusters": 3, "h": 1}), ("classifier", {"base": "none"})]
)
def test_sparse_data_is_never_densified(algorithm, params):
    counts, topic = documents(size=1000, n_terms=500)
    points = csr_array(hstack([counts, csr_array((3000, 50_000))]))
    found, peak = peak_bytes(lambda: fit(points, algorithm, labels=topic, **params))
    assert ari(topic, found.predicted) > 0.9
    assert peak < 8 * np.prod(points.shape) / 4


def test_centers_are_in_the_users_units():
    points, truth = two_blobs()
    points = points * [1, 1000, 1, 1e-3, 1] + 500
    found = fit(points, "lac", n_clusters=2)
    assert found.model.scaling.method == "standard"
    for cluster in found.model.clusters:
        own = truth == truth[found.labels == cluster.id][0]
        np.testing.assert_allclose(cluster.center, points[own].mean(axis=0))
