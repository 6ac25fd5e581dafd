"""PostgreSQL and Redis servers of the tests' own, started from the installed binaries."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import redis
from sqlalchemy import make_url

from tests.support.api import eventually, free_port


def find_program(name, variable=None):
    """The program's path. Skips the test if it is not installed."""
    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(debian))
    if found is None:
        pytest.skip(f"{name} is not installed" + (f", and {variable} is not set" * bool(variable)))
    return found


class _Server:
    """A server on a free loopback port, which can be stopped and started again."""

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.process = self._spawn()
        eventually(lambda: self.process.poll() is not None or self._answers(), "a server to start")
        assert self.process.poll() is None, f"{self.process.args[0]} did not start"

    def stop(self):
        """Abruptly, as in a crash."""
        self.process.send_signal(self.crash_signal)
        self.process.wait()


class Redis(_Server):
    crash_signal = signal.SIGKILL

    def __init__(self):
        self.program = find_program("redis-server", "TEST_REDIS_URL")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def _spawn(self):
        command = [self.program, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.ConnectionError:
            return False


class Postgres(_Server):
    crash_signal = signal.SIGQUIT

    def __init__(self):
        self.programs = Path(find_program("initdb", "TEST_POSTGRES_URL")).resolve().parent
        self.port = free_port()
        self.url = f"postgresql://tests@127.0.0.1:{self.port}/postgres"
        self.folder = tempfile.mkdtemp(prefix="subspaced-postgres-")
        self.options = {"cwd": self.folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self.folder, "nobody")
            self.options["user"] = "nobody"
        flags = ["--username=tests", "--auth=trust", "--no-sync", "--encoding=UTF8", "--no-locale"]
        subprocess.run([self.programs / "initdb", *flags, "data"], check=True, **self.options)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def _spawn(self):
        flags = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"]
        command = [self.programs / "postgres", *flags]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, **self.options)

    def _answers(self):
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True


@contextmanager
def scratch_database(server_url, encoding=None):
    """The URL of a new, empty database on a PostgreSQL server."""
    name = f"subspaced_test_{secrets.token_hex(6)}"
    options = f"TEMPLATE template0 LOCALE 'C' ENCODING '{encoding}'" if encoding else ""
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} {options}")
    try:
        yield make_url(server_url).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")
