"""Celery on Redis, as both ends see it. A message carries a job's id and nothing else."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from celery import Celery
from kombu import Connection
from kombu.exceptions import KombuError
from redis import RedisError

from app.settings.broker_url import kombu_url

QUEUE = "subspaced"
TASK = "subspaced.run_job"
SOCKET_SECONDS = 2
"""Redis sockets would otherwise wait for ever."""
_UNTRUSTED = (
    " If a private CA signed its certificate, name that in SUBSPACED_BROKER_CA_FILE; "
    "?ssl_cert_reqs=none in the URL gives up the check."
)


class BrokerDownError(Exception):
    """Redis did not answer."""


def create_celery(url: str, ca_file: Path | None = None) -> Celery:
    # These are meant for some other program, yet Celery puts them above all that it is told.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    celery = Celery("subspaced", broker=kombu_url(url, ca_file), set_as_current=False)
    celery.conf.update(
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_ignore_result=True,
        # Together these keep a busy worker from holding a second job that an idle one could run.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            # Leases bring back a dead worker's job, so Redis need not track deliveries. If it
            # did, one acknowledgement lost in an outage would leave that worker idle for good.
            "ack_emulation": False,
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": SOCKET_SECONDS,
            "socket_keepalive": True,
        },
    )
    return celery


class Publisher:
    """The sending end, for one thread. It fails at once when Redis is down, and reconnects."""

    def __init__(self, url: str, ca_file: Path | None = None) -> None:
        self._celery = create_celery(url, ca_file)
        self._connection: Connection | None = None

    def depth(self) -> int:
        """How many messages wait for a worker."""
        with self._connected() as connection:
            return int(connection.default_channel.queue_declare(QUEUE).message_count)

    def publish(self, job_id: str) -> None:
        with self._connected() as connection:
            self._celery.send_task(
                TASK, [job_id], connection=connection, retry=False, ignore_result=True
            )

    def close(self) -> None:
        if self._connection is not None:
            self._connection.collect()
            self._connection = None

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            if self._connection is None:
                self._connection = self._celery.connection_for_write(
                    transport_options={"max_retries": 0}
                )
            yield self._connection
        except (KombuError, RedisError, OSError) as error:
            self.close()
            remedy = _UNTRUSTED if "CERTIFICATE_VERIFY_FAILED" in str(error) else ""
            raise BrokerDownError(f"{error}{remedy}") from error
