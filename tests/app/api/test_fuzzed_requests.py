"""Generated requests get the answers that our OpenAPI document promises, and never a 5xx."""

import os
import subprocess
import sys

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.api import COLUMNS, refusal

EXAMPLES = os.environ.get("TEST_FUZZ_EXAMPLES", "15")
"""For each operation. Raise it for a longer search."""

# Real ids, so that requests get past the 404s; but not for DELETE, so that they stay real.
CONFIGURATION = """
[phases.fuzzing.extra-data-sources]
responses = false

[[operations]]
include-path-regex = "^/v2/models/"
parameters = {{ "path.name" = "pumps" }}

[[operations]]
include-name = "GET /jobs/{{job_id}}/scores"
parameters = {{ "path.job_id" = "{scoring_id}" }}

[[operations]]
include-name = "GET /names/{{name}}"
parameters = {{ "path.name" = "pumps" }}

[[operations]]
exclude-method = "DELETE"

[operations.parameters]
"path.dataset_id" = "{dataset_id}"
"path.model_id" = "{model_id}"
"path.job_id" = "{job_id}"
"query.model_id" = "{model_id}"
"""


def test_schemathesis_finds_no_server_error(api, database_url, tmp_path):
    api.name("pumps", api.fit())
    (job,) = api.items("/jobs")
    scoring = api.post("/models/pumps/score", json={"dataset_id": job["dataset_id"]}).json()
    ids = {"job_id": job["id"], "scoring_id": api.wait(scoring["id"])["id"]}
    api.context.stopping.set()  # No more fits, and no waiting in long polls.
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**ids, **job))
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


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.none()
cells = st.one_of(numbers, numbers, st.booleans(), st.text(max_size=3), st.lists(numbers))
forms = [
    st.lists(numbers, min_size=4, max_size=4),
    st.lists(cells, min_size=3, max_size=5),
    st.fixed_dictionaries(dict.fromkeys(COLUMNS, numbers)),
    st.fixed_dictionaries(
        {
            "indices": st.lists(st.integers(-1, 4) | cells, max_size=2),
            "values": st.lists(cells, max_size=2),
        }
    ),
]


def test_any_points_get_finite_posteriors_or_a_refusal(shared_api):
    """Points that a schema allows rarely have a model's width, so these are made to."""
    model_id = shared_api.fit()

    @settings(
        max_examples=20 * int(EXAMPLES),
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of(st.lists(row, min_size=1, max_size=3) for row in [*forms, st.one_of(forms)]))
    def classify(points):
        response = shared_api.post("/classify", json={"model_id": model_id, "points": points})
        if response.status_code != 200:
            assert "points" in refusal(response, 422)
            return
        answer = response.json()
        assert np.isfinite(answer["log_density"]).all()
        np.testing.assert_allclose(np.sum(answer["posteriors"], axis=1), 1)

    classify()
