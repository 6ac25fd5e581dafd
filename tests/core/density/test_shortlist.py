import numpy as np
import pytest

from core.density.mixture import Mixture
from core.density.parts import fit_parts
from core.density.shortlist import UNDECIDED
from core.partition import Smoothing


def topics(spread, rng, count=40, width=64, size=150):
    """Each has four directions of its own. `spread` is how far apart their centers lie."""
    truth = np.repeat(np.arange(count), size)
    centers, axes = rng.normal(0, spread, (count, width)), rng.normal(size=(count, 4, width))
    along = np.einsum("na,nad->nd", rng.normal(0, 0.6, (len(truth), 4)), axes[truth])
    return centers[truth] + along + rng.normal(size=along.shape), truth


def fitted(spread):
    rng = np.random.default_rng(0)
    points, truth = topics(spread, rng)
    parts = fit_parts(points[::2], truth[::2], Smoothing(fineness=0), rng)
    full = Mixture(parts.likelihood(), rng.dirichlet(np.full(40, 5)))
    return full, full.with_shortlist(points[1::4]), points[3::4].copy()


@pytest.mark.parametrize("spread", [0.1, 0.7, 2])
def test_shortlists_give_the_labels_and_densities_of_scoring_every_part(spread):
    full, quick, fresh = fitted(spread)
    fresh[0, :5], fresh[1], fresh[2] = np.nan, 1e50, 30
    (labels, log_density), (expected, exact) = quick.assign(fresh), full.assign(fresh)

    assert quick.reach > 1
    assert np.array_equal(labels, expected)
    assert log_density == pytest.approx(exact, abs=0.1)


def test_rows_are_left_undecided_where_only_the_axes_tell_the_parts_apart():
    def undecided(spread):
        full, quick, fresh = fitted(spread)
        shortlist = full.likelihood.shortlist(np.arange(40), full.priors)
        return np.mean(shortlist.assign(fresh, quick.reach)[0] == UNDECIDED)

    assert undecided(2) < 0.01
    assert undecided(0.1) > 0.9
