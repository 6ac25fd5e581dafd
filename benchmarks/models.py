"""What it costs to store, load and show a wide model, and to keep ten million rows' assignments."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from app.api.routes.models.assignments import as_csv, as_json
from app.documents.model_file import to_file
from app.settings import Settings
from app.store import Store
from app.store.models import Assignments, NewModel
from app.store.schema import migrate
from app.store.sql.json_text import to_json
from benchmarks.tables import duration, heading, row, seconds
from core.algorithms.auto import AutoParams
from core.model import Model
from core.prediction import Predictor
from core.recipe import Recipe
from core.synthetic import manifolds
from core.training import Data, train

N_CLUSTERS, WIDTH, DIMENSION = 100, 384, 20
N_ROWS = 10_000_000


class _RowIds(Sequence[str]):
    """Made as they are asked for, as a stored dataset's are read."""

    def __len__(self) -> int:
        return N_ROWS

    def __getitem__(self, position: Any) -> Any:
        return f"order-{range(N_ROWS)[position]:09}"


def measure() -> None:
    points = manifolds(200 * N_CLUSTERS, WIDTH, (DIMENSION,) * N_CLUSTERS)[0]
    data = Data(points, [f"x{column}" for column in range(WIDTH)])
    model = train(data, Recipe("auto", AutoParams(n_clusters=N_CLUSTERS))).model
    with _scratch_store() as store:
        wide_model(model, store)
        assignments(model, store)


def wide_model(model: Model, store: Store) -> None:
    models = store.models
    model_id = models.add(NewModel(model))
    heading(f"A model of {len(model.clusters)} clusters × {WIDTH} features", "Work", "Time", "MB")
    row("Store", duration(seconds(lambda: models.add(NewModel(model)), 5)), "")
    loading = seconds(lambda: Predictor(models.get(model_id).model), 5)
    row("Load for /classify", duration(loading), "")
    documents: dict[str, Callable[[], bytes]] = {
        "Export": lambda: to_file(models.get(model_id)),
        "Light view": lambda: to_json(models.light(model_id)),
    }
    for name, write in documents.items():
        row(name, duration(seconds(write, 5)), f"{len(write()) / 1e6:.2f}")


def assignments(model: Model, store: Store) -> None:
    """Memory is traced in a run of its own, since tracing is slow."""
    labels = np.random.default_rng(0).integers(len(model.clusters), size=N_ROWS, dtype=np.int8)
    found = Assignments(labels, labels, row_ids=_RowIds())
    new = NewModel(model.model_copy(update={"n_rows": N_ROWS}), assignments=found)
    model_id = store.models.add(new)
    store.models.name_cluster(model_id, 0, "steady")
    stored, rows = store.models.assignments(model_id), range(N_ROWS)
    actions: dict[str, Callable[[], object]] = {
        "Store": lambda: store.models.add(new),
        "As JSON": lambda: sum(map(len, as_json(stored, rows))),
        "As CSV": lambda: sum(map(len, as_csv(stored, rows))),
    }
    heading(f"Assignments of {N_ROWS:,} rows, with ids and names", "Work", "Time", "Peak MB")
    for name, action in actions.items():
        row(name, duration(seconds(action)), f"{_peak_bytes(action) / 1e6:.0f}")


def _peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@contextmanager
def _scratch_store() -> Iterator[Store]:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, blob_url=None)
        migrate(settings)
        with closing(Store(settings)) as store:
            yield store
