"""PostgreSQL, Redis, S3 and nginx servers of the tests' own, started from what is installed."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.api import eventually, free_port


def find_program(name, variable=None):
    """The program's path. Skips the test if it is not installed."""
    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join([*debian, "/usr/sbin"]))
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

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Redis(_Server):
    crash_signal = signal.SIGKILL

    def __init__(self, *flags, certificate=None):
        """With a `certificate`, a file that also holds its key, it speaks only TLS."""
        self.program = find_program("redis-server", "TEST_REDIS_URL")
        self.port = free_port()
        self.url = f"redis{'s' * bool(certificate)}://127.0.0.1:{self.port}/0"
        self.flags = [*flags, "--port", "0" if certificate else str(self.port)]
        if certificate:
            self.flags += ["--tls-port", str(self.port), "--tls-auth-clients", "no"]
            self.flags += ["--tls-cert-file", certificate, "--tls-key-file", certificate]

    def _spawn(self):
        command = [self.program, "--bind", "127.0.0.1", "--save", "", *self.flags]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())


class S3(_Server):
    """Moto's server. It keeps its objects in memory, so they do not outlast `stop`."""

    crash_signal = signal.SIGKILL
    KEY, SECRET = "dummy-key-id", "dummy-secret-key"

    def __init__(self):
        self.port = free_port()

    def url(self, place, port=None):
        """With credentials and an endpoint, so that obstore looks for neither anywhere else."""
        endpoint = f"http://127.0.0.1:{port or self.port}"
        return f"s3://{self.KEY}:{self.SECRET}@{place}?endpoint={endpoint}&region=us-east-1"

    def new_bucket(self):
        name = f"test-{secrets.token_hex(6)}"
        httpx.put(f"http://127.0.0.1:{self.port}/{name}", timeout=60).raise_for_status()
        return name

    def _spawn(self):
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        # Told its one service, it does not load all the others.
        environment = os.environ | {"MOTO_SERVICE": "s3"}
        quiet = subprocess.DEVNULL
        return subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)


class Nginx(_Server):
    crash_signal = signal.SIGKILL

    def __init__(self, folder, locations):
        self.program = find_program("nginx")
        self.port = free_port()
        self.folder = folder
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        scratch = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {} "
            f"http {{ access_log off; {scratch} "
            f"server {{ listen 127.0.0.1:{self.port}; {locations} }} }}"
        )

    def _spawn(self):
        return subprocess.Popen(
            [self.program, "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"]
        )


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
