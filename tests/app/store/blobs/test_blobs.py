import os
import resource
import shutil
import sqlite3
import traceback
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest

from app.settings import Settings, SetupError
from app.store import Store
from app.store.arrays import sets, sinks
from app.store.blobs import blobs_for
from app.store.blobs.orphans import find_orphans
from app.store.errors import BlobMissingError, BlobsFullError, BlobsUnavailableError
from app.store.schema import migrate
from app.store.sql.tables import array_sets as set_rows
from app.store.sql.tables import new_id
from tests.support.api import free_port
from tests.support.stored import leftovers, write

in_a_folder = pytest.mark.parametrize("blob_url", ["folder"], indirect=True)
ROWS = np.arange(1000)


@pytest.fixture
def open_another(settings, tmp_path):
    """Opens a second database on the same objects: an empty one, or a backup taken now."""
    folder, opened = tmp_path / "another", []

    def open_it(*, backup):
        folder.mkdir()
        if backup:
            with closing(sqlite3.connect(settings.database.database)) as connection:
                connection.execute("VACUUM INTO ?", [str(folder / "subspaced.db")])
        other = Settings(data_dir=folder, blob_url=settings.blob_url)
        migrate(other)
        opened.append(Store(other))
        return opened[0]

    yield open_it
    opened[0].close()


def test_small_arrays_share_an_object_and_only_wanted_bytes_are_fetched(
    store, blob_url, monkeypatch
):
    write(store, "job", a=ROWS, b=ROWS, c=ROWS)
    assert [each.size for each in store.blobs.objects("job")] == [24_000]
    read, spans = store.blobs.read, []
    monkeypatch.setattr(store.blobs, "read", lambda *asked: spans.append(asked[1]) or read(*asked))
    reader = store.array_sets.reader("job")
    assert reader.read("b", slice(10, 12)).tolist() == [10, 11]
    assert [each.sum() for each in reader.read_many("bc").values()] == [499_500] * 2
    assert spans == [range(8080, 8096), range(8000, 24_000)]


@pytest.mark.parametrize("n_bytes_left", [None, 0, 100, 9000])
def test_an_object_that_is_gone_or_short_is_named(store, blob_url, n_bytes_left):
    write(store, "ds", a=ROWS, b=ROWS)
    store.blobs.delete_folder("ds")
    if n_bytes_left is not None:
        store.blobs.put("ds/last", bytes(n_bytes_left))
    for names in ("b", "ab"):
        with pytest.raises(BlobMissingError, match="arrays/ds/last"):
            store.array_sets.reader("ds").read_many(names)


def test_an_empty_database_sweeps_nothing_of_another(store, blob_url, open_another, monkeypatch):
    owner_id = new_id("ds")
    write(store, owner_id, rows=ROWS)
    store.blobs.put("holiday_photos/1", b"not ours")
    monkeypatch.setattr(sets, "ABANDONED_SECONDS", -5)
    empty = open_another(backup=False)
    empty.array_sets.sweep()
    assert store.blobs.folders() == [owner_id, "holiday_photos"]
    assert [each[:2] for each in find_orphans(empty.database, empty.blobs)] == [(owner_id, 8000)]
    assert find_orphans(store.database, store.blobs) == []


def test_a_restored_backup_spares_an_upload_that_went_on_without_it(
    store, blob_url, open_another, monkeypatch
):
    monkeypatch.setattr(sinks, "BUFFER_BYTES", 4096)
    with store.array_sets.draft("ds") as draft:
        draft.append("rows", ROWS)
        restored = open_another(backup=True)
        with restored.database.write() as connection:
            connection.execute(set_rows.update().values(touched_at=0))
        restored.array_sets.sweep()
    monkeypatch.setattr(sets, "ABANDONED_SECONDS", -5)
    restored.array_sets.sweep()
    assert leftovers(restored) == ["ds"]
    np.testing.assert_array_equal(store.array_sets.reader("ds").read("rows"), ROWS)


@in_a_folder
def test_a_deletion_in_an_outage_is_finished_by_the_sweeper(store, blob_url, tmp_path):
    write(store, "ds", rows=ROWS)
    away = (tmp_path / "blobs").rename(tmp_path / "away")
    store.array_sets.purge("ds")
    store.array_sets.sweep()
    assert "rows" not in store.array_sets.reader("ds")
    away.rename(tmp_path / "blobs")
    store.array_sets.sweep()
    assert leftovers(store) == []


@in_a_folder
def test_a_folder_that_is_not_mounted_is_not_made_again(store, blob_url, settings, tmp_path):
    write(store, "ds", rows=ROWS)
    shutil.rmtree(tmp_path / "blobs/arrays")
    migrate(settings)
    with pytest.raises(BlobsUnavailableError):
        write(store, "other", rows=ROWS)
    with pytest.raises(BlobsUnavailableError):
        store.array_sets.reader("ds").read("rows")
    assert list((tmp_path / "blobs").iterdir()) == []


@in_a_folder
def test_a_full_folder_is_told_from_an_outage(store, blob_url):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**23, limits[1]))
    try:
        with pytest.raises(BlobsFullError):
            store.blobs.put("ds/0", bytes(2**24))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@in_a_folder
def test_a_service_does_not_start_without_the_url_of_its_data(store, blob_url, settings):
    write(store, "ds", rows=ROWS)
    with pytest.raises(SetupError, match="SUBSPACED_BLOB_URL is not set"):
        migrate(Settings(data_dir=settings.data_dir))


def test_a_folder_that_cannot_be_made_stops_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match="Set SUBSPACED_BLOB_URL to a folder"):
        migrate(Settings(data_dir=tmp_path, blob_url=str(tmp_path / "file/blobs")))


def test_a_missing_bucket_is_an_outage_and_not_a_lost_object(s3):
    blobs = blobs_for(Settings(blob_url=s3.url("no-such-bucket")))
    assert not blobs.is_up()
    with pytest.raises(BlobsUnavailableError) as raised:
        blobs.read("ds/last", range(1))
    assert "NoSuchBucket" in raised.value.cause


def test_a_refusal_that_quotes_credentials_is_logged_without_them(s3, caplog):
    class Refusing(BaseHTTPRequestHandler):
        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(403)
            self.end_headers()
            reply = f"{s3.KEY} <Error><Code>SignatureDoesNotMatch</Code>{self.headers}</Error>"
            self.wfile.write(reply.encode())

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        Thread(target=server.handle_request, daemon=True).start()
        blobs = blobs_for(Settings(blob_url=s3.url("bucket", server.server_port)))
        with pytest.raises(BlobsUnavailableError) as raised:
            blobs.check()
    said = caplog.text + raised.value.cause + "".join(traceback.format_exception(raised.value))
    assert "SignatureDoesNotMatch" in caplog.text
    assert not any(secret in said for secret in (s3.KEY, s3.SECRET, "Signature="))


def test_credentials_and_endpoint_may_come_from_the_usual_variables(s3, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", s3.KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", s3.SECRET)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{s3.port}")
    monkeypatch.setenv("AWS_REGION", "")
    bucket = s3.new_bucket()
    blobs = blobs_for(Settings(blob_url=f"s3://{bucket}"))
    blobs.prepare(is_in_use=False)
    assert "AWS_REGION" not in os.environ
    blobs.put("ds/0", b"abc")
    assert blobs_for(Settings(blob_url=s3.url(bucket))).read("ds/0", range(3)) == b"abc"


def test_a_service_starts_in_an_outage_and_says_so(s3, tmp_path, caplog):
    migrate(Settings(data_dir=tmp_path, blob_url=s3.url("bucket", free_port())))
    assert "must wait until SUBSPACED_BLOB_URL" in caplog.text
