"""Record arrays in object storage, shards of scoring jobs, refits and idempotency keys."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _add_array_sets()
    _add_shards()
    _add_refits()
    _add_idempotency_keys()


def _add_array_sets() -> None:
    op.create_table(
        "array_sets",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("parent_id", sa.Text, index=True),
        sa.Column("state", sa.Text, nullable=False, index=True),
        sa.Column("touched_at", sa.Double, nullable=False),
        sa.Column("folder", sa.Text),
    )
    op.create_table(
        "extents",
        sa.Column("owner_id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("object_key", sa.Text, nullable=False),
        sa.Column("object_start", sa.BigInteger, nullable=False),
    )


def _add_shards() -> None:
    op.create_table(
        "scorings",
        sa.Column("job_id", sa.Text, primary_key=True),
        sa.Column("shard_rows", sa.BigInteger, nullable=False),
        sa.Column("n_shards", sa.Integer, nullable=False),
        sa.Column("n_done", sa.Integer, nullable=False),
        sa.Column("run_seconds", sa.Double, nullable=False),
        sa.Column("last_done_at", sa.Double, nullable=False),
        sa.Column("classes", sa.JSON, nullable=False),
        sa.Column("names", sa.JSON, nullable=False),
        sa.Column("summary", sa.LargeBinary),
        sa.Column("drift", sa.JSON),
    )
    op.create_table(
        "shards",
        sa.Column("job_id", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("lease_id", sa.Text),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("published_at", sa.Double),
    )
    op.create_table(
        "shard_scores",
        sa.Column("job_id", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("set_id", sa.Text, nullable=False),
    )


def _add_refits() -> None:
    op.add_column("jobs", sa.Column("followed_model_id", sa.Text))
    op.create_table(
        "cluster_names",
        sa.Column(
            "model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("names", sa.JSON, nullable=False),
    )


def _add_idempotency_keys() -> None:
    for table, digest in (("datasets", "upload_digest"), ("models", "fingerprint")):
        op.add_column(table, sa.Column("idempotency_key", sa.Text))
        op.add_column(table, sa.Column(digest, sa.Text))
        op.create_index(f"ix_{table}_idempotency_key", table, ["idempotency_key"], unique=True)
