import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_t
from sklearn.datasets import make_moons

from core.density.parts import fit_parts
from core.model import Model
from core.partition import Smoothing
from tests.support.fitting import classify, fit, stacked


def by_scipy(parts, points, known):
    """log p(x | cluster) of the `known` features, from each part's whole scale matrix."""
    noise = parts.space.noise

    def log_density(part):
        shape = np.eye(len(noise)) + part.basis.T * (part.variances - 1) @ part.basis
        shape = (shape * np.outer(noise, noise))[np.ix_(known, known)]
        student = multivariate_t((part.origin * noise)[known], shape, parts.space.freedom)
        return np.log(part.weight) + student.logpdf(points[:, known])

    return np.array([logsumexp(list(map(log_density, each)), axis=0) for each in parts.clusters])


@pytest.fixture(params=[5, 70], ids=["narrow", "wide"])
def fitted(request):
    rng, width = np.random.default_rng(0), request.param
    flats = (rng.normal(size=(200, 3)) @ rng.normal(size=(3, width)) + shift for shift in (0, 4))
    points, labels = stacked(*flats)
    points += rng.normal(0, 0.3, points.shape)
    return fit_parts(points, labels, Smoothing(), rng), points[::20]


def test_parts_are_the_student_densities_that_their_fields_describe(fitted):
    parts, points = fitted
    assert all(len(each) > 1 and len(each[0].basis) for each in parts.clusters)
    expected = by_scipy(parts, points, np.arange(points.shape[1]))
    np.testing.assert_allclose(parts.likelihood()(points), expected)


def test_a_row_with_gaps_gets_the_marginal_density_of_its_known_cells(fitted):
    parts, points = fitted
    known, gappy = np.array([0, 2, 3]), np.full(points.shape, np.nan)
    gappy[:, known] = points[:, known]
    np.testing.assert_allclose(
        parts.likelihood().marginals()(gappy)[0], by_scipy(parts, points, known)
    )


def test_a_density_of_parts_integrates_to_one_in_the_users_units():
    points = make_moons(600, noise=0.06, random_state=0)[0] * [1, 100]
    model = fit(points, "auto").model
    x, y = np.linspace(-3, 4, 400), np.linspace(-300, 300, 400)
    logs = classify(model, np.dstack(np.meshgrid(x, y)).reshape(-1, 2)).log_density
    assert np.exp(logs).sum() * (x[1] - x[0]) * (y[1] - y[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda m: m["clusters"][0]["parts"][0].update(weight=0.5), "sum to 1"),
        (lambda m: m["clusters"][0]["parts"][0].update(origin=[0]), "needs an origin"),
        (lambda m: m["clusters"][0]["parts"][0].update(chances=[[1]]), "positive chance"),
        (lambda m: m["part_space"].update(noise=[0, 1, 1]), "noise"),
        (lambda m: m.update(part_space=None), "without one none"),
        (lambda m: m.update(categories={"nowhere": ["a"]}), "features of the model"),
        (lambda m: m["calibration"]["log_densities"].reverse(), "rising"),
        (lambda m: m["selection"].update(merges=[{"kept": 0, "joining": 7, "cost": 1}]), "merge"),
    ],
)
def test_a_model_whose_pieces_do_not_fit_is_refused(damage, reason):
    points = np.random.default_rng(0).normal(size=(60, 3))
    document = fit(points, "auto", n_clusters=1).model.model_dump(mode="json")
    damage(document)
    with pytest.raises(ValueError, match=reason):
        Model.model_validate(document)
