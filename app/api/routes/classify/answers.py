"""A batch of points to the answer of /classify, as JSON or as .npz."""

import io
from typing import Any

import numpy as np
from fastapi import Response

from app.api.context.predictors import LoadedModel
from app.api.errors import ApiError
from app.api.routes.classify.points import Batch, with_gaps_handled
from app.api.routes.classify.schemas import ClassifyOptions
from app.api.routes.classify.sizes import check_padding, check_repeats, check_rows
from app.api.routing import json_response
from app.settings import Settings
from core.model import Model
from core.numerics.arrays import Ints
from core.prediction import EXPLAINED_FEATURES, PointExplanation, Predictor, soft_memberships
from core.refits.cluster_names import ClusterNamer

NPZ = "application/x-npz"
MOST_EXPLAINED = 2_000_000
"""Numbers in the explanations of one answer. They are Python objects until they are sent."""


def check_size(n_rows: int, loaded: LoadedModel, settings: Settings) -> None:
    """Refuse a batch whose posteriors or labels would be too large."""
    check_rows(n_rows, settings, len(loaded.predictor.classes))
    if classes := loaded.stored.model.classes:
        check_repeats(classes, n_rows)


def classified(loaded: LoadedModel, batch: Batch, options: ClassifyOptions) -> dict[str, Any]:
    """The fields of the answer. `labels` are still positions in `classes`, and `names` clusters."""
    stored, predictor = loaded.stored, loaded.predictor
    odds_threshold = _odds_threshold(stored.model, options)
    batch = with_gaps_handled(batch, loaded)
    found = predictor.assess(batch.points, odds_threshold)
    fields = {
        "model_id": loaded.id,
        "classes": predictor.classes,
        **found._asdict(),
        "names": loaded.namer.clusters(batch.points, found.labels),
        "explanations": _explained(predictor, batch, found.labels) if options.explain else None,
        "row_ids": batch.row_ids,
        "source_rows": batch.source_rows,
        "warnings": batch.warnings or None,
    }
    return {name: value for name, value in fields.items() if value is not None}


def as_json(fields: dict[str, Any], namer: ClusterNamer, options: ClassifyOptions) -> Response:
    fields["names"] = namer.names[fields["names"]].tolist()
    classes = fields["classes"]
    if isinstance(classes[0], str):
        fields["labels"] = [classes[position] for position in fields["labels"].tolist()]
    if options.threshold is not None:
        if isinstance(classes[0], str):
            check_repeats(classes, len(fields["labels"]), len(classes))
        memberships = soft_memberships(fields["posteriors"], options.threshold)
        fields["memberships"] = [[classes[position] for position in row] for row in memberships]
    return json_response(fields)


def as_npz(fields: dict[str, Any], namer: ClusterNamer, options: ClassifyOptions) -> Response:
    check_padding(fields.get("row_ids", []))
    fields["names"] = np.array([name or "" for name in namer.names]).take(fields["names"])
    fields["labels"] = np.array(fields["classes"])[fields["labels"]]
    if options.threshold is not None:
        fields["memberships"] = fields["posteriors"] >= options.threshold
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **fields)
    return Response(archive.getbuffer(), media_type=NPZ)


def _explained(predictor: Predictor, batch: Batch, labels: Ints) -> list[PointExplanation]:
    dimension = max(cluster.dimension for cluster in predictor.model.clusters)
    most = max(1, MOST_EXPLAINED // (dimension + 2 * EXPLAINED_FEATURES))
    if len(labels) > most:
        raise ApiError(
            413,
            f"With this model, one request can explain {most:,} points, and it has "
            f"{len(labels):,}. Send them in several requests, or leave out explain.",
        )
    check_repeats(predictor.model.features, len(labels), EXPLAINED_FEATURES)
    return predictor.explain(batch.points, labels)


def _odds_threshold(model: Model, options: ClassifyOptions) -> float | None:
    if options.odds_threshold is None:
        return None
    if len(model.classes or ()) != 2:
        raise ApiError(
            422, "odds_threshold needs a classifier of two classes. Leave it out for this model."
        )
    if options.odds_threshold != "roc":
        return options.odds_threshold
    validation = model.metrics.cross_validation
    if validation is None or validation.roc is None:
        raise ApiError(422, "This model has no ROC curve. Give odds_threshold as a number.")
    return validation.roc.threshold
