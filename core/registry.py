"""Everything that a job can run: the clustering algorithms, and the classifier built on them."""

from core.algorithms import classifier
from core.algorithms.catalog import CLUSTERERS, Algorithm

ALGORITHMS = CLUSTERERS | {
    "classifier": Algorithm(
        classifier.ClassifierParams,
        classifier.fit,
        "A mixture of manifolds for each class of a labelled dataset, and Bayes' rule over them.",
        takes_sparse=True,
        takes_categories=True,
    )
}
DEFAULT_ALGORITHM = "auto"
