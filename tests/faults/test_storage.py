"""A database that restarts, a disk that fills, memory that runs short: nothing is half-written."""

import gzip
import io
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from numpy.lib import format as npy_format
from sqlalchemy import event, func, select

from app.store.datasets import Contents
from app.store.errors import DiskFullError
from app.store.sql.tables import chunks
from tests.support.api import NPY, POINTS, eventually, npy, ok, refusal
from tests.support.rigging import HELD
from tests.support.servers import Postgres

MIB = 2**20
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it limits another process")

FULL_POSTGRESQL = """
CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF (SELECT count(*) FROM chunks) >= {room} THEN RAISE disk_full; END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER full_disk BEFORE INSERT ON chunks FOR EACH ROW EXECUTE FUNCTION full_disk()
"""


def count_chunks(store):
    with store.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(chunks))


@contextmanager
def nearly_full(store, room_mib):
    """The database raises its own disk-full error once it has grown by this much."""
    engine = store.database.engine
    if store.database.file:

        def cap(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {pages}")

        with store.database.read() as connection:
            pages = connection.exec_driver_sql("PRAGMA page_count").scalar() + room_mib * 32
        event.listen(engine, "checkout", cap)
        yield
        pages = 2**30
    else:
        with store.database.write() as connection:
            connection.exec_driver_sql(FULL_POSTGRESQL.format(room=count_chunks(store) + room_mib))
        yield
        with store.database.write() as connection:
            connection.exec_driver_sql("DROP FUNCTION full_disk CASCADE")


def test_a_dataset_that_fills_the_disk_leaves_nothing_behind(store, database_url):
    large = Contents(np.zeros((3 * MIB, 1)), ["a"])
    with nearly_full(store, room_mib=20):
        with pytest.raises(DiskFullError):
            store.datasets.add(large)
        assert (store.datasets.page(10).items, count_chunks(store)) == ([], 0)
    assert store.datasets.add(large).n_rows == 3 * MIB


def test_an_upload_that_fills_the_disk_is_refused(start_api, postgres_url):
    api, large = start_api(database_url=postgres_url), np.zeros((3 * MIB, 1))
    store = api.context.store
    with nearly_full(store, room_mib=20):
        response = api.post("/datasets", content=npy(large), headers=NPY)
        assert "disk is full" in refusal(response, 507)
        assert (api.items("/datasets"), count_chunks(store)) == ([], 0)
        assert api.fit()
    assert api.upload(large)


def test_a_model_that_does_not_fit_on_the_disk_fails_its_job_whole(api, database_url):
    dataset_id = api.upload(np.tile(POINTS, (200, 1)))
    with nearly_full(api.workers_store, room_mib=0):
        job = api.wait(api.submit(dataset_id))
    assert "disk is full" in job["error"]
    assert api.items("/models") == []
    assert api.fit(dataset_id)


@on_linux
def test_an_upload_that_cannot_be_spooled_is_refused(deployment, settings):
    deployment.configure(workers=0)
    api = deployment.serve()
    psutil.Process(api.process.pid).rlimit(psutil.RLIMIT_FSIZE, (4 * MIB, 4 * MIB))
    response = api.post("/datasets", content=npy(np.zeros((MIB, 1))), headers=NPY)
    assert "disk is full" in refusal(response, 507)
    assert list(settings.spool_dir.iterdir()) == []
    assert api.upload()


def test_a_database_restart_gives_503_and_then_loses_nothing(deployment):
    postgres = deployment.enter_context(Postgres())
    deployment.configure(database_url=postgres.url, lease_seconds=600)
    api = deployment.serve()
    model_id = api.fit()
    before = api.classify(model_id, POINTS[:1])
    job_id = api.submit(api.upload(), seed=HELD)
    eventually(deployment.gate.waiting)

    postgres.stop()
    deployment.gate.open()  # The fit ends while there is nowhere to store it.
    for response in (api.get("/jobs"), api.post("/datasets", content=npy(POINTS))):
        assert "database" in refusal(response, 503)
        assert "retry-after" in response.headers
    assert ok(api.get("/ready"), 503)["database"] == "down"
    assert api.is_up()
    assert api.classify(model_id, POINTS[:1]) == before

    postgres.start()
    job = api.wait(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert len(api.items("/models")) == len(api.items("/datasets")) == 2
    assert api.fit()


def test_everything_survives_sigkill_of_the_whole_service(deployment, database_url):
    deployment.configure(lease_seconds=5)
    api = deployment.serve()
    model_id = api.fit()
    before = api.classify(model_id, POINTS)
    job_id = api.submit(api.upload(), seed=HELD)
    eventually(deployment.gate.waiting)
    deployment.kill(api.process)

    deployment.gate.open()
    deployment.configure(lease_seconds=600)
    api = deployment.serve()
    assert api.classify(model_id, POINTS) == before
    assert api.wait(job_id)["status"] == "succeeded"
    assert len(api.items("/models")) == 2


@on_linux
def test_small_files_that_claim_huge_shapes_are_refused_under_a_memory_cap(deployment):
    deployment.configure(workers=0, max_upload_bytes=256 * MIB)
    api = deployment.serve()
    api.upload("a,b\n1,2\n3,4\n")  # Starts the parser's threads, whose stacks count too.
    server = psutil.Process(api.process.pid)
    cap = server.memory_info().data + 200 * MIB
    server.rlimit(psutil.RLIMIT_DATA, (cap, cap))

    declared = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    npy_format.write_array_header_1_0(declared, header)
    for name, content, cause in [
        ("declares.npy", declared.getvalue(), "raise SUBSPACED_MAX_CELLS"),
        ("declares.svm", b"1 2000000000:1\n0 1:1\n", "the fixed limit is 2,097,152"),
        (
            "inflates.csv.gz",
            gzip.compress(b"0,0\n" * 2 * MIB) * 1000,
            "raise SUBSPACED_MAX_UPLOAD_BYTES",
        ),
    ]:
        response = api.post("/datasets", files={"file": (name, content)})
        assert cause in refusal(response, 413)
    assert api.upload()
