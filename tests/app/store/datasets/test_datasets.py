import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import random_array
from sqlalchemy import func, select

from app.store import arrays
from app.store.arrays import sets
from app.store.datasets import Contents
from app.store.datasets.blocks import Block
from app.store.errors import DiskFullError
from app.store.sql.tables import chunks, datasets
from tests.support.stored import stored_rows


def test_a_sparse_dataset_keeps_its_form_and_its_labels(store, database_url):
    points = random_array((4, 100_000), density=1e-3, format="csr", rng=0)
    features, labels = list(map(str, range(100_000))), ["b", "", "a\0", "b"]
    dataset = store.datasets.add(Contents(points, features, labels, row_ids=list("wxyz")))
    loaded = store.datasets.load(dataset.id)
    assert (loaded.points != points).nnz == 0
    assert (loaded.labels, loaded.row_ids) == (labels, list("wxyz"))
    assert (store.datasets.rows(dataset.id, slice(1, 3)) != points[1:3]).nnz == 0
    shape = store.datasets.shape(dataset.id)
    assert (shape.n_values, shape.class_counts) == (400, {"b": 2, "a\0": 1})


def test_deleting_a_dataset_of_many_chunks_leaves_no_row(store, database_url, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 8)
    store.datasets.delete(store.datasets.add(Contents(np.ones((200, 1)), ["x"])).id)
    assert stored_rows(store) == 0


def test_deleting_a_dataset_shrinks_the_sqlite_file_and_spares_the_others(store):
    large = store.datasets.add(Contents(np.ones((5_000_000, 1)), ["x"]))
    kept = store.datasets.add(Contents(np.arange(100_000.0)[:, None], ["x"]))
    assert store.database.file.stat().st_size > 30e6
    store.datasets.delete(large.id)
    assert store.database.file.stat().st_size < 3e6
    assert store.datasets.load(kept.id).points[:, 0].tolist() == list(range(100_000))


def test_a_dataset_that_would_fill_the_disk_is_not_begun(store, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(DiskFullError):
        store.datasets.add(Contents(np.ones((200, 1)), ["x"]))
    assert stored_rows(store) == 0


def test_what_a_killed_upload_left_is_never_seen_and_is_swept(store, database_url, monkeypatch):
    def die_after_some_blocks():
        yield from [Block(np.ones((2**20, 1)))] * 3
        raise SystemExit

    with monkeypatch.context() as killed:
        killed.setattr(store.array_sets, "abandon", lambda *_, **__: None)
        with pytest.raises(SystemExit):
            store.datasets.add_blocks(
                Contents(np.ones((0, 1)), ["x"]), die_after_some_blocks(), n_bytes=0
            )
    assert store.datasets.page(10).items == []

    store.array_sets.sweep()  # Too soon: the upload might only be slow.
    with store.database.read() as connection:
        assert connection.scalar(select(func.count()).select_from(chunks)) > 0
    monkeypatch.setattr(sets, "ABANDONED_SECONDS", -1)
    store.array_sets.sweep()
    assert stored_rows(store) == 0


def test_a_hidden_dataset_that_an_earlier_release_left_is_purged(store, database_url):
    store.datasets.add(Contents(np.ones((200, 1)), ["x"]))
    with store.database.write() as connection:
        connection.execute(datasets.update().values(hidden_at=0))
    assert store.datasets.page(10).items == []
    store.datasets.purge_abandoned()
    assert stored_rows(store) == 0
