"""Record where the names of features came from, categories, and a file's other columns."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("naming", sa.Text))
    op.add_column("datasets", sa.Column("left_out", sa.JSON))
    for name in ("categories", "annotations"):
        op.add_column("datasets", sa.Column(name, sa.JSON, nullable=False, server_default="{}"))
    op.add_column("jobs", sa.Column("warnings", sa.JSON, nullable=False, server_default="[]"))
    op.add_column("models", sa.Column("naming", sa.Text))
    op.add_column("models", sa.Column("id_column", sa.Text))
    op.add_column("models", sa.Column("left_out", sa.JSON))
