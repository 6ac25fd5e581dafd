"""GET /metrics, for Prometheus. Processes count their requests; the database counts the jobs."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, get_args

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.store.errors import StoreError
from app.store.jobs import UNFINISHED, Kind, Status
from app.store.jobs.counts import Tally, tally_jobs
from app.store.sql.database import Database
from core.numerics.arrays import Mask

REQUEST_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60)
JOB_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600)
"""The histograms' buckets: from one point to a bulk request, and up to a job's default limit."""
MOST_MODEL_LABELS = 100
"""In a process. Later names are counted together, under a label that no name can be."""
OTHER_MODELS = "(other)"
_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


@contextmanager
def counted_together(n_processes: int) -> Iterator[None]:
    """Within the block, this process and its children add up their counts through files."""
    if n_processes == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="subspaced-metrics-") as folder:
        os.environ[_SHARED_FOLDER] = folder
        # The library made this choice when it was imported, before there was a folder.
        values.ValueClass = values.get_value_class()  # type: ignore[no-untyped-call]
        yield


class Metrics:
    def __init__(self, database: Database) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_JobCollector(database))
        is_shared = _SHARED_FOLDER in os.environ
        if is_shared:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        self._requests = Counter(
            "subspaced_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=None if is_shared else self._registry,
        )
        self._latency = Histogram(
            "subspaced_http_request_duration_seconds",
            "From a request's headers to the end of its answer.",
            ["method", "route"],
            registry=None if is_shared else self._registry,
            buckets=REQUEST_SECONDS,
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self._points, self._outliers = (
            Counter(name, meaning, ["model"], registry=None if is_shared else self._registry)
            for name, meaning in (
                ("subspaced_classified_points", "Points that a named model classified."),
                ("subspaced_classified_outliers", "The outliers among those points."),
            )
        )
        self._model_series: dict[str, tuple[Counter, Counter]] = {}
        self._adding_a_model = threading.Lock()

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        key = method, route, status
        if key not in self._series:  # `labels` takes longer than the counting does.
            self._series[key] = self._requests.labels(*key), self._latency.labels(method, route)
        requests, latency = self._series[key]
        requests.inc()
        latency.observe(seconds)

    def count_points(self, model_name: str | None, outlier: Mask) -> None:
        """A model without a name is not counted: each refit would add a series for its id."""
        if model_name is None:
            return
        points, outliers = self._model_series.get(model_name) or self._series_for(model_name)
        points.inc(len(outlier))
        if n_outliers := int(np.count_nonzero(outlier)):
            outliers.inc(n_outliers)

    def _series_for(self, model_name: str) -> tuple[Counter, Counter]:
        with self._adding_a_model:
            label = model_name if len(self._model_series) < MOST_MODEL_LABELS else OTHER_MODELS
            series = self._points.labels(label), self._outliers.labels(label)
            return self._model_series.setdefault(label, series)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)


class _JobCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            tallies = tally_jobs(self._database, JOB_SECONDS)
        except StoreError:
            tallies = None
        yield _gauge("database_up", "Whether the database answers.", tallies is not None)
        if tallies is not None:
            yield from _unfinished(tallies)
            yield from _finished(tallies)


def _unfinished(tallies: list[Tally]) -> Iterator[Metric]:
    queued = [tally for tally in tallies if tally.status == "queued"]
    running = [tally for tally in tallies if tally.status == "running"]
    oldest = max((tally.oldest_seconds for tally in queued), default=0)
    yield _gauge("jobs_queued", "Jobs waiting for a worker.", sum(t.n_jobs for t in queued))
    yield _gauge("jobs_running", "Jobs that a worker holds.", sum(t.n_jobs for t in running))
    yield _gauge("oldest_queued_job_seconds", "The age of the oldest waiting job.", oldest)


def _finished(tallies: list[Tally]) -> Iterator[Metric]:
    labels = ["kind", "status"]
    outcomes = CounterMetricFamily("subspaced_jobs_finished", "Jobs that ended.", labels=labels)
    durations = HistogramMetricFamily(
        "subspaced_job_duration_seconds", "Of each ended job's last attempt.", labels=labels
    )
    bounds = [*(str(float(bound)) for bound in JOB_SECONDS), "+Inf"]
    found: dict[Any, Tally] = {(tally.kind, tally.status): tally for tally in tallies}
    endings = [status for status in get_args(Status) if status not in UNFINISHED]
    # Every series exists from the start, or `increase` would miss the first failure.
    for kind, status in product(get_args(Kind), endings):
        tally = found.get((kind, status), Tally(kind, status, 0, 0, 0, [0] * len(bounds)))
        outcomes.add_metric([kind, status], tally.n_jobs)
        buckets = list(zip(bounds, tally.n_within, strict=True))
        durations.add_metric([kind, status], buckets, tally.run_seconds)
    yield from (outcomes, durations)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"subspaced_{name}", meaning, value)
