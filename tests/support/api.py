"""An HTTP client with short cuts for the steps that most tests take, and data to take them with."""

import io
import socket
import time

import httpx
import numpy as np

from core.synthetic import manifolds

NPY = {"Content-Type": "application/x-npy"}
PATIENCE_SECONDS = 180
"""For what should take a second: only a test that is failing anyway waits this long."""

COLUMNS = ["a", "b", "c", "d"]
POINTS, TRUTH = manifolds(300, len(COLUMNS), (1, 2), seed=0)
"""A line and a plane, far apart."""


def documents(n_rows=80, n_terms=5020):
    """svmlight text of two topics that share no term; odd rows use the last 20 of the terms."""
    rng = np.random.default_rng(0)
    starts = [(n_terms - 20) * (row % 2) for row in range(n_rows)]
    rows = [np.sort(rng.choice(20, 8, replace=False)) + start for start in starts]
    return "".join("0 " + " ".join(f"{term}:1" for term in row) + "\n" for row in rows)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def csv_text(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])


def ok(response, status=200):
    """The JSON of a response that must have this status."""
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refusal(response, status):
    """The `detail` of a response that must be a problem with this status."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = ok(response, status)
    assert problem["status"] == status
    return problem["detail"]


def eventually(condition, what="the condition"):
    """Wait until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Api(httpx.Client):
    def __init__(self, port, **options):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        super().__init__(base_url=self.url, timeout=PATIENCE_SECONDS, trust_env=False, **options)

    def is_up(self):
        try:
            return self.get("/health").is_success
        except httpx.TransportError:
            return False

    def upload(self, points=POINTS, *, columns=None, labels=None, **query):
        """The id of a new dataset, from an array or from CSV text."""
        if isinstance(points, str):
            request = {"content": points, "headers": {"Content-Type": "text/csv"}}
        elif columns is None and labels is None:
            request = {"content": npy(points), "headers": NPY}
        else:
            body = {"points": np.asarray(points).tolist()}
            body |= {} if columns is None else {"columns": columns}
            body |= {} if labels is None else {"labels": list(map(str, labels))}
            request = {"json": body}
        return ok(self.post("/datasets", params=query, **request), 201)["id"]

    def upload_file(self, name, content, **query):
        files = {"file": (name, content)}
        return ok(self.post("/datasets", params=query, files=files), 201)["id"]

    def submit(self, dataset_id, algorithm="lmclus", **spec):
        """The id of a new job."""
        body = {"dataset_id": dataset_id, "algorithm": algorithm, **spec}
        return ok(self.post("/jobs", json=body), 202)["id"]

    def job(self, job_id):
        return ok(self.get(f"/jobs/{job_id}"))

    def wait(self, job_id):
        """The job, once it has ended."""
        job = ok(self.get(f"/jobs/{job_id}", params={"wait": PATIENCE_SECONDS - 10}))
        assert job["finished_at"], job
        return job

    def fit(self, dataset_id=None, algorithm="lmclus", **spec):
        """The id of a new model: of POINTS with COLUMNS, unless a dataset is given."""
        job = self.wait(self.submit(dataset_id or self.upload(columns=COLUMNS), algorithm, **spec))
        assert job["status"] == "succeeded", job
        return job["model_id"]

    def name(self, name, model_id):
        return ok(self.put(f"/names/{name}", json={"model_id": model_id}))

    def items(self, path, **query):
        return ok(self.get(path, params={"limit": 1000, **query}))["items"]

    def assignments(self, model_id, **query):
        return ok(self.get(f"/models/{model_id}/assignments", params=query))

    def classify(self, model_id, points, **options):
        rows = points.tolist() if isinstance(points, np.ndarray) else points
        return ok(self.post("/classify", json={"model_id": model_id, "points": rows, **options}))
