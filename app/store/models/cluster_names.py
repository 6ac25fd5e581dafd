"""The names of a model's clusters: all that can change in a stored model."""

from typing import NamedTuple

from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from app.store.errors import NotFoundError
from app.store.sql.tables import cluster_names, models


class ClusterNames(NamedTuple):
    names: list[str | None]
    """By cluster id."""
    revision: int
    """Rises with each change, which is how replicas notice one. 0 if there never was a name."""


def insert(connection: Connection, model_id: str, names: list[str | None]) -> None:
    if any(names):
        connection.execute(
            cluster_names.insert().values(model_id=model_id, revision=1, names=names)
        )


def read(connection: Connection, model_id: str) -> ClusterNames:
    query = select(models.c.n_clusters, cluster_names.c.names, cluster_names.c.revision)
    row = connection.execute(query.outerjoin(cluster_names).where(models.c.id == model_id)).first()
    if row is None:
        raise NotFoundError("model", model_id)
    return ClusterNames(row.names or [None] * row.n_clusters, row.revision or 0)


def rename(connection: Connection, model_id: str, cluster_id: int, name: str | None) -> None:
    """The upsert locks the row, so that of two renamings at once neither is lost."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    upsert = (
        dialect.insert(cluster_names)
        .values(model_id=model_id, revision=1, names=read(connection, model_id).names)
        .on_conflict_do_update(
            index_elements=["model_id"], set_={"revision": cluster_names.c.revision + 1}
        )
        .returning(cluster_names.c.names)
    )
    names = connection.execute(upsert).scalar_one()
    names[cluster_id] = name
    this = cluster_names.update().where(cluster_names.c.model_id == model_id)
    connection.execute(this.values(names=names))
