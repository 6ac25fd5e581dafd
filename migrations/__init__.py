"""Alembic revisions. `serve` and `worker` apply them at start."""
