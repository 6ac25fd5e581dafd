"""The job that classifies a stored dataset with a stored model, a shard of rows at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.matching.columns import MismatchError
from app.matching.gaps import keeps_gaps, places, stored_values
from app.matching.stored import plan_scoring
from app.store import Store
from app.store.arrays import pack_texts
from app.store.jobs import Job
from app.store.jobs.scores import ScoreBlock
from app.store.jobs.shards import Conclusion, Layout, ShardLease
from app.store.models import StoredModel
from core.drift.summary import Summary, summarize
from core.drift.verdict import judge
from core.errors import FitError
from core.numerics.arrays import Ints, Points
from core.prediction import Predictor
from core.progress import Progress
from core.refits.cluster_names import ClusterNamer

BLOCK_CELLS = 2**20
"""About how many numbers are read and found at once: 8 MiB of them."""
SHARD_BLOCKS = 8
"""Enough work to outweigh a shard's transactions, while its scores are small enough to hold."""
_OTHER_COLUMNS = 7
"""Of the scores, beside the posteriors."""


class Scored(NamedTuple):
    blocks: list[ScoreBlock]
    summary: Ints
    """`Summary.flat` of their rows."""


class Scorer:
    """A job's model and dataset, made ready once for all the shards that a worker takes."""

    def __init__(self, job: Job, store: Store) -> None:
        assert job.model_id is not None
        self._datasets, self._dataset_id = store.datasets, job.dataset_id
        self._stored = store.models.get(job.model_id)
        self._predictor = Predictor(self._stored.model)
        try:
            self._plan = plan_scoring(store.datasets.get(job.dataset_id), self._stored.features)
        except MismatchError as error:  # The job was queued by a release that matched more loosely.
            raise FitError(str(error)) from error
        shape = store.datasets.shape(job.dataset_id)
        width = shape.n_values // shape.n_rows + len(self._predictor.classes) + _OTHER_COLUMNS
        self._n_rows, self._block_rows = shape.n_rows, max(1, BLOCK_CELLS // width)

    def layout(self, most_rows: int | None) -> Layout:
        """Shards of about one size. They do not depend on the workers, so neither do the scores."""
        n_shards = math.ceil(self._n_rows / (most_rows or SHARD_BLOCKS * self._block_rows))
        names = [cluster.name for cluster in self._stored.model.clusters]
        return Layout(math.ceil(self._n_rows / n_shards), n_shards, self._predictor.classes, names)

    def score(self, lease: ShardLease, progress: Progress) -> Scored:
        first = lease.number * lease.layout.shard_rows
        last = min(first + lease.layout.shard_rows, self._n_rows)
        model, namer = self._stored.model, self._namer(lease.layout.names)
        row_ids, source_rows = self._datasets.origins(self._dataset_id, slice(first, last))
        blocks, summary = [], Summary.empty(model).flat()
        for start in range(first, last, self._block_rows):
            progress((start - first) / (last - first), "scoring")
            points, kept = self._read(slice(start, min(start + self._block_rows, last)))
            if not kept.size:
                continue
            found, within = self._predictor.assess(points), start - first + kept
            block = ScoreBlock(
                rows=start + kept if source_rows is None else source_rows[within],
                row_ids=pack_texts([row_ids[row] for row in within.tolist()] if row_ids else []),
                clusters=namer.clusters(points, found.labels) if namer else None,
                **found._asdict(),
            )
            blocks.append(block)
            summary += summarize(model, points, found.labels, found.outlier).flat()
        return Scored(blocks, summary)

    def conclude(self, total: Ints) -> Conclusion:
        """From the sum of all the shards' summaries."""
        model = self._stored.model
        summary = Summary.from_flat(total, model)
        if not summary.sizes.any():
            raise FitError(
                "Every row has a missing value, and this model drops such rows, as its dataset did "
                "(missing=drop). Fill them in, or fit a model to a dataset with missing=median."
            )
        warnings = self._plan.match.warnings + self._plan.translation.warnings
        return Conclusion(judge(model, summary).model_dump(mode="json"), warnings)

    def _namer(self, names: Sequence[str | None]) -> ClusterNamer | None:
        """None where the labels are the clusters, or no cluster has a name."""
        is_needed = self._stored.model.classes and any(names)
        return ClusterNamer(self._predictor, names) if is_needed else None

    def _read(self, rows: slice) -> tuple[Points, Ints]:
        """The rows that are not dropped, as the model's features, and their places in the block."""
        plan = self._plan
        points = self._datasets.rows_with_gaps(self._dataset_id, rows)
        if plan.annotations:
            codes = self._datasets.annotation_codes(self._dataset_id, plan.annotations, rows)
            points = np.hstack([points, codes])
        points = plan.translation.apply(plan.match.apply(points))
        return _with_gaps_handled(points, self._stored, self._predictor)


def _with_gaps_handled(
    points: Points, stored: StoredModel, predictor: Predictor
) -> tuple[Points, Ints]:
    """The points and their positions, with missing values treated as /classify treats them."""
    gaps, kept = np.isnan(stored_values(points)), np.arange(points.shape[0])
    if not gaps.any():
        return points, kept
    rows, columns = places(points, gaps)
    if stored.summary.missing == "drop":
        kept = np.setdiff1d(kept, rows)
        return points[kept], kept
    if stored.summary.missing == "median" and keeps_gaps(points, predictor):
        return points, kept
    if stored.summary.missing == "error" or stored.fill is None:
        name = stored.model.features[columns[0]]
        kind = "missing or unseen" if name in stored.model.categories else "missing"
        raise FitError(
            f"The dataset has {kind} values in {name[:60]!r}, and "
            "this model refuses them (missing=error). Fill them in, or upload it with missing=drop."
        )
    stored_values(points)[gaps] = stored.fill[columns]
    return points, kept
