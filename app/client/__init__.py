"""The client with its first name and its first behaviour. New programs import `subspaced`."""

from app.client.client import Client
from subspaced import Classified, Cluster, Dataset, Job, JobError, Model, ModelSummary, ServiceError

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
