"""The job that classifies a stored dataset with a stored model, a block of rows at a time."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np

from app.columns import MismatchError
from app.gaps import keeps_gaps, places, stored_values
from app.scoring import Plan, plan_scoring
from app.store import Store
from app.store.arrays import pack_texts
from app.store.jobs import Job
from app.store.leases import Result
from app.store.models import StoredModel
from app.store.scores import ScoreBlock, insert_scores
from core.arrays import Ints, Points
from core.errors import FitError
from core.prediction import Predictor
from core.progress import Progress

BLOCK_CELLS = 2**20
"""About how many numbers are read and found at once: 8 MiB of them."""


def score(job: Job, store: Store, progress: Progress) -> Result:
    assert job.model_id is not None
    stored = store.models.get(job.model_id)
    predictor = Predictor(stored.model)
    try:
        plan = plan_scoring(store.datasets.get(job.dataset_id), stored.features)
    except MismatchError as error:  # The job was queued by a release that matched more loosely.
        raise FitError(str(error)) from error
    blocks = _Spool(_scored_blocks(job.dataset_id, plan, stored, predictor, store, progress))
    if not blocks.n_blocks:
        raise FitError(
            "Every row has a missing value, and this model drops such rows, as its dataset did "
            "(missing=drop). Fill them in, or fit a model to a dataset with missing=median."
        )
    warnings = plan.match.warnings + plan.translation.warnings
    return lambda connection: insert_scores(connection, job.id, predictor.classes, blocks, warnings)


def _scored_blocks(
    dataset_id: str,
    plan: Plan,
    stored: StoredModel,
    predictor: Predictor,
    store: Store,
    progress: Progress,
) -> Iterator[ScoreBlock]:
    datasets = store.datasets
    shape = datasets.shape(dataset_id)
    row_ids, source_rows = datasets.origins(dataset_id)
    width = shape.n_values // shape.n_rows + len(predictor.classes) + len(ScoreBlock._fields)
    step = max(1, BLOCK_CELLS // width)
    for start in range(0, shape.n_rows, step):
        progress(start / shape.n_rows, "scoring")
        block = slice(start, start + step)
        points = datasets.rows_with_gaps(dataset_id, block)
        if plan.annotations:
            codes = datasets.annotation_codes(dataset_id, plan.annotations, block)
            points = np.hstack([points, codes])
        points, kept = _settled(plan.translation.apply(plan.match.apply(points)), stored, predictor)
        rows = start + kept
        if rows.size:
            yield ScoreBlock(
                rows=rows if source_rows is None else source_rows[rows],
                row_ids=pack_texts([row_ids[row] for row in rows.tolist()] if row_ids else []),
                **predictor.assess(points)._asdict(),
            )


def _settled(points: Points, stored: StoredModel, predictor: Predictor) -> tuple[Points, Ints]:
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


class _Spool:
    """Blocks that wait in a nameless file, to be stored in the transaction that ends the job."""

    def __init__(self, blocks: Iterable[ScoreBlock]) -> None:
        self.n_blocks = 0
        self._names: list[str] = []
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed with self)
            weakref.finalize(self, self._file.close)
            for block in blocks:
                self._names = list(block.arrays())
                for array in block.arrays().values():
                    np.save(self._file, array, allow_pickle=False)
                self.n_blocks += 1
        except OSError as error:
            raise FitError(
                "The worker could not write the scores to its temporary folder, which is most "
                "likely full. Free some space there, or name another with TMPDIR."
            ) from error

    def __iter__(self) -> Iterator[ScoreBlock]:
        self._file.seek(0)
        for _ in range(self.n_blocks):
            yield ScoreBlock(**{name: np.load(self._file) for name in self._names})
