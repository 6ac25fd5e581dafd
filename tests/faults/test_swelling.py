"""Small bodies that swell when parsed, sent to a real service that has little memory to spare."""

import gzip
import re
import sys
from pathlib import Path

import psutil
import pyarrow as pa
import pytest

from tests.support import swelling
from tests.support.api import POINTS, refusal
from tests.support.services import Deployment
from tests.support.swelling import MIB

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the caps")
JSON = {"Content-Type": "application/json"}
N_LISTS = 7_000_000


def peak_memory(api):
    return 1024 * int(
        re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{api.process.pid}/status").read_text())[1]
    )


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("swelling")) as deployment:
        deployment.configure(max_parse_memory_bytes=300 * MIB)
        api = deployment.serve()
        api.name("pumps", api.fit())
        api.classify("pumps", POINTS)
        server = psutil.Process(api.process.pid)
        cap = server.memory_info().data + 400 * MIB
        server.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        yield api


@pytest.fixture
def capped(service):
    """Afterwards the API process must be the same one, no larger, and still at work."""
    before = peak_memory(service)
    yield service
    assert peak_memory(service) - before < 100 * MIB
    assert service.upload("a,b\n1,2\n3,4\n")
    assert len(service.classify("pumps", POINTS)["labels"]) == len(POINTS)


@pytest.mark.parametrize("path", ["/datasets", "/classify?model_id=pumps"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: swelling.parquet_of_one_value(pa.large_binary()),
        lambda: swelling.parquet_of_one_value(pa.binary(MIB)),
        swelling.workbook_with_a_far_cell,
    ],
    ids=["large_binary", "fixed_size_binary", "xlsx"],
)
def test_a_file_that_swells_costs_one_request(capped, path, make):
    content = make()
    assert len(content) < 20_000
    response = capped.post(path, files={"file": content})
    # A reader that sees the trouble coming may refuse it for its own reason, or skip the column.
    assert response.status_code in (201, 413, 422)
    if response.status_code == 413:
        assert "raise SUBSPACED_MAX_" in refusal(response, 413)


@pytest.mark.parametrize(
    ("path", "start", "end", "limit"),
    [
        ("/datasets", b'{"points": [', b"]}", "MAX_PARSE_MEMORY_BYTES"),
        ("/models", b'{"model": [', b"]}", "MAX_PARSE_MEMORY_BYTES"),
        ("/classify", b'{"model_id": "pumps", "points": [', b"]}", "MAX_CLASSIFY_ROWS"),
        ("/classify", b'{"model_id": "pumps", "points": [[', b"]]}", "MAX_PARSE_MEMORY_BYTES"),
        ("/v2/models/pumps/infer", b'{"inputs": [', b"]}", "MAX_PARSE_MEMORY_BYTES"),
        ("/jobs", b'{"params": [', b"]}", "262,144 bytes"),
    ],
)
def test_json_that_swells_is_refused_by_a_named_limit(capped, path, start, end, limit):
    body = swelling.json_of_empty_lists(start, N_LISTS, end)
    response = capped.post(path, content=body, headers=JSON)
    assert (response.status_code, limit in response.text) == (413, True), response.text


def test_so_is_a_compressed_tensor(capped):
    body = gzip.compress(swelling.json_of_empty_lists(b'{"inputs": [', N_LISTS, b"]}"))
    headers = {"Content-Encoding": "gzip"}
    response = capped.post("/v2/models/pumps/infer", content=body, headers=headers)
    assert "MAX_PARSE_MEMORY_BYTES" in response.json()["error"]


def test_a_model_file_with_a_flood_of_faults_gets_a_short_answer(capped):
    response = capped.post("/models", content=swelling.model_with_wrong_entries(300_000))
    assert "300,000 faults" in refusal(response, 422)
