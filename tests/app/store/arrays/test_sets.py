from itertools import pairwise

import numpy as np
import pytest

from app.store import arrays
from app.store.arrays import CHUNK_BYTES, VanishedError, sets, sinks
from app.store.arrays.drafts import draft_within
from app.store.errors import DraftLostError
from tests.support.stored import leftovers, write

anywhere = pytest.mark.parametrize("blob_url", ["sql", "folder", "s3"], indirect=True)
POINTS = np.random.default_rng(0).normal(size=(200_000, 7)).astype(np.float32)


@pytest.fixture(autouse=True)
def small_buffers(monkeypatch):
    monkeypatch.setattr(sinks, "BUFFER_BYTES", 2 * CHUNK_BYTES)


@anywhere
def test_any_rows_come_back_however_they_were_cut_into_blocks(store, blob_url):
    rng, labels = np.random.default_rng(1), np.arange(len(POINTS), dtype=">i8")
    with store.array_sets.draft("ds") as draft:
        for start, stop in pairwise([0, 0, *sorted(rng.integers(len(POINTS), size=9)), None]):
            draft.append("points", np.asfortranarray(POINTS[start:stop]))
            draft.append("labels", labels[start:stop])
        draft.write({"fill": np.ones(7), "empty": POINTS[:0], "absent": None})
    reader = store.array_sets.reader("ds")
    assert set(reader.names) == {"points", "labels", "fill", "empty"}
    assert (reader.shape("points"), reader.dtype("points")) == (POINTS.shape, np.float32)
    for rows in [
        slice(None),
        slice(5, 5),
        *map(slice, *np.sort(rng.integers(2e5, size=(2, 5)), 0)),
    ]:
        np.testing.assert_array_equal(reader.read("points", rows), POINTS[rows])
        np.testing.assert_array_equal(reader.read("labels", rows), labels[rows])
    found = reader.read_many(["fill", "empty"])
    assert (found["fill"].tolist(), found["empty"].shape) == ([1] * 7, (0, 7))
    assert ("chunks" in leftovers(store)) == (blob_url is None)


@pytest.mark.parametrize("block", [np.zeros((1, 7)), np.zeros((1, 6), np.float32)])
def test_a_block_that_would_lose_precision_or_columns_is_refused(store, block):
    with store.array_sets.draft("ds") as draft:
        draft.append("points", POINTS[:1])
        with pytest.raises(ValueError, match="do not fit"):
            draft.append("points", block)


@anywhere
def test_a_writer_that_fails_leaves_nothing(store, blob_url):
    with pytest.raises(AttributeError):
        write(store, "ds", points=POINTS, labels="no array")
    assert leftovers(store) == []


@anywhere
def test_a_purge_takes_the_children_and_spares_the_rest(store, blob_url, database_url):
    with store.database.write() as connection:
        arrays.write(connection, "job", {"classes": np.arange(3)})
    write(store, "shard_1", "job", rows=np.arange(3))
    write(store, "shard_10", "other", rows=np.arange(4))
    reader = store.array_sets.reader("shard_1")
    store.array_sets.purge("job")
    with pytest.raises(VanishedError):
        reader.read("rows")
    assert store.array_sets.reader("shard_10").read("rows").tolist() == [0, 1, 2, 3]
    store.array_sets.purge("other")
    assert leftovers(store) == []


@anywhere
def test_only_a_set_that_was_not_kept_can_be_abandoned(store, blob_url):
    write(store, "winner", "job", rows=np.arange(3))
    write(store, "loser", "job", keep=False, rows=np.zeros(3))
    for owner_id in ("winner", "loser"):
        store.array_sets.abandon(owner_id)
    assert store.array_sets.reader("winner").read("rows").tolist() == [0, 1, 2]
    assert "rows" not in store.array_sets.reader("loser")
    with pytest.raises(DraftLostError), store.database.write() as connection:
        store.array_sets.keep(connection, "loser")


@anywhere
def test_a_draft_is_swept_only_once_it_is_stale_and_can_then_never_finish(
    store, blob_url, monkeypatch
):
    writing = store.array_sets.draft("ds")
    draft = writing.__enter__()
    draft.append("points", POINTS)
    store.array_sets.sweep()
    draft.append("points", POINTS)
    monkeypatch.setattr(sets, "ABANDONED_SECONDS", -5)
    store.array_sets.sweep()
    assert leftovers(store) == []
    with pytest.raises(DraftLostError):
        writing.__exit__(None, None, None)
    assert leftovers(store) == []


def test_a_draft_within_a_transaction_stays_in_sql(store, blob_url):
    with store.database.write() as connection, draft_within(connection, "model") as draft:
        draft.append("points", POINTS[:9])
        draft.append("points", POINTS[9:])
    with store.database.read() as connection:
        np.testing.assert_array_equal(arrays.Reader(connection, "model").read("points"), POINTS)
