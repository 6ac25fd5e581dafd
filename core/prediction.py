"""Bayesian classification of new points with a stored model (eqs. 11 to 17)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.data.categories import Coding
from core.data.gaps import has_gaps, zero_filled
from core.data.scaling import to_scaled
from core.density.calibration import typicality
from core.density.histogram_likelihood import Component, HistogramLikelihood, distance_weights
from core.density.mixture import Likelihood, Mixture, class_positions
from core.density.part_likelihood import PartLikelihood
from core.model import Cluster, Model
from core.numerics.arrays import Floats, Ints, Mask, Points, dense
from core.numerics.parallel import map_blocks

EXPLAINED_FEATURES = 5
"""For each point: as many as one reads."""


class Classification(NamedTuple):
    labels: Ints
    """Positions in `Predictor.classes`: the hard rule."""
    posteriors: Floats
    log_density: Floats
    """In the user's units."""
    outlier: Mask


class Assessment(NamedTuple):
    """A `Classification` and one field more."""

    labels: Ints
    posteriors: Floats
    log_density: Floats
    outlier: Mask
    typicality: Floats | None
    """The share of the model's own points that are less typical. None in a model of format 1."""


@dataclass(frozen=True)
class PointExplanation:
    cluster: int
    coordinates: list[float]
    """Along the cluster's basis, in scaled space."""
    distance: float
    """From its manifold: in scaled space, or in deviations for an axis-parallel cluster."""
    features: dict[str, float]
    """The features that add most to the squared distance, with their shares of it."""


def soft_memberships(posteriors: Floats, threshold: float) -> list[list[int]]:
    """For each point, the positions of the classes whose posterior reaches `threshold` (eq. 15)."""
    return [[k for k, kept in enumerate(row) if kept] for row in (posteriors >= threshold).tolist()]


class Predictor:
    """A model made ready to answer. It is safe to share between threads."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.classes: list[int] | list[str] = model.classes or list(range(len(model.clusters)))
        self._coding = Coding.of(model.features, model.categories)
        labels = [cluster.label for cluster in model.clusters]
        self._likelihood = _likelihood_of(model, self._coding)
        self._mixture = Mixture(
            self._likelihood,
            np.array([cluster.prior for cluster in model.clusters]),
            class_positions(labels, model.classes) if model.classes else None,
            model.calibration.temperature if model.calibration else 1,
        )
        self._cutoffs = np.array([[cluster.density.outlier_cutoff] for cluster in model.clusters])
        self._log_units = np.log(model.scaling.divisor)
        self._centered = bool(model.scaling.offset.any())

    @property
    def nbytes(self) -> int:
        """Roughly what it holds in memory: the model's lists outweigh the stacked arrays."""
        return 8 * self._likelihood.nbytes + 100_000

    @property
    def takes_gaps(self) -> bool:
        """Whether a point may have NaN for a gap: not in a model of format 1, or of terms."""
        space = self.model.part_space
        return self.model.calibration is not None and not (space and space.terms)

    def classify(self, points: Points, odds_threshold: float | None = None) -> Classification:
        """With `odds_threshold` θ, a point is of the positive class when its odds reach θ."""
        return Classification(*self.assess(points, odds_threshold)[:4])

    def assess(self, points: Points, odds_threshold: float | None = None) -> Assessment:
        """`classify`, with each point's typicality."""
        n_rows, calibration = points.shape[0], self.model.calibration
        posteriors = np.empty((n_rows, len(self.classes)))
        labels, outlier = np.empty(n_rows, np.int64), np.empty(n_rows, np.bool_)
        log_density, shares = np.empty(n_rows), np.empty(n_rows)

        def assess_block(rows: slice) -> None:
            block = self._scale(points[rows])
            if calibration:
                scores = self._mixture.score(block)
                shares[rows] = typicality(scores.whole_log_density, calibration)
                outlier[rows] = shares[rows] < self.model.density.outlier_rate
            else:
                log_likelihood = self._likelihood(block)
                scores = self._mixture.weigh(log_likelihood)
                outlier[rows] = (log_likelihood < self._cutoffs).all(axis=0)
            posteriors[rows] = scores.posteriors
            log_density[rows] = scores.log_density - self._log_unit_volume(block)
            labels[rows] = self._decide(posteriors[rows], odds_threshold)

        map_blocks(assess_block, n_rows, self._likelihood.width)
        return Assessment(labels, posteriors, log_density, outlier, shares if calibration else None)

    def explain(self, points: Points, labels: Ints) -> list[PointExplanation]:
        """Where each point stands on the likeliest cluster of its label."""

        def explain_block(rows: slice) -> list[PointExplanation]:
            block, clusters = self._scale(points[rows]), labels[rows]
            if (classes := self._mixture.classes) is not None:
                joint = self._likelihood(zero_filled(block)) + np.log(self._mixture.priors)[:, None]
                clusters = np.where(classes[:, None] == clusters, joint, -np.inf).argmax(axis=0)
            return [
                self._explain_point(dense(block[row : row + 1])[0], self.model.clusters[cluster])
                for row, cluster in enumerate(clusters)
            ]

        blocks = map_blocks(explain_block, points.shape[0], self._likelihood.width)
        return [explanation for block in blocks for explanation in block]

    def _scale(self, block: Points) -> Points:
        filled = self._centered or self.model.categories  # sparse rows for a model of dense data
        scaled = to_scaled(dense(block) if filled else block, self.model.scaling)
        return self._coding.without_unseen(dense(scaled)) if self.model.categories else scaled

    def _log_unit_volume(self, block: Points) -> Floats | float:
        """By how much the known cells' log density in scaled space exceeds that in their units."""
        if has_gaps(block):
            return np.asarray(~np.isnan(dense(block)) @ self._log_units)
        return float(self._log_units.sum())

    def _decide(self, posteriors: Floats, odds_threshold: float | None) -> Ints:
        """Eq. 13, or with a threshold eq. 17."""
        if odds_threshold is None:
            return np.asarray(posteriors.argmax(axis=1))
        classes, validation = self.model.classes, self.model.metrics.cross_validation
        if classes is None or len(classes) != 2:
            raise ValueError("An odds threshold needs a classifier of two classes.")
        name = validation.roc.positive_class if validation and validation.roc else classes[1]
        positive = classes.index(name)
        above = posteriors[:, positive] >= odds_threshold * posteriors[:, 1 - positive]
        return np.where(above, positive, 1 - positive)

    def _explain_point(self, point: Floats, cluster: Cluster) -> PointExplanation:
        offset = self._coding.numbers(point[None])[0] - cluster.density.origin
        if (gaps := np.isnan(offset)).any():  # a gap is given the manifold's nearest value
            nearest = np.linalg.lstsq(cluster.basis.T[~gaps], offset[~gaps], rcond=None)[0]
            offset[gaps] = nearest @ cluster.basis[:, gaps]
        coordinates = cluster.basis @ offset
        if cluster.density.residual_scale is None:
            parts = (offset - coordinates @ cluster.basis) ** 2 * (cluster.dimension < len(point))
        else:
            parts = offset**2 * distance_weights(cluster.density.residual_scale)
        parts[gaps] = 0
        total, largest = parts.sum(), np.argsort(-parts)[:EXPLAINED_FEATURES]
        shares = {self.model.features[j]: float(parts[j] / total) for j in largest if parts[j] > 0}
        return PointExplanation(cluster.id, coordinates.tolist(), float(np.sqrt(total)), shares)


def _likelihood_of(model: Model, coding: Coding) -> Likelihood:
    if model.part_space:
        return PartLikelihood(
            model.part_space, [each.parts or [] for each in model.clusters], coding
        )
    components = [Component(each.basis, each.density) for each in model.clusters]
    return HistogramLikelihood(components, model.density.method == "calibrated")
