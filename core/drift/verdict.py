"""Compares a batch's summary with the model's reference."""

import numpy as np

from core.density.mixture import class_positions
from core.drift.features import FeatureTests
from core.drift.reference import most_assessed
from core.drift.report import ClusterDrift, Drift, FeatureDrift, ShareDrift
from core.drift.shares import Shares, threshold
from core.drift.summary import Summary
from core.model import Model
from core.numerics.arrays import Floats, Mask

FALSE_ALARMS = 0.05
"""How often a like batch may be called drifted. Half is the features', and a quarter each the
outliers' and the clusters'."""
TOLERANCE = 0.1
"""Of Cohen's h, which is 1 % against 2.2 %, or 50 % against 55 %. Without it a million rows would
show every flaw of the model as drift."""
OPTIMISM_TOLERANCE = 0.5
"""Added, times the model's optimism. One that knows its own rows by heart, as a model of few wide
rows does, gives fresh ones to its clusters in other shares."""
FEW_ROWS = 100
"""With fewer on either side, a move of one deviation is often missed."""
_NAMED = 3
"""Features, in the summary."""


def judge(model: Model, summary: Summary) -> Drift:
    """The batch must have a row."""
    reference, n_rows = model.reference, int(summary.sizes.sum())
    if reference:
        sizes, own_outliers = np.array(reference.sizes, np.float64), reference.outlier_share
        optimism, unplaced = reference.optimism, 0.0
    else:
        sizes, own_outliers, optimism, unplaced = _without_reference(model)
    n, m = np.array([sizes.sum()]), np.array([float(n_rows)])
    tolerance = TOLERANCE + OPTIMISM_TOLERANCE * optimism

    usual = np.array([max(model.density.outlier_rate, own_outliers)])
    outliers = Shares(usual, n.clip(max=most_assessed(model)), summary.n_outliers / m, m)
    has_risen = _differ(outliers, tolerance)[0] and outliers.effect[0] > 0
    of_outliers = ShareDrift(share=outliers.found[0], expected=usual[0], drifted=bool(has_risen))

    clusters = Shares.of_counts(sizes, n, summary.sizes.astype(np.float64), m)
    nearest = clusters.found.clip(clusters.expected - unplaced, clusters.expected + unplaced)
    changed = _differ(clusters._replace(expected=nearest), tolerance).tolist()
    of_clusters = [
        ClusterDrift(
            label=label, share=clusters.found[k], expected=clusters.expected[k], drifted=changed[k]
        )
        for k, label in enumerate(model.classes or range(len(sizes)))
    ]

    features, n_moved = [], 0
    if reference:
        tests = FeatureTests(model, reference, summary, FALSE_ALARMS / 2)
        features, n_moved = tests.most_changed(), int(tests.drifted.sum())
    return Drift(
        drifted=of_outliers.drifted or any(changed) or n_moved > 0,
        summary=_in_words(of_outliers, of_clusters, features, n_moved),
        n_rows=n_rows,
        n_reference_rows=round(sizes.sum()),
        outliers=of_outliers,
        clusters=of_clusters,
        features=features,
        n_drifted_features=n_moved,
        warnings=_warnings(model, n_rows),
    )


def _differ(shares: Shares, tolerance: float) -> Mask:
    return shares.evidence(tolerance) >= threshold(FALSE_ALARMS / 4, len(shares.found))


def _without_reference(model: Model) -> tuple[Floats, float, float, float]:
    """Sizes, the share of outliers and the optimism, as far as an older model tells them.

    Last is the share of its rows whose label from /classify it does not tell.
    """
    sizes = np.array([cluster.size for cluster in model.clusters], np.float64)
    if model.classes:
        classes = class_positions([cluster.label for cluster in model.clusters], model.classes)
        sizes = np.bincount(classes, sizes, len(model.classes)).astype(np.float64)
    n_rows = max(model.n_rows, 1)
    unclustered = min(model.n_outliers / n_rows, 1)
    optimism = min(len(model.features) * len(model.clusters) / n_rows, 1)
    outliers = min(unclustered + model.density.outlier_rate, 1)
    return sizes, outliers, optimism, unclustered + 1 - model.metrics.agreement


def _in_words(
    outliers: ShareDrift, clusters: list[ClusterDrift], features: list[FeatureDrift], n_moved: int
) -> str:
    findings = []
    if n_moved:
        names = ", ".join(each.feature for each in features[: min(n_moved, _NAMED)])
        more = f" and {n_moved - _NAMED:,} more" if n_moved > _NAMED else ""
        findings.append(f"Changed within the clusters: {names}{more}.")
    if outliers.drifted:
        findings.append(f"Outliers are {_against(outliers)}.")
    if changed := [each for each in clusters if each.drifted]:
        most = max(changed, key=lambda each: abs(each.share - each.expected))
        kind = "Class" if isinstance(most.label, str) else "Cluster"
        findings.append(f"{kind} {most.label} has {_against(most)}.")
    if not findings:
        return "No drift was found: the batch is like the rows that the model was fitted on."
    return " ".join(["The batch has drifted.", *findings])


def _against(drift: ShareDrift) -> str:
    return f"{drift.share:.1%} of the rows, against {drift.expected:.1%}"


def _warnings(model: Model, n_rows: int) -> list[str]:
    warnings = []
    if model.reference is None:
        warnings.append(
            "The model is from a release that kept no summary of its rows, so only its outliers "
            "and its clusters' shares were compared. Fit it again to compare the features too."
        )
    if n_rows < FEW_ROWS:
        warnings.append(f"The batch has under {FEW_ROWS} rows, so only a large change would show.")
    if model.n_rows < FEW_ROWS:
        warnings.append(
            f"The model was fitted on under {FEW_ROWS} rows, so only a large change would show."
        )
    return warnings
