"""A typed client of the subspaced service. It needs only httpx, pydantic and NumPy."""

from subspaced.answers import Classified, RowAssignments, Scores
from subspaced.clients import AsyncClient, Client
from subspaced.errors import JobError, ServiceError
from subspaced.records import (
    Cluster,
    Dataset,
    Job,
    Model,
    ModelName,
    ModelSummary,
    Readiness,
    Signature,
)

__all__ = [
    "AsyncClient",
    "Classified",
    "Client",
    "Cluster",
    "Dataset",
    "Job",
    "JobError",
    "Model",
    "ModelName",
    "ModelSummary",
    "Readiness",
    "RowAssignments",
    "Scores",
    "ServiceError",
    "Signature",
]
