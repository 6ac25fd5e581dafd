"""Models: a row for each, a row for each cluster, and arrays for what is large."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Self

from pydantic import Field
from sqlalchemy import Connection, Row, func, select
from sqlalchemy.exc import IntegrityError

from app.matching.columns import Features, Naming
from app.store import arrays
from app.store.datasets import Missing
from app.store.errors import ConflictError, NotFoundError
from app.store.models import cluster_names, matrices
from app.store.models.assignments import Assignments, StoredAssignments
from app.store.models.cluster_names import ClusterNames
from app.store.models.excerpts import excerpt_of
from app.store.models.light import HEAVY_CLUSTER_FIELDS, HEAVY_FIELDS, light_view
from app.store.sql import tables
from app.store.sql.database import Database
from app.store.sql.paging import Page, Record, read_page
from app.store.sql.tables import Now, clusters, model_names, models, new_id
from core.model import Model
from core.numerics.arrays import Floats

__all__ = ["Assignments", "ModelSummary", "Models", "NewModel", "StoredModel"]

_CLUSTER_COLUMNS = ("id", "size", "dimension", "basis", "weights", "density")
"""The fields of a cluster that have a column of their own. The others are in `details`."""


class ModelSummary(Record):
    created_at: datetime
    job_id: str | None
    """Null for an imported model."""
    dataset_id: str | None
    """The dataset may since have been deleted."""
    algorithm: str
    n_rows: int
    n_features: int
    n_clusters: int
    missing: Missing
    """What /classify does with missing values: the same as the model's dataset did."""
    names: list[str] = Field(default_factory=list)
    """The names that lead to it."""


@dataclass(frozen=True)
class StoredModel:
    summary: ModelSummary
    model: Model
    fill: Floats | None
    """What stands in for a missing value of each feature."""
    features: Features
    """The model's features, as the columns of other data are matched to them."""
    revision: int = 0
    """Of its clusters' names."""

    def renamed(self, current: ClusterNames) -> Self:
        """A copy with other names, which shares all else."""
        pairs = zip(self.model.clusters, current.names, strict=True)
        named = [cluster.model_copy(update={"name": name}) for cluster, name in pairs]
        model = self.model.model_copy(update={"clusters": named})
        return replace(self, model=model, revision=current.revision)


class Resolution(NamedTuple):
    """What a model's id or name leads to just now."""

    model_id: str
    revision: int
    """Of its clusters' names."""
    name: str | None
    """The name that was asked for; for an id, the model's first name, if it has one."""


class ImportKey(NamedTuple):
    idempotency_key: str
    fingerprint: str
    """Of the file that was sent with the key."""


@dataclass(frozen=True)
class NewModel:
    model: Model
    missing: Missing = "median"
    fill: Floats | None = None
    assignments: Assignments | None = None
    job_id: str | None = None
    dataset_id: str | None = None
    naming: Naming | None = None
    id_column: str | None = None
    left_out: Sequence[str] = ()
    """These three are its dataset's, and help to match the columns of other data."""

    def insert(self, connection: Connection, key: ImportKey | None = None) -> str:
        """Store the model in the caller's transaction, and return its id."""
        model_id, document = new_id("model"), self.model.model_dump()
        heavy: list[matrices.Path] = [[name] for name in HEAVY_FIELDS]
        for position in range(len(self.model.clusters)):
            heavy += (["clusters", position, name] for name in HEAVY_CLUSTER_FIELDS)
        large = matrices.take_out(document, heavy)
        names = [cluster.pop("name") for cluster in document["clusters"]]
        cluster_rows = [
            {name: cluster.pop(name) for name in _CLUSTER_COLUMNS}
            | {"model_id": model_id, "details": cluster}
            for cluster in document.pop("clusters")
        ]
        row = {
            "id": model_id,
            "job_id": self.job_id,
            "dataset_id": self.dataset_id,
            "algorithm": self.model.algorithm,
            "n_rows": self.model.n_rows,
            "n_features": len(self.model.features),
            "n_clusters": len(cluster_rows),
            "missing": self.missing,
            "document": document,
            "naming": self.naming,
            "id_column": self.id_column,
            "left_out": list(self.left_out),
            **(key._asdict() if key else {}),
        }
        connection.execute(models.insert().values(created_at=Now()), row)
        connection.execute(clusters.insert(), cluster_rows)
        cluster_names.insert(connection, model_id, names)
        arrays.write(connection, model_id, {"fill": self.fill, **large})
        if self.assignments:
            self.assignments.insert(connection, model_id)
        return model_id


class Models:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, new: NewModel, key: ImportKey | None = None) -> str:
        try:
            with self._database.write() as connection:
                return new.insert(connection, key)
        except IntegrityError:
            if twin := self.replay(key):  # Its request won a race with this one.
                return twin
            raise

    def replay(self, key: ImportKey | None) -> str | None:
        """The id of the model that was imported with this key, if any was."""
        if key is None:
            return None
        query = select(models.c.id, models.c.fingerprint)
        with self._database.read() as connection:
            used = models.c.idempotency_key == key.idempotency_key
            row = connection.execute(query.where(used)).first()
        if row is not None and row.fingerprint != key.fingerprint:
            raise ConflictError(
                f"This Idempotency-Key was used for {row.id}, which came from a different file. "
                "Use a new key for each new model."
            )
        return None if row is None else str(row.id)

    def resolutions(self, references: Collection[str]) -> dict[str, Resolution]:
        """For each of these ids or names, in one query. Unknown ones are left out."""
        renamed = tables.cluster_names
        revision = func.coalesce(renamed.c.revision, 0)
        first_name = select(func.min(model_names.c.name)).where(
            model_names.c.model_id == models.c.id
        )
        by_id = (
            select(models.c.id.label("asked"), models.c.id, revision, first_name.scalar_subquery())
            .outerjoin(renamed)
            .where(models.c.id.in_(references))
        )
        name, model_id = model_names.c.name, model_names.c.model_id
        by_name = (
            select(name.label("asked"), model_id, revision, name)
            .outerjoin(renamed, renamed.c.model_id == model_id)
            .where(name.in_(references))
        )
        with self._database.read() as connection:
            rows = connection.execute(by_id.union_all(by_name))
            return {reference: Resolution(*rest) for reference, *rest in rows}

    def resolve(self, references: Collection[str]) -> dict[str, str]:
        """The model id behind each of these ids or names. Unknown ones are left out."""
        return {asked: found.model_id for asked, found in self.resolutions(references).items()}

    def id_of(self, reference: str) -> str:
        """The id of the model with this id or name."""
        for model_id in self.resolve([reference]).values():
            return model_id
        raise NotFoundError("model", reference)

    def summary(self, model_id: str) -> ModelSummary:
        query = select(*ModelSummary.columns(models)).where(models.c.id == model_id)
        with self._database.read() as connection:
            row = connection.execute(query).first()
        if row is None:
            raise NotFoundError("model", model_id)
        return self._with_names([ModelSummary.model_validate(row)])[0]

    def get(self, model_id: str) -> StoredModel:
        with self._database.read() as connection:
            try:
                reader = arrays.Reader(connection, model_id)
                fill, large = reader.optional("fill"), matrices.read(reader)
            except arrays.VanishedError:
                raise NotFoundError("model", model_id) from None
            row, document, revision = _read(connection, model_id, _CLUSTER_COLUMNS)
        matrices.put_back(document, large)
        model = Model.model_validate(document)
        summary = self._with_names([ModelSummary.model_validate(row)])[0]
        features = Features(
            model.features, row.naming, row.id_column, row.left_out or (), model.categories
        )
        return StoredModel(summary, model, fill, features, revision)

    def light(self, model_id: str) -> dict[str, Any]:
        """The summary and the model, but for the heavy fields. No array is read."""
        columns = [name for name in _CLUSTER_COLUMNS if name not in HEAVY_CLUSTER_FIELDS]
        with self._database.read() as connection:
            row, document, _ = _read(connection, model_id, columns)
        summary = self._with_names([ModelSummary.model_validate(row)])[0]
        return summary.model_dump(mode="json") | light_view(document)

    def excerpt(self, model_id: str) -> tuple[ModelSummary, Model]:
        """For the report: without the arrays that it does not draw."""
        with self._database.read() as connection:
            reader = arrays.Reader(connection, model_id)
            row, document, _ = _read(connection, model_id, _CLUSTER_COLUMNS)
            try:
                model = excerpt_of(document, reader)
            except arrays.VanishedError:
                raise NotFoundError("model", model_id) from None
        return self._with_names([ModelSummary.model_validate(row)])[0], model

    def cluster_names(self, model_id: str) -> list[str | None]:
        """By cluster id."""
        return self.revised_names(model_id).names

    def revised_names(self, model_id: str) -> ClusterNames:
        with self._database.read() as connection:
            return cluster_names.read(connection, model_id)

    def name_cluster(self, model_id: str, cluster_id: int, name: str | None) -> None:
        try:
            with self._database.write() as connection:
                cluster_names.rename(connection, model_id, cluster_id, name)
        except IntegrityError:
            raise NotFoundError("model", model_id) from None

    def page(self, limit: int, cursor: str | None = None) -> Page[ModelSummary]:
        query = select(*ModelSummary.columns(models))
        page = read_page(self._database, query, ModelSummary, limit, cursor)
        return Page(items=self._with_names(page.items), next=page.next)

    def assignments(self, model_id: str) -> StoredAssignments:
        return StoredAssignments(self._database, model_id)

    def delete(self, model_id: str) -> None:
        with self._database.write() as connection:
            if not connection.execute(models.delete().where(models.c.id == model_id)).rowcount:
                raise NotFoundError("model", model_id)
            arrays.delete(connection, model_id)
        self._database.shrink()

    def _with_names(self, summaries: list[ModelSummary]) -> list[ModelSummary]:
        names: dict[str, list[str]] = {summary.id: [] for summary in summaries}
        query = select(model_names).where(model_names.c.model_id.in_(names))
        with self._database.read() as connection:
            for row in connection.execute(query.order_by(model_names.c.name)):
                names[row.model_id].append(row.name)
        return [summary.model_copy(update={"names": names[summary.id]}) for summary in summaries]


def _read(
    connection: Connection, model_id: str, columns: Sequence[str]
) -> tuple[Row[*tuple[Any, ...]], dict[str, Any], int]:
    """The model's row, its JSON with these columns of its clusters, and their names' revision."""
    query = select(clusters.c.details, *(clusters.c[name] for name in columns))
    query = query.where(clusters.c.model_id == model_id).order_by(clusters.c.id)
    cluster_rows = connection.execute(query).all()
    names, revision = cluster_names.read(connection, model_id)
    # Read last: if the model is still there, so were all its parts.
    row = connection.execute(select(models).where(models.c.id == model_id)).first()
    if row is None:
        raise NotFoundError("model", model_id)
    documents = [
        details | dict(zip(columns, values, strict=True)) | {"name": name}
        for (details, *values), name in zip(cluster_rows, names, strict=True)
    ]
    return row, row.document | {"clusters": documents}, revision
