"""Programs import these, so they stay where they are, whatever else moves."""

from importlib import import_module

import pytest

RELEASED = {
    "core.model": """
        Kind ViewName Share Position Moderate KNOTS TRUSTED_STABILITY Vector Matrix Document
        DensityParams Scaling Histogram ClusterDensity Part TermWeights PartSpace Calibration
        Split Relation Range Trait CategoryTrait TypicalRow Explanation Cluster Confusion Roc
        Reliability CrossValidation Metrics Candidate Merge Selection Projection Model
    """,
    "core.partition": """
        MOST_CLUSTERS Shape Params CountedParams Group Smoothing Partition
    """,
    "core.prediction": """
        EXPLAINED_FEATURES Classification Assessment PointExplanation soft_memberships Predictor
    """,
    "core.recipe": "Recipe",
    "core.registry": "ALGORITHMS DEFAULT_ALGORITHM",
    "core.seeding": "scattered_rows k_means lloyd best_k_means",
    "core.synthetic": "EXTENT manifolds oriented_subspaces boxes with_outliers",
    "core.training": """
        LOW_AGREEMENT WORKING_BYTES BYTES_PER_ROW Data Fit check memory_needed train warm_up
    """,
    "core.algorithms.catalog": "Algorithm CLUSTERERS",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_public_module_keeps_its_released_names(module):
    assert set(RELEASED[module].split()) <= set(dir(import_module(module)))
