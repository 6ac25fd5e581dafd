"""Whether posteriors, densities and flags hold on rows that the fit did not see."""

import warnings
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

from benchmarks.corpus import LabelledSet, sets_of
from benchmarks.tables import heading, row
from core.density.calibration import LEAST_CHANCE
from core.model import DensityParams
from core.numerics.arrays import Floats, Points
from core.prediction import Predictor
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.training import Data, train

OUTLIER_RATE = 0.05


def measure(folder: Path | None) -> None:
    """Even rows are fitted, and odd ones tested."""
    if folder is None:
        return
    heading("Classifier", "Family", "Log loss", "The peer's", "Accuracy", "The peer's")
    for family in ("tables", "embeddings"):
        figures = np.mean([_classified(each) for each in sets_of(folder, family)], axis=0)
        row(family, *(f"{figure:.3f}" for figure in figures))

    heading("Anomalies", "Sets", "AUC", "5-NN distance", "Flagged: least", "Median", "Most")
    ours, theirs, flagged = np.array([_ranked(each) for each in sets_of(folder, "anomalies")]).T
    shares = (f"{share:.1%}" for share in np.quantile(flagged, [0, 0.5, 1]))
    row(len(ours), f"{ours.mean():.3f}", f"{theirs.mean():.3f}", *shares)


def _fitted(algorithm: str, points: Points, labels: list[str] | None = None) -> Predictor:
    data = Data(points, [f"x{j}" for j in range(points.shape[1])], labels)
    density = DensityParams(outlier_rate=OUTLIER_RATE)
    recipe = Recipe(algorithm, ALGORITHMS[algorithm].params(), density=density)
    return Predictor(train(data, recipe).model)


def _classified(data: LabelledSet) -> list[float]:
    seen, fresh, names = data.points[::2], data.points[1::2], data.truth.astype(str)
    predictor, scaler = _fitted("classifier", seen, names[::2].tolist()), StandardScaler().fit(seen)
    with warnings.catch_warnings(action="ignore"):
        peer = LogisticRegression(max_iter=300).fit(scaler.transform(seen), names[::2])
    is_true = names[1::2, None] == peer.classes_  # both sort the classes by name

    def loss(posteriors: Floats) -> float:
        return float(-np.log(posteriors[is_true].clip(LEAST_CHANCE)).mean())

    def accuracy(posteriors: Floats) -> float:
        return float(is_true[np.arange(len(is_true)), posteriors.argmax(axis=1)].mean())

    both = predictor.classify(fresh).posteriors, peer.predict_proba(scaler.transform(fresh))
    return [*map(loss, both), *map(accuracy, both)]


def _ranked(data: LabelledSet) -> tuple[float, float, float]:
    """Our AUC, the peer's, and the share of fresh normal rows that we flag."""
    normal, fresh = data.points[::2][data.truth[::2] == 0], data.points[1::2]
    is_anomaly, answer = data.truth[1::2] == 1, _fitted("auto", normal).classify(fresh)
    scaler = StandardScaler().fit(normal)
    search = NearestNeighbors(n_neighbors=5).fit(scaler.transform(normal))
    farthest = search.kneighbors(scaler.transform(fresh))[0].max(axis=1)
    return (
        roc_auc_score(is_anomaly, -answer.log_density),
        roc_auc_score(is_anomaly, farthest),
        answer.outlier[~is_anomaly].mean(),
    )
