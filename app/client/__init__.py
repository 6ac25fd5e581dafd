"""A typed client of the HTTP API. It needs only httpx, pydantic and NumPy."""

from app.answers import Classified
from app.client.client import Client, JobError, ServiceError
from app.client.records import Cluster, Dataset, Job, Model, ModelSummary

__all__ = [
    "Classified",
    "Client",
    "Cluster",
    "Dataset",
    "Job",
    "JobError",
    "Model",
    "ModelSummary",
    "ServiceError",
]
