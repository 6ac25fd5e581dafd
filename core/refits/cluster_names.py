"""Which cluster's name a classified point gets."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from core.density.mixture import class_positions
from core.model import Model
from core.numerics.arrays import Ints, Points
from core.numerics.parallel import map_blocks
from core.prediction import Predictor


def cluster_predictor(model: Model) -> Predictor:
    """A predictor whose labels are cluster ids, even if the model is a classifier."""
    return Predictor(model.model_copy(update={"classes": None}))


class ClusterNamer:
    """A point is in the cluster of its label: for a classifier, the likeliest of that class."""

    def __init__(self, predictor: Predictor, names: Sequence[str | None]) -> None:
        self.names = np.array(names, object)
        """(clusters,): None for a cluster without one."""
        self.has_names = any(names)
        self._model = model = predictor.model
        self._classes = np.arange(len(names))
        if model.classes:
            labels = [cluster.label for cluster in model.clusters]
            self._classes = class_positions(labels, model.classes)
        self._first_clusters = np.unique(self._classes, return_index=True)[1]
        self._label_decides = bool(
            (self.names == self.names[self._first_clusters[self._classes]]).all()
        )

    def clusters(self, points: Points, labels: Ints) -> Ints:
        """Positions in `names`, for points to which the predictor gave these labels.

        Where all clusters of each class have one name, or none, the first stands for them all.
        """
        if not self._model.classes:
            return labels
        if self._label_decides:
            return np.asarray(self._first_clusters[labels], np.int64)

        def likeliest(rows: slice) -> Ints:
            posteriors = self._by_cluster.assess(points[rows]).posteriors
            of_its_class = self._classes == labels[rows, None]
            return np.asarray(np.where(of_its_class, posteriors, -1).argmax(axis=1))

        return np.concatenate(map_blocks(likeliest, len(labels), len(self.names)))

    @cached_property
    def _by_cluster(self) -> Predictor:
        return cluster_predictor(self._model)
