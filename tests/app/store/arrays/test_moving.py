from contextlib import contextmanager
from itertools import count

import numpy as np
import pytest

from app.store import Store, arrays
from app.store.arrays import CHUNK_BYTES, sets, sinks
from app.store.arrays.moving import Mover
from app.store.errors import ConflictError
from tests.support.stored import leftovers, write

in_a_folder = pytest.mark.parametrize("blob_url", ["folder"], indirect=True)
NAMED = {"points": np.arange(300_000.0).reshape(-1, 3), "labels": np.arange(5), "none": np.ones(0)}


@pytest.fixture
def mover(store, settings, monkeypatch):
    """For a set `ds` that is in SQL."""
    monkeypatch.setattr(sinks, "BUFFER_BYTES", CHUNK_BYTES)
    monkeypatch.setattr(sets, "CHUNKS_DELETED_AT_ONCE", 3)
    plain = Store(settings.model_copy(update={"blob_url": None}))
    write(plain, "ds", **NAMED)
    plain.close()
    return Mover(store.database, store.blobs)


def assert_whole(reader):
    for name, array in NAMED.items():
        np.testing.assert_array_equal(reader.read(name), array)


@contextmanager
def before_transaction(store, number, action):
    """Calls `action` before the store's transaction of that number. Gives a list, empty if none."""
    real, numbers, called = store.database.write, count(), []

    def write(**options):
        if next(numbers) == number:
            called.append(number)
            action()
        return real(**options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store.database, "write", write)
        patch.setattr(store.database, "shrink", lambda: None)
        yield called


def test_a_set_moves_out_and_back_under_its_reader(store, mover, blob_url, database_url):
    reader, size = store.array_sets.reader("ds"), 2_400_040
    assert list(mover.to_blobs()) == [("ds", size)]
    assert "chunks" not in leftovers(store)
    assert_whole(reader)
    assert list(mover.to_blobs()) == []
    assert list(mover.to_database()) == [("ds", size)]
    assert leftovers(store) == ["arrays", "chunks", "array_sets"]
    assert_whole(reader)


@in_a_folder
def test_a_set_that_began_in_blobs_moves_back_and_stays(store, blob_url):
    write(store, "ds", **NAMED)
    list(Mover(store.database, store.blobs).to_database())
    store.array_sets.sweep()
    assert leftovers(store) == ["arrays", "chunks", "array_sets"]
    assert_whole(store.array_sets.reader("ds"))


@in_a_folder
def test_models_and_drafts_are_not_moved(store, blob_url, settings):
    plain = Store(settings.model_copy(update={"blob_url": None}))
    write(plain, "ds", keep=False, **NAMED)
    with plain.database.write() as connection:
        arrays.write(connection, "model", NAMED)
    plain.close()
    assert list(Mover(store.database, store.blobs).to_blobs()) == []


@in_a_folder
@pytest.mark.parametrize("back", [False, True])
def test_a_move_may_be_stopped_anywhere_and_run_again(store, mover, blob_url, back):
    def stop():
        raise KeyboardInterrupt

    there, home = (mover.to_blobs, mover.to_database)[:: -1 if back else 1]
    for number in count():
        list(home())
        with before_transaction(store, number, stop) as stopped, pytest.raises(KeyboardInterrupt):
            list(there()) and stop()
        assert_whole(store.array_sets.reader("ds"))
        list(there())
        assert_whole(store.array_sets.reader("ds"))
        assert ("chunks" in leftovers(store), len(store.blobs.folders())) == (back, not back)
        if not stopped:
            break
    assert number > 4


@in_a_folder
@pytest.mark.parametrize("number", range(6))
@pytest.mark.parametrize("back", [False, True])
def test_a_set_deleted_during_its_move_leaves_nothing(store, mover, blob_url, back, number):
    if back:
        list(mover.to_blobs())
    with before_transaction(store, number, lambda: store.array_sets.purge("ds")) as deleted:
        list(mover.to_database() if back else mover.to_blobs())
    assert deleted
    assert leftovers(store) == []


@in_a_folder
def test_opposite_moves_at_once_lose_nothing(store, mover, blob_url, database_url):
    list(mover.to_blobs())
    # The second move takes the first's chunks for what an earlier move left, and deletes them.
    with (
        before_transaction(store, 2, lambda: list(mover.to_blobs())),
        pytest.raises(ConflictError, match="Another move"),
    ):
        list(mover.to_database())
    assert_whole(store.array_sets.reader("ds"))


@in_a_folder
def test_a_read_follows_a_move_that_overtakes_it(store, mover, blob_url, monkeypatch):
    list(mover.to_blobs())
    read = store.blobs.read

    def overtaken(key, span):
        monkeypatch.setattr(store.blobs, "read", read)
        list(mover.to_database())
        return read(key, span)

    monkeypatch.setattr(store.blobs, "read", overtaken)
    assert_whole(store.array_sets.reader("ds"))
    assert store.blobs.folders() == []
