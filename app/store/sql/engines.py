"""How a connection to SQLite or to PostgreSQL is set up."""

import sqlite3
from typing import Any

import orjson
from sqlalchemy import URL, Engine, create_engine, event

from app.store.sql.json_text import to_ascii_json, to_json

SQLITE_WAIT_SECONDS = 30
"""For another writer, before the database counts as unavailable."""
SQLITE_LOG_BYTES = 2**26
"""The write-ahead log is cut back to this, and stays within it while an upload is stored."""
_SQLITE_PRAGMAS = (
    "page_size = 32768",  # Arrays read twice as fast as from the default 4 kB pages.
    "foreign_keys = ON",
    "secure_delete = OFF",  # Overwriting deleted chunks would need space on a full disk.
    f"journal_size_limit = {SQLITE_LOG_BYTES}",
)
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


def sqlite_engine(url: URL, *, sync_commits: bool) -> Engine:
    engine = _engine(
        url,
        json_serializer=lambda document: to_json(document).decode(),
        connect_args={"timeout": SQLITE_WAIT_SECONDS, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in _SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        # On macOS a plain fsync leaves the data in the drive's cache.
        connection.execute(f"PRAGMA fullfsync = {int(sync_commits)}")

    return engine


def postgresql_engine(url: URL) -> Engine:
    engine = _engine(
        url.set(query={**_POSTGRESQL_DEFAULTS, **url.query, "client_encoding": "utf8"}),
        json_serializer=to_ascii_json,  # Given a closure, psycopg warns at every connection.
        pool_pre_ping=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A process that freezes inside a transaction must not keep its locks for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '60s'")
        connection.commit()

    @event.listens_for(engine, "do_execute")
    def fetch_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
        # By default bytes travel as hexadecimal text.
        if not context.execution_options.get("binary"):
            return False
        cursor.execute(statement, parameters, binary=True)
        return True

    return engine


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_deserializer=orjson.loads,
        hide_parameters=True,
        pool_size=8,
        max_overflow=12,
        pool_use_lifo=True,
        **options,
    )
