"""A typed client of the subspaced service. It needs only httpx, pydantic and NumPy."""

from subspaced.answers import Classified, RowAssignments, Scores
from subspaced.clients import AsyncClient, Client
from subspaced.errors import JobError, ServiceError
from subspaced.records import (
    Cluster,
    Dataset,
    Drift,
    Job,
    Model,
    ModelName,
    ModelSummary,
    Preview,
    Readiness,
    Signature,
)

__all__ = [
    "AsyncClient",
    "Classified",
    "Client",
    "Cluster",
    "Dataset",
    "Drift",
    "Job",
    "JobError",
    "Model",
    "ModelName",
    "ModelSummary",
    "Preview",
    "Readiness",
    "RowAssignments",
    "Scores",
    "ServiceError",
    "Signature",
]
