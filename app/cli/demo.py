"""A tour of the service, on generated data."""

import os
import sys
import tempfile
from typing import Any

import httpx
from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli.temporary import temporary_service
from app.settings import PREFIX

COLUMNS = ["pressure", "flow", "temperature", "vibration", "voltage", "load"]
DIMENSIONS = (1, 2, 3)
N_ROWS, N_NEW = 3000, 4


def demo() -> None:
    """Start a throwaway service, cluster generated data, and classify new points."""
    console = Console(highlight=False, markup=False)
    # None of the user's settings: the demo must not touch their database.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    console.print(
        "Starting a throwaway service. The first run compiles its kernels, and so is slow."
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        temporary_service(environment | {f"{PREFIX}DATA_DIR": folder}) as (url, key),
        httpx.Client(
            base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=90, trust_env=False
        ) as http,
    ):
        _tour(http, console)


def _tour(http: httpx.Client, console: Console) -> None:
    from core.synthetic import manifolds

    def call(method: str, path: str, body: Any = None) -> Any:
        return http.request(method, path, json=body).raise_for_status().json()

    points, truth = manifolds(N_ROWS + N_NEW, len(COLUMNS), DIMENSIONS, seed=1)
    known = {"points": points[:N_ROWS].tolist(), "labels": truth[:N_ROWS].astype(str).tolist()}
    dataset = call("POST", "/datasets", known | {"columns": COLUMNS})
    console.print(
        f"Uploaded {dataset['n_rows']:,} rows of {dataset['n_features']} features, "
        "drawn near a line, a plane and a 3-dimensional flat."
    )

    job = call("POST", "/jobs", {"dataset_id": dataset["id"]})
    while job["status"] in ("queued", "running"):
        job = call("GET", f"/jobs/{job['id']}?wait=30")
    if job["status"] != "succeeded":
        sys.exit(f"The job failed: {job['error']}")
    model = call("GET", f"/models/{job['model_id']}")
    console.print(
        f"{model['algorithm']} found {len(model['clusters'])} clusters with no parameters given. "
        f"Adjusted Rand index against the truth: {model['metrics']['ari']:.3f}."
    )
    console.print(_clusters_table(model))

    new = [*points[N_ROWS:].tolist(), (points.max(axis=0) * 2).tolist()]
    answer = call("POST", "/classify", {"model_id": model["id"], "points": new})
    console.print(f"Classified {N_NEW} fresh points, and one far from every cluster.")
    console.print(_answers_table(answer))


def _clusters_table(model: dict[str, Any]) -> Table:
    table = Table("cluster", "rows", "dimension", "what defines it", show_lines=True)
    for cluster in model["clusters"]:
        explanation = cluster["explanation"]
        lines = [relation["text"] for relation in explanation["relations"]]
        figures = (str(cluster[name]) for name in ("id", "size", "dimension"))
        table.add_row(*figures, Text("\n".join(lines) or explanation["summary"]))
    return table


def _answers_table(answer: dict[str, Any]) -> Table:
    table = Table("cluster", "posteriors", "log density", "outlier")
    fields = (answer[name] for name in ("labels", "posteriors", "log_density", "outlier"))
    for label, posteriors, log_density, outlier in zip(*fields, strict=True):
        shares = "  ".join(f"{posterior:.3f}" for posterior in posteriors)
        table.add_row(str(label), shares, f"{log_density:.1f}", "yes" if outlier else "no")
    return table
