"""Requests generated from our own OpenAPI document never get a 5xx."""

import subprocess
import sys

CONFIGURATION = """
[[operations]]
include-method = "GET"
parameters = {{ dataset_id = "{dataset_id}", model_id = "{model_id}", "query.wait" = 0 }}
"""


def test_schemathesis_finds_no_server_error(start_api, database_url, tmp_path):
    with_worker = start_api()
    dataset_id = with_worker.upload()
    real_ids = {"dataset_id": dataset_id, "model_id": with_worker.fit(dataset_id)}
    with_worker.context.stopping.set()
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**real_ids))
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{with_worker.url}/openapi.json"]
    options = [
        "--checks=not_a_server_error,response_schema_conformance,content_type_conformance",
        "--phases=examples,fuzzing",
        "--max-examples=15",
        "--seed=0",
        "--generation-database=none",
        "--suppress-health-check=all",
        "--request-timeout=120",
    ]
    run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
