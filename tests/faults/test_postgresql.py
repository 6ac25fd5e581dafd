"""Databases that somebody else set up: in another encoding, or read-only."""

import psycopg
import pytest
from sqlalchemy import make_url

import worker.fit
from app.settings import Settings, SetupError
from app.store.schema import migrate
from core.errors import FitError
from tests.support.api import POINTS, eventually, ok, refusal
from tests.support.servers import scratch_database
from tests.support.services import in_process

NAMES = ["größe", "温度", "📈", "d"]


@pytest.fixture
def encoded(postgres_server_url, tmp_path, request):
    with (
        scratch_database(postgres_server_url, request.param) as url,
        in_process(Settings(data_dir=tmp_path, database_url=url)) as api,
    ):
        yield api


@pytest.mark.parametrize("encoded", ["LATIN1", "SQL_ASCII"], indirect=True)
def test_data_and_models_in_any_script_survive_any_encoding(encoded):
    dataset_id = encoded.upload(columns=NAMES, name="größe")
    dataset = ok(encoded.get(f"/datasets/{dataset_id}"))
    assert (dataset["name"], dataset["features"]) == ("größe", NAMES)
    model = ok(encoded.get(f"/models/{encoded.fit(dataset_id)}"))
    assert model["features"] == NAMES
    assert "≈" in model["clusters"][0]["explanation"]["relations"][0]["text"]


@pytest.mark.parametrize("encoded", ["LATIN1"], indirect=True)
def test_text_that_the_encoding_lacks_is_refused_or_escaped(encoded, monkeypatch):
    response = encoded.post("/datasets?name=温度", content="1,2\n3,4\n")
    assert "UTF8" in refusal(response, 422)

    def refuse(*_):
        raise FitError("温 is constant.")

    monkeypatch.setattr(worker.fit, "train", refuse)
    assert encoded.wait(encoded.submit(encoded.upload()))["error"] == "\\u6e29 is constant."


def set_read_only(server_url, url, is_on):
    """New sessions get it. Turning it on also ends the old ones, as a failover does."""
    name = make_url(url).database
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {is_on}")
        if is_on:
            end = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s"
            connection.execute(end, [name])


def test_a_read_only_database_is_not_ready_and_says_why(
    start_api, postgres_server_url, postgres_url
):
    api = start_api(database_url=postgres_url)
    model_id = api.fit()
    set_read_only(postgres_server_url, postgres_url, True)
    assert ok(api.get("/ready"), 503)["database"] == "read-only"
    for response in (
        api.post("/datasets", content="1,2\n3,4\n"),
        api.delete(f"/models/{model_id}"),
    ):
        assert "read-only" in refusal(response, 503)
    assert len(api.classify(model_id, POINTS[:2])["labels"]) == 2

    set_read_only(postgres_server_url, postgres_url, False)
    eventually(lambda: api.get("/ready").is_success)
    ok(api.delete(f"/models/{model_id}"), 204)
    assert api.upload()


def test_an_empty_read_only_database_stops_the_start(postgres_server_url, postgres_url):
    set_read_only(postgres_server_url, postgres_url, True)
    with pytest.raises(SetupError, match="read-only"):
        migrate(Settings(database_url=postgres_url))
