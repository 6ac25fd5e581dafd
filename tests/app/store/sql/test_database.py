"""SQLite's file: who may write to it, when that reaches the disk, and how it shrinks."""

import fcntl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from sqlalchemy import event

from app.settings import Settings
from app.store import Store, arrays
from app.store.errors import DiskFullError, UnavailableError
from app.store.sql import disk_space
from app.store.sql.write_lock import write_lock
from tests.support.api import POINTS, ok

MIB = 2**20


def bytes_on_disk(store):
    return sum(path.stat().st_size for path in store.database.file.parent.glob("subspaced.db*"))


def is_taken(store):
    try:
        with write_lock(store.database.file, 0):
            return False
    except UnavailableError:
        return True


@pytest.mark.parametrize(
    ("sync_commits", "durable", "level"), [(True, True, 2), (True, False, 1), (False, True, 1)]
)
def test_commits_are_synced_unless_that_is_given_up(store, settings, sync_commits, durable, level):
    """SQLite's levels: 2 is FULL, and 1 is NORMAL."""
    with (
        closing(Store(settings.model_copy(update={"sync_commits": sync_commits}))) as store,
        store.database.write(durable=durable) as connection,
    ):
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == level


def test_a_block_that_raises_stores_nothing_and_holds_no_lock(store):
    with suppress(KeyError), store.database.write() as connection:
        arrays.write(connection, "job", {"a": np.zeros(1)})
        raise KeyError
    with store.database.write() as connection:
        assert "a" not in arrays.Reader(connection, "job")


def test_every_commit_and_checkpoint_happens_within_a_turn(store):
    seen = []

    def note(statement):
        if statement == "COMMIT" or "wal_checkpoint" in statement:
            seen.append((statement, is_taken(store)))

    event.listen(store.database.engine, "checkout", lambda raw, *_: raw.set_trace_callback(note))
    with store.database.write() as connection:
        arrays.write(connection, "job", {"a": np.zeros(MIB)})
    store.scores.delete("job")
    assert set(seen) == {
        ("COMMIT", True),
        ("PRAGMA wal_checkpoint(PASSIVE)", True),
        ("PRAGMA wal_checkpoint(RESTART)", True),
    }
    assert not is_taken(store)


def test_a_writer_that_never_pauses_lets_another_in(store):
    started, done = Event(), Event()

    def write_on():
        while not done.is_set():
            with write_lock(store.database.file, 60):
                started.set()
                done.wait(0.05)

    with ThreadPoolExecutor() as threads:
        writing = threads.submit(write_on)
        started.wait()
        try:
            with write_lock(store.database.file, 60):
                assert not writing.done()
        finally:
            done.set()


def test_a_writer_that_froze_while_waiting_holds_up_nobody(store):
    with Path(f"{store.database.file}-next").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with write_lock(store.database.file, 60):
            assert is_taken(store)


@pytest.fixture
def bytes_when_empty(store):
    """The most for the tables without their rows, the log's spare 4 MiB and a few more pages."""
    return store.database.file.stat().st_size + 4.25 * MIB


def test_deleting_scores_and_models_gives_their_space_back(bytes_when_empty, api):
    store = api.context.store
    dataset_id = api.upload(np.tile(POINTS, (300, 1)))
    model_id = api.fit(dataset_id)
    scoring = api.post(f"/models/{model_id}/score", json={"dataset_id": dataset_id})
    job_id = api.wait(ok(scoring, 202)["id"])["id"]
    ok(api.delete(f"/datasets/{dataset_id}"), 204)
    n_rows = 300 * len(POINTS)
    # A row's scores take over 24 bytes, and its two assignments take 2.
    for path, least in [(f"/jobs/{job_id}/scores", 24 * n_rows), (f"/models/{model_id}", n_rows)]:
        before = store.database.file.stat().st_size
        ok(api.delete(path), 204)
        assert before - store.database.file.stat().st_size > least
    assert bytes_on_disk(store) < bytes_when_empty


@pytest.fixture
def small_disk(store, monkeypatch):
    monkeypatch.setattr(disk_space, "free_bytes", lambda _: 40 * MIB - bytes_on_disk(store))


def store_mib(store, owner_id, n_mib):
    with store.database.write() as connection:
        arrays.write(connection, owner_id, {"a": np.zeros(n_mib * MIB, np.uint8)})


def test_what_fits_in_the_log_but_not_in_the_file_too_is_refused(
    store, small_disk, bytes_when_empty
):
    with pytest.raises(DiskFullError):
        store_mib(store, "job", 25)
    assert bytes_on_disk(store) < bytes_when_empty
    store_mib(store, "job", 10)
    assert store.database.file.stat().st_size > 10 * MIB


def test_space_that_was_never_given_back_is_before_an_upload_is_refused(
    store, small_disk, bytes_when_empty
):
    store_mib(store, "job", 15)
    with store.database.write() as connection:
        arrays.delete(connection, "job")
    store.database.require_room(15 * MIB)
    assert bytes_on_disk(store) < bytes_when_empty


def test_a_new_connection_logs_no_warning(postgres_url, caplog):
    with closing(Store(Settings(database_url=postgres_url))) as store, store.database.read():
        assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []
