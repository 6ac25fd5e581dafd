"""Models: a row for each, a row for each cluster, and the assignments as arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from pydantic import Field
from sqlalchemy import Connection, select

from app.columns import Features, Naming
from app.store import arrays
from app.store.arrays import Array
from app.store.database import Database
from app.store.datasets import Missing
from app.store.errors import ConflictError, NotFoundError
from app.store.paging import Page, Record, read_page
from app.store.tables import Now, clusters, model_names, models, new_id
from core.arrays import Floats, Ints, Mask
from core.model import Model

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


@dataclass(frozen=True)
class Assignments:
    """What a fit made of each row. It has its own row ids, so that it outlives the dataset."""

    labels: Array
    predicted: Array
    """Positions in `classes`; cluster ids where there are none."""
    classes: list[str] | None = None
    memberships: Mask | None = None
    """(rows, clusters), where clusters may overlap."""
    row_ids: Sequence[str] | None = None
    source_rows: Ints | None = None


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

    def insert(self, connection: Connection) -> str:
        """Store the model in the caller's transaction, and return its id."""
        model_id, document = new_id("model"), self.model.model_dump()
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
        }
        connection.execute(models.insert().values(created_at=Now()), row)
        connection.execute(clusters.insert(), cluster_rows)
        arrays.write(connection, model_id, self._arrays())
        return model_id

    def _arrays(self) -> dict[str, Array | None]:
        if (found := self.assignments) is None:
            return {"fill": self.fill}
        return {
            "fill": self.fill,
            "labels": arrays.narrowed(found.labels),
            "predicted": arrays.narrowed(found.predicted),
            "memberships": found.memberships,
            "row_ids": None if found.row_ids is None else arrays.pack_texts(found.row_ids),
            "source_rows": found.source_rows,
        }


class Models:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, new: NewModel) -> str:
        with self._database.write() as connection:
            return new.insert(connection)

    def resolve(self, references: Collection[str]) -> dict[str, str]:
        """The model id behind each of these ids or names. Unknown ones are left out."""
        by_id = select(models.c.id.label("reference"), models.c.id).where(
            models.c.id.in_(references)
        )
        by_name = select(model_names.c.name, model_names.c.model_id).where(
            model_names.c.name.in_(references)
        )
        with self._database.read() as connection:
            return {row.reference: row.id for row in connection.execute(by_id.union_all(by_name))}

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
        its_clusters = select(clusters).where(clusters.c.model_id == model_id)
        with self._database.read() as connection:
            try:
                fill = arrays.Reader(connection, model_id).optional("fill")
            except arrays.VanishedError:
                raise NotFoundError("model", model_id) from None
            cluster_rows = connection.execute(its_clusters.order_by(clusters.c.id)).all()
            # Read last: if the model is still there, so were all its parts.
            row = connection.execute(select(models).where(models.c.id == model_id)).first()
        if row is None:
            raise NotFoundError("model", model_id)
        documents = [
            cluster.details | {name: getattr(cluster, name) for name in _CLUSTER_COLUMNS}
            for cluster in cluster_rows
        ]
        model = Model.model_validate(row.document | {"clusters": documents})
        summary = self._with_names([ModelSummary.model_validate(row)])[0]
        features = Features(
            model.features, row.naming, row.id_column, row.left_out or (), model.categories
        )
        return StoredModel(summary, model, fill, features)

    def page(self, limit: int, cursor: str | None = None) -> Page[ModelSummary]:
        query = select(*ModelSummary.columns(models))
        page = read_page(self._database, query, ModelSummary, limit, cursor)
        return Page(items=self._with_names(page.items), next=page.next)

    def assignments(self, model_id: str, rows: slice = slice(None)) -> Assignments:
        with self._database.read() as connection:
            reader = arrays.Reader(connection, model_id)
            document = connection.scalar(select(models.c.document).where(models.c.id == model_id))
            if document is None:
                raise NotFoundError("model", model_id)
            if "labels" not in reader:
                raise ConflictError(
                    "This model was imported, so it has no assignments. "
                    "Send its rows to /classify, or score a dataset with it."
                )
            try:
                row_ids = reader.optional("row_ids")
                return Assignments(
                    labels=reader.read("labels", rows),
                    predicted=reader.read("predicted", rows),
                    classes=document["classes"],
                    memberships=reader.optional("memberships", rows),
                    row_ids=None if row_ids is None else arrays.unpack_texts(row_ids)[rows],
                    source_rows=reader.optional("source_rows", rows),
                )
            except arrays.VanishedError:
                raise NotFoundError("model", model_id) from None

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
