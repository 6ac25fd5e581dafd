"""A finished fit as its document."""

from collections.abc import Mapping, Sequence

from numpy.random import Generator

from core.algorithms.classifier import ClassifierParams
from core.description.clusters import describe_cluster
from core.description.context import Context
from core.description.merges import with_merges
from core.description.metrics import measure
from core.description.projection import project
from core.model import Cluster, Metrics, Model
from core.numerics.arrays import Ints
from core.numerics.parallel import map_items
from core.pipeline.labelling import Fitted, Labelling
from core.recipe import Recipe

LOW_AGREEMENT = 0.95
"""Below this, a user who compares the assignments with /classify would think one of them wrong."""


def describe_model(
    fitted: Fitted,
    labelling: Labelling,
    recipe: Recipe,
    features: Sequence[str],
    categories: Mapping[str, Sequence[str]],
    classes: list[str],
    truth: Ints,
    rng: Generator,
) -> Model:
    """`truth` has each row's position in `classes`, or -1."""
    table, partition, mixture_fit = fitted.table, fitted.partition, fitted.mixture_fit
    context = Context.of(table, mixture_fit.labels, features, labelling.statistics)
    clusters = _clusters(context, fitted)
    metrics = measure(
        table.numbers,
        mixture_fit.labels,
        clusters,
        labelling.labels,
        labelling.predicted,
        classes,
        truth,
    )
    metrics.cross_validation = partition.cross_validation
    return Model(
        algorithm=recipe.algorithm,
        params=partition.params.model_dump(mode="json"),
        seed=recipe.seed,
        features=context.features,
        categories={name: list(values) for name, values in categories.items()},
        n_rows=len(labelling.labels),
        scaling=table.scaling,
        density=recipe.density,
        part_space=mixture_fit.parts.space if mixture_fit.parts else None,
        calibration=mixture_fit.rule.calibration,
        n_outliers=int(context.sizes[-1]),
        classes=classes if isinstance(recipe.params, ClassifierParams) else None,
        metrics=metrics,
        candidates=partition.candidates,
        selection=with_merges(partition, mixture_fit.order, context.sizes[:-1]),
        relations=context.relations,
        warnings=partition.warnings + _warnings(recipe, len(clusters), metrics),
        projection=project(table.comparable(), mixture_fit.labels, len(clusters), rng),
        clusters=clusters,
    )


def _clusters(context: Context, fitted: Fitted) -> list[Cluster]:
    mixture_fit = fitted.mixture_fit
    densities, priors, _ = mixture_fit.densities

    def describe(k: int) -> Cluster:
        group = fitted.partition.groups[mixture_fit.order[k]]
        parts = mixture_fit.parts.clusters[k] if mixture_fit.parts else None
        cluster = describe_cluster(context, k, group, densities[k], priors[k], parts)
        for typical in cluster.explanation.typical_rows:
            typical.row = int(fitted.rows[typical.row])
        return cluster

    return map_items(describe, range(len(densities)))


def _warnings(recipe: Recipe, n_clusters: int, metrics: Metrics) -> list[str]:
    warnings = []
    if (asked := getattr(recipe.params, "n_clusters", None)) and n_clusters < asked:
        warnings.append(f"The rows support only {n_clusters} of the {asked} clusters asked for.")
    if metrics.agreement < LOW_AGREEMENT:
        cause = "clusters overlap, or their shapes do not suit this algorithm"
        if isinstance(recipe.params, ClassifierParams):
            cause = "classes overlap"
        warnings.append(
            f"/classify gives only {metrics.agreement:.1%} of the clustered rows their own label: "
            f"the {cause}."
        )
    return warnings
