"""The Open Inference Protocol, through Triton's own client and as plain JSON."""

import gzip
import json

import numpy as np
import pytest
from tritonclient.http import InferenceServerClient, InferInput, InferRequestedOutput
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.support.api import COLUMNS, POINTS, TRUTH, ok

OUTPUTS = ["labels", "posteriors", "log_density", "outlier", "typicality"]
INFER = "/v2/models/pumps/infer"


@pytest.fixture(scope="module", autouse=True)
def model_id(shared_api):
    return shared_api.name("pumps", shared_api.fit())["model_id"]


@pytest.fixture
def triton(shared_api):
    with InferenceServerClient(f"127.0.0.1:{shared_api.port}") as client:
        yield client


def inputs(points, **options):
    tensor = InferInput("points", list(points.shape), np_to_triton_dtype(points.dtype))
    return [tensor.set_data_from_numpy(points, **options)]


def body(**changes):
    tensor = {"name": "points", "shape": [1, 4], "datatype": "FP64", "data": [1, 2, 3, 4]}
    return {"inputs": [tensor | changes]}


def error(response, status=400):
    (message,) = ok(response, status).values()
    assert response.json() == {"error": message}
    return message


def test_the_client_finds_the_server_and_the_model(triton, model_id):
    assert triton.is_server_live()
    assert triton.is_server_ready()
    assert triton.get_server_metadata()["name"] == "subspaced"
    assert triton.is_model_ready("pumps")
    assert not triton.is_model_ready("unknown")
    metadata = triton.get_model_metadata("pumps")
    assert metadata["versions"] == [model_id]
    assert metadata["inputs"] == [{"name": "points", "datatype": "FP64", "shape": [-1, 4]}]
    assert [each["name"] for each in metadata["outputs"]] == OUTPUTS


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16, np.int32])
def test_the_clients_defaults_give_what_classify_gives(shared_api, triton, dtype):
    points = POINTS.astype(dtype)
    result = triton.infer("pumps", inputs(points), request_id="order-7")
    expected = shared_api.classify("pumps", points)
    for name in OUTPUTS:
        assert result.as_numpy(name).tolist() == expected[name]
    assert result.get_response()["id"] == "order-7"


@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
def test_chosen_outputs_come_each_in_its_own_form(shared_api, triton, compression):
    wanted = [InferRequestedOutput("outlier", binary_data=False), InferRequestedOutput("labels")]
    result = triton.infer(
        "pumps",
        inputs(POINTS, binary_data=False),
        outputs=wanted,
        request_compression_algorithm=compression,
    )
    expected = shared_api.classify("pumps", POINTS)
    assert result.get_output("outlier")["data"] == expected["outlier"]
    assert result.as_numpy("labels").tolist() == expected["labels"]
    assert result.as_numpy("posteriors") is None


def test_a_classifiers_labels_are_its_class_names(shared_api, triton):
    labels = np.array(["naïve", "worn"])[TRUTH].tolist()
    model_id = shared_api.fit(shared_api.upload(columns=COLUMNS, labels=labels), "classifier")
    found = triton.infer(model_id, inputs(POINTS)).as_numpy("labels")
    assert [label.decode() for label in found] == labels
    in_json = ok(shared_api.post(f"/v2/models/{model_id}/infer", json=body(data=list(POINTS[0]))))
    assert in_json["outputs"][0]["data"] == labels[:1]


def test_the_version_that_the_metadata_lists_can_be_asked_for(triton, model_id):
    assert triton.is_model_ready("pumps", model_id)
    assert triton.get_model_metadata("pumps", model_id)["name"] == "pumps"
    assert triton.infer("pumps", inputs(POINTS), model_id).as_numpy("labels").shape == (300,)
    with pytest.raises(InferenceServerException, match="Leave the version out"):
        triton.infer("pumps", inputs(POINTS), "1")


def test_the_client_shows_our_reasons(triton):
    with pytest.raises(InferenceServerException, match="the model has 4 features"):
        triton.infer("pumps", inputs(POINTS[:, :3]))
    with pytest.raises(InferenceServerException, match="no model 'unknown'"):
        triton.infer("unknown", inputs(POINTS))


def test_data_may_be_flat_or_nested(shared_api):
    rows = POINTS[:2]
    flat = ok(shared_api.post(INFER, json=body(shape=[2, 4], data=rows.ravel().tolist())))
    assert flat == ok(shared_api.post(INFER, json=body(shape=[2, 4], data=rows.tolist())))
    assert flat["outputs"][1]["shape"] == [2, 2]
    assert flat["outputs"][2]["data"] == shared_api.classify("pumps", rows)["log_density"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"name": "x"}, "'points'"),
        ({"datatype": "BYTES"}, "FP64"),
        ({"shape": [2, 4]}, "8 numbers"),
        ({"shape": [0, 4], "data": []}, "empty"),
        ({"data": [1, 2, "3", 4]}, "4 numbers"),
        ({"data": [1, 2, 1e200, 4]}, "finite"),
        ({"data": None}, "either data"),
        ({"data": None, "parameters": {"binary_data_size": 32}}, "0 follow the JSON"),
    ],
)
def test_a_faulty_tensor_is_refused_in_the_protocols_form(shared_api, changes, reason):
    assert reason in error(shared_api.post(INFER, json=body(**changes)))


def test_faulty_framing_is_refused(shared_api):
    text = json.dumps(body()).encode()
    for header, value, status in [
        ("Inference-Header-Content-Length", "9999", 400),
        ("Content-Encoding", "gzip", 400),
        ("Content-Encoding", "br", 415),
    ]:
        assert error(shared_api.post(INFER, content=text, headers={header: value}), status)


def test_limits_hold_after_decompression(start_api):
    api = start_api(max_classify_bytes=10_000)
    request = {"content": gzip.compress(b" " * 100_000), "headers": {"Content-Encoding": "gzip"}}
    response = api.post(f"/v2/models/{api.fit()}/infer", **request)
    assert "SUBSPACED_MAX_CLASSIFY_BYTES" in error(response, 413)


def test_a_row_is_never_dropped_from_a_tensor(shared_api):
    model_id = shared_api.fit(shared_api.upload(missing="drop"))
    request = body(shape=[2, 4], data=[1, 2, 3, 4, None, 2, 3, 4])
    assert "missing=drop" in error(shared_api.post(f"/v2/models/{model_id}/infer", json=request))
