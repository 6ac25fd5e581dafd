"""Fixtures for tests of the service. tests/support has the helpers behind them.

api          a client of a fresh service with one worker, on threads of this process
start_api    the same with other settings: start_api(workers=0, max_cells=10)
shared_api   one such service for a whole module, for tests that leave it as they found it
deployment   starts real `subspaced` processes: deployment.serve(), deployment.worker()
database_url runs a test on SQLite and then on PostgreSQL; the fixtures above then use it
blob_url     runs a test with arrays in a folder and then in S3; likewise
"""

import os
import signal
from contextlib import ExitStack

import pytest
import redis

import worker.fit
from app.broker import QUEUE
from app.settings import PREFIX, Settings
from app.store import Store
from app.store.schema import migrate
from tests.support.rigging import Gate
from tests.support.servers import S3, Postgres, Redis, scratch_database
from tests.support.services import Deployment, in_process


def pytest_configure():
    # A shell's background jobs ignore SIGINT, and so would every process that a test starts.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    # A developer's own settings must not lead a test to their database, or to their bucket.
    for name in [name for name in os.environ if name.upper().startswith((PREFIX, "AWS_"))]:
        del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No skips in CI. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def postgres_server_url():
    if url := os.environ.get("TEST_POSTGRES_URL"):
        yield url
    else:
        with Postgres() as server:
            yield server.url


@pytest.fixture
def postgres_url(postgres_server_url):
    with scratch_database(postgres_server_url) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/data/subspaced.db"
    return request.getfixturevalue("postgres_url")


@pytest.fixture(scope="session")
def s3():
    with S3() as server:
        yield server


@pytest.fixture(params=["folder", "s3"])
def blob_url(request, tmp_path):
    if request.param == "sql":  # For a test that asks for it, by indirect parametrization.
        return None
    if request.param == "folder":
        return (tmp_path / "blobs").as_uri()
    server = request.getfixturevalue("s3")
    return server.url(f"{server.new_bucket()}/team")


@pytest.fixture
def broker_url():
    if url := os.environ.get("TEST_REDIS_URL"):
        with redis.Redis.from_url(url) as client:
            client.delete(QUEUE)
        yield url
    else:
        with Redis() as server:
            yield server.url


@pytest.fixture
def settings(request, tmp_path):
    asked_for = {"database_url", "blob_url"} & set(request.fixturenames)
    urls = {name: request.getfixturevalue(name) for name in sorted(asked_for)}
    return Settings(data_dir=tmp_path / "data", **urls)


@pytest.fixture
def store(settings):
    migrate(settings)
    store = Store(settings)
    yield store
    store.close()


@pytest.fixture
def start_api(settings):
    with ExitStack() as running:
        yield lambda **changes: running.enter_context(
            in_process(Settings(**settings.model_dump(exclude_unset=True) | changes))
        )


@pytest.fixture
def api(start_api):
    return start_api()


@pytest.fixture(scope="module")
def shared_api(tmp_path_factory):
    with in_process(Settings(data_dir=tmp_path_factory.mktemp("data"))) as api:
        yield api


@pytest.fixture
def gate(tmp_path, monkeypatch):
    """Rigs the fits of this process's workers: see tests/support/rigging.py."""
    gate = Gate(tmp_path / "gate")
    monkeypatch.setattr(worker.fit, "train", gate.rig(worker.fit.train))
    yield gate
    gate.open()


@pytest.fixture
def deployment(settings, tmp_path):
    with Deployment(tmp_path) as deployment:
        if settings.database_url:
            deployment.configure(database_url=settings.database_url)
        if settings.blob_url:
            deployment.configure(blob_url=settings.blob_url)
        yield deployment
    if deployment.log.exists():
        print(deployment.log.read_text())  # Shown if the test failed.
