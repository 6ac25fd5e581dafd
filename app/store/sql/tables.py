"""The tables. A change here needs a revision in migrations/versions."""

import re
import secrets
import time
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class AnyText(TypeDecorator[str]):
    """Text from users. The characters that a database would choke on become U+FFFD."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and _UNSTORABLE.sub("\ufffd", value)


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, so that machines need not agree on the time."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_in_sqlite(*_: Any, **__: Any) -> str:
    return "round((julianday('now') - 2440587.5) * 86400, 3)"


@compiles(Now, "postgresql")
def _now_in_postgresql(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


def new_id(kind: str) -> str:
    """An id that sorts by the time it was made, which gives lists and the queue their order."""
    return f"{kind}_{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

datasets = Table(
    "datasets",
    metadata,
    Column("id", AnyText, primary_key=True),
    # Set while the chunks are being written or removed, which takes many transactions.
    Column("hidden_at", Double, index=True),
    Column("created_at", Double, nullable=False),
    Column("name", AnyText),
    Column("n_rows", BigInteger, nullable=False),
    Column("n_features", BigInteger, nullable=False),
    Column("n_values", BigInteger, nullable=False),
    Column("n_source_rows", BigInteger, nullable=False),
    Column("sparse", Boolean, nullable=False),
    Column("label_column", AnyText),
    Column("id_column", AnyText),
    Column("missing", Text, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("features", JSON, nullable=False),
    Column("class_counts", JSON(none_as_null=True)),
    Column("naming", Text),
    Column("left_out", JSON),
    Column("categories", JSON, nullable=False, server_default="{}"),
    Column("annotations", JSON, nullable=False, server_default="{}"),
    Column("idempotency_key", AnyText, index=True, unique=True),
    Column("upload_digest", Text),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("dataset_id", AnyText, nullable=False),
    Column("model_id", AnyText),
    Column("spec", JSON, nullable=False),
    Column("idempotency_key", AnyText, unique=True),
    Column("request_id", AnyText),
    Column("progress", Double, nullable=False),
    Column("phase", AnyText, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("error", AnyText),
    Column("lease_id", Text),
    Column("lease_expires_at", Double),
    Column("published_at", Double),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("warnings", JSON, nullable=False, server_default="[]"),
    Column("followed_model_id", AnyText),
    Index("ix_jobs_status", "status", "id"),
)

# A model outlives its dataset, and an imported one never had a job: hence no foreign keys.
models = Table(
    "models",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("job_id", AnyText, unique=True),
    Column("dataset_id", AnyText),
    Column("created_at", Double, nullable=False),
    Column("algorithm", AnyText, nullable=False),
    Column("n_rows", BigInteger, nullable=False),
    Column("n_features", BigInteger, nullable=False),
    Column("n_clusters", Integer, nullable=False),
    Column("missing", Text, nullable=False),
    Column("document", JSON, nullable=False),
    Column("naming", Text),
    Column("id_column", AnyText),
    Column("left_out", JSON),
    # Of an import, with the SHA-256 of its file.
    Column("idempotency_key", AnyText, index=True, unique=True),
    Column("fingerprint", Text),
)

clusters = Table(
    "clusters",
    metadata,
    Column("model_id", AnyText, ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("size", BigInteger, nullable=False),
    Column("dimension", Integer, nullable=False),
    Column("basis", JSON, nullable=False),
    Column("weights", JSON(none_as_null=True)),
    Column("density", JSON, nullable=False),
    Column("details", JSON, nullable=False),
)

model_names = Table(
    "model_names",
    metadata,
    Column("name", AnyText, primary_key=True),
    Column(
        "model_id", AnyText, ForeignKey("models.id", ondelete="CASCADE"), nullable=False, index=True
    ),
    Column("updated_at", Double, nullable=False),
)

# One row for each model that has named a cluster. Replicas poll `revision`.
cluster_names = Table(
    "cluster_names",
    metadata,
    Column("model_id", AnyText, ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("names", JSON, nullable=False),
)

# A scoring job, from when a worker cuts it into shards until its scores are deleted.
scorings = Table(
    "scorings",
    metadata,
    Column("job_id", AnyText, primary_key=True),
    Column("shard_rows", BigInteger, nullable=False),
    Column("n_shards", Integer, nullable=False),
    Column("n_done", Integer, nullable=False),
    Column("run_seconds", Double, nullable=False),
    Column("last_done_at", Double, nullable=False),
    Column("classes", JSON, nullable=False),
    Column("names", JSON, nullable=False),
    Column("summary", LargeBinary),
    Column("drift", JSON(none_as_null=True)),
)

# The shards that wait or run. One that is done has no row.
shards = Table(
    "shards",
    metadata,
    Column("job_id", AnyText, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("attempts", Integer, nullable=False),
    Column("progress", Double, nullable=False),
    Column("lease_id", Text),
    Column("lease_expires_at", Double),
    Column("published_at", Double),
)

# The set of arrays that holds each finished shard's scores.
shard_scores = Table(
    "shard_scores",
    metadata,
    Column("job_id", AnyText, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("set_id", AnyText, nullable=False),
)

# The owner of an array is a dataset, a model, a job or an attempt at a shard.
arrays = Table(
    "arrays",
    metadata,
    Column("owner_id", AnyText, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("dtype", Text, nullable=False),
    Column("shape", JSON, nullable=False),
)

chunks = Table(
    "chunks",
    metadata,
    Column("owner_id", AnyText, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# array_sets.py describes a set's states. A set is discarded with its parent.
array_sets = Table(
    "array_sets",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("parent_id", AnyText, index=True),
    Column("state", Text, nullable=False, index=True),
    Column("touched_at", Double, nullable=False),
    # In object storage. It is deleted with the set.
    Column("folder", Text),
)

# In place of chunks: `size` bytes of an array, from `start`, lie in an object from `object_start`.
extents = Table(
    "extents",
    metadata,
    Column("owner_id", AnyText, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True, autoincrement=False),
    Column("size", BigInteger, nullable=False),
    Column("object_key", Text, nullable=False),
    Column("object_start", BigInteger, nullable=False),
)
