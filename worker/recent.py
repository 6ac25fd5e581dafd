"""The last dataset that a worker loaded: people try several specs on the same data."""

import threading

import numpy as np

from app.store.datasets import Contents, Datasets

KEEP_SECONDS = 60
"""About the time between two tries at a spec."""
MOST_KEPT_VALUES = 2**22
"""A larger dataset stays writable and is scaled in place, which halves the memory that it takes."""


class RecentDataset:
    """Holds one dataset at most, and not for long, so an idle worker gives its memory back."""

    def __init__(self, datasets: Datasets) -> None:
        self._datasets = datasets
        self._kept: dict[str, Contents] = {}
        self._expiry: threading.Timer | None = None

    def load(self, dataset_id: str) -> Contents:
        if contents := self._kept.get(dataset_id):
            self._datasets.shape(dataset_id)  # Raises if it has since been deleted.
            return contents
        self._kept.clear()  # First, so that two are never in memory together.
        contents = self._datasets.load(dataset_id)
        if contents.points.size > MOST_KEPT_VALUES:
            return contents
        if isinstance(contents.points, np.ndarray):
            contents.points.flags.writeable = False  # So that a fit scales a copy.
        self._kept[dataset_id] = contents
        if self._expiry:
            self._expiry.cancel()
        self._expiry = threading.Timer(KEEP_SECONDS, self._kept.clear)
        self._expiry.daemon = True
        self._expiry.start()
        return contents
