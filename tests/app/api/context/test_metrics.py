import signal

import psutil
from prometheus_client.parser import text_string_to_metric_families

from app.api.context import metrics
from app.store.errors import UnavailableError
from tests.support.api import POINTS, Api, eventually
from tests.support.rigging import HELD

REQUESTS = "subspaced_http_requests_total"


def scrape(api):
    """A function that adds up the samples that have a name and some labels."""
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return lambda name, **labels: sum(
        each.value
        for each in samples
        if each.name == name and labels.items() <= each.labels.items()
    )


def test_requests_are_counted_by_route_and_never_by_what_a_caller_chose(start_api):
    api = start_api(workers=0)
    for path in ("/jobs/one", "/jobs/two", "/three", "/jobs"):
        api.get(path)
    total = scrape(api)
    assert total(REQUESTS, method="GET", route="/jobs/{job_id}", status="404") == 2
    assert total(REQUESTS, route="other") == total(REQUESTS, route="/jobs", status="200") == 1
    assert total("subspaced_http_request_duration_seconds_count", route="/jobs/{job_id}") == 2
    assert "three" not in api.get("/metrics").text


def test_points_and_outliers_are_counted_under_a_bounded_number_of_names(api, monkeypatch):
    monkeypatch.setattr(metrics, "MOST_MODEL_LABELS", 2)
    model_id, points = api.fit(), [*POINTS[:3].tolist(), [1e6] * 4]
    n_outliers = sum(api.classify(model_id, points)["outlier"])  # No name yet, so not counted.
    for name in "abcd":
        api.name(name, model_id)
        api.classify(name, points)
    tensor = {"name": "points", "shape": [4, 4], "datatype": "FP64", "data": points}
    api.post(f"/v2/models/{model_id}/infer", json={"inputs": [tensor]})
    total = scrape(api)
    counted = [total("subspaced_classified_points_total", model=m) for m in ("a", "b", "(other)")]
    assert counted == [8, 4, 8]
    assert total("subspaced_classified_outliers_total") == 5 * n_outliers > 0


def test_the_queue_and_jobs_outcomes_are_the_same_on_every_replica(start_api, database_url, gate):
    api, replica = start_api(), start_api(workers=0)
    dataset_id = api.upload()
    api.fit(dataset_id)
    api.submit(dataset_id, seed=HELD)
    eventually(gate.waiting)
    waiting = [api.submit(dataset_id) for _ in range(3)]
    api.post(f"/jobs/{waiting[0]}/cancel")
    for total in map(scrape, (api, replica)):
        assert (total("subspaced_jobs_queued"), total("subspaced_jobs_running")) == (2, 1)
        for status, count in {"succeeded": 1, "cancelled": 1, "failed": 0}.items():
            assert total("subspaced_jobs_finished_total", kind="fit", status=status) == count
        assert total("subspaced_job_duration_seconds_bucket", le="3600.0") == 1
        assert total("subspaced_job_duration_seconds_sum") > 0


def test_requests_are_still_reported_without_the_database(shared_api, monkeypatch):
    def unavailable(*_):
        raise UnavailableError

    assert scrape(shared_api)("subspaced_database_up") == 1
    monkeypatch.setattr(metrics, "tally_jobs", unavailable)
    total = scrape(shared_api)
    assert (total("subspaced_database_up"), total(REQUESTS, route="/metrics")) == (0, 1)


def test_either_of_two_processes_reports_the_requests_of_both(deployment):
    deployment.configure(workers=0)
    first = deployment.serve("--processes=2")
    parent = psutil.Process(first.process.pid)
    (child,) = [each for each in parent.children() if "app.api.server" in each.cmdline()]
    for paused, expected in [(child, 3), (parent, 6), (child, 9)]:
        paused.send_signal(signal.SIGSTOP)
        with Api(first.port) as api:
            for _ in range(3):
                api.get("/jobs")
            assert scrape(api)(REQUESTS, route="/jobs") == expected
        paused.send_signal(signal.SIGCONT)
