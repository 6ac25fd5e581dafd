"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("hidden_at", sa.Double, index=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("n_features", sa.BigInteger, nullable=False),
        sa.Column("n_values", sa.BigInteger, nullable=False),
        sa.Column("n_source_rows", sa.BigInteger, nullable=False),
        sa.Column("sparse", sa.Boolean, nullable=False),
        sa.Column("label_column", sa.Text),
        sa.Column("id_column", sa.Text),
        sa.Column("missing", sa.Text, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("features", sa.JSON, nullable=False),
        sa.Column("class_counts", sa.JSON),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("dataset_id", sa.Text, nullable=False),
        sa.Column("model_id", sa.Text),
        sa.Column("spec", sa.JSON, nullable=False),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("request_id", sa.Text),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("phase", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("lease_id", sa.Text),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("published_at", sa.Double),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Index("ix_jobs_status", "status", "id"),
    )
    op.create_table(
        "models",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("job_id", sa.Text, unique=True),
        sa.Column("dataset_id", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("algorithm", sa.Text, nullable=False),
        sa.Column("n_rows", sa.BigInteger, nullable=False),
        sa.Column("n_features", sa.BigInteger, nullable=False),
        sa.Column("n_clusters", sa.Integer, nullable=False),
        sa.Column("missing", sa.Text, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
    )
    op.create_table(
        "clusters",
        sa.Column("model_id", sa.Text, _part_of_a_model(), primary_key=True),
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("dimension", sa.Integer, nullable=False),
        sa.Column("basis", sa.JSON, nullable=False),
        sa.Column("weights", sa.JSON),
        sa.Column("density", sa.JSON, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
    )
    op.create_table(
        "model_names",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("model_id", sa.Text, _part_of_a_model(), nullable=False, index=True),
        sa.Column("updated_at", sa.Double, nullable=False),
    )
    op.create_table(
        "arrays",
        sa.Column("owner_id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("dtype", sa.Text, nullable=False),
        sa.Column("shape", sa.JSON, nullable=False),
    )
    op.create_table(
        "chunks",
        sa.Column("owner_id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floats hardly compress, and trying to is slow.
        op.execute("ALTER TABLE chunks ALTER COLUMN data SET STORAGE EXTERNAL")


def _part_of_a_model() -> sa.ForeignKey:
    return sa.ForeignKey("models.id", ondelete="CASCADE")
