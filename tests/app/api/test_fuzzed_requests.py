"""Requests generated from our own OpenAPI document get no 5xx, and the answers that it promises."""

import os
import subprocess
import sys

EXAMPLES = os.environ.get("TEST_FUZZ_EXAMPLES", "15")
"""For each operation. Raise it for a longer search."""

# Real ids, so that requests get past the 404s; but not for DELETE, so that they stay real.
CONFIGURATION = """
[[operations]]
exclude-method = "DELETE"

[operations.parameters]
"path.dataset_id" = "{dataset_id}"
"path.model_id" = "{model_id}"
"path.job_id" = "{job_id}"
"query.model_id" = "{model_id}"
"body.dataset_id" = "{dataset_id}"
"body.model_id" = "{model_id}"

[[operations]]
include-path-regex = "^/v2/models/"
parameters = {{ "path.name" = "{model_id}" }}
"""


def test_schemathesis_finds_no_server_error(api, database_url, tmp_path):
    api.fit()
    (job,) = api.items("/jobs")
    api.context.stopping.set()  # No more fits, and no waiting in long polls.
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(job_id=job["id"], **job))
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json"]
    options = [
        "--checks=not_a_server_error,response_schema_conformance,content_type_conformance",
        "--phases=examples,fuzzing",
        f"--max-examples={EXAMPLES}",
        "--seed=0",
        "--generation-database=none",
        "--suppress-health-check=all",
        "--request-timeout=120",
    ]
    run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    print(run.stdout, run.stderr)
    assert run.returncode == 0
