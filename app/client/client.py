"""`subspaced.Client`, less what would change a program that was written before it."""

from typing import Any

import subspaced
from app.client.bodies import by_position
from subspaced import Classified, Dataset, JobError, Model, ServiceError
from subspaced.clients import TIMEOUT, URL
from subspaced.files import write_whole
from subspaced.tables import Data, File, Rows

__all__ = ["TIMEOUT", "Client", "File", "JobError", "Rows", "ServiceError", "write_whole"]


class Client(subspaced.Client):
    """It retries nothing, takes a frame's columns by position, and never cancels a job unasked."""

    def __init__(self, url: str = URL, api_key: str | None = None, **options: Any) -> None:
        super().__init__(url, api_key, **{"retries": 0, **options})

    def upload(self, data: Data, **options: Any) -> Dataset:
        """Store a file, an array or rows. `options` are the query of POST /datasets."""
        return super().upload(by_position(data), **options)

    def classify(self, model: str, points: Data, **options: Any) -> Classified:
        """Classify a file, an array or a list of rows. `options` are those of POST /classify."""
        return super().classify(model, by_position(points), **options)

    def fit(self, dataset_id: str, algorithm: str | None = None, **spec: Any) -> Model:
        """Submit, wait, and fetch the model."""
        return self.model(str(self.wait(self.submit(dataset_id, algorithm, **spec).id).model_id))
