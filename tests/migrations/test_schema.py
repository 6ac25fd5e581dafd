import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from app.settings import Settings, SetupError
from app.store import Store, schema
from app.store.sql.tables import metadata
from tests.support.api import free_port, refusal
from tests.support.released import RELEASED, restore


def test_the_migrations_make_exactly_the_tables(store, database_url):
    with store.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_many_can_migrate_an_empty_database_at_once(settings, database_url):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(schema.migrate, [settings] * 4))
    store = Store(settings)
    assert store.jobs.page(1).items == []
    store.close()


def test_a_database_of_the_first_schema_still_serves_its_model_and_dataset(settings, start_api):
    restore(settings, "schema-0001.sql")
    api, expected = start_api(), json.loads((RELEASED / "answers.json").read_text())
    answer = api.classify("pumps", expected["points"])
    np.testing.assert_allclose(answer["posteriors"], expected["posteriors"], rtol=1e-6, atol=1e-9)
    assert api.assignments("pumps", limit=2)["row_ids"] == ["r0", "r1"]
    (job,) = api.items("/jobs")
    assert api.fit(job["dataset_id"], "classifier")
    scoring = api.post("/models/pumps/score", json={"dataset_id": job["dataset_id"]})
    assert api.wait(scoring.json()["id"])["status"] == "succeeded"


def test_a_database_of_the_second_schema_still_knows_its_models_columns(settings, start_api):
    restore(settings, "schema-0002.sql")
    api, expected = start_api(), json.loads((RELEASED / "answers-0002.json").read_text())
    answer = api.classify("parts", expected["points"])
    np.testing.assert_allclose(answer["posteriors"], expected["posteriors"], rtol=1e-6, atol=1e-9)
    assert answer["row_ids"] == [point["part"] for point in expected["points"]]
    other = {"model_id": "parts", "points": [{"a": 1, "b": 2, "c": 3}]}
    assert "lacks 3" in refusal(api.post("/classify", json=other), 422)


def test_a_database_from_a_newer_version_is_left_alone(store, settings):
    with store.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer subspaced"):
        schema.migrate(settings)


def test_an_unreachable_database_is_named_without_its_password(monkeypatch):
    monkeypatch.setattr(schema, "PATIENCE_SECONDS", 0)
    settings = Settings(database_url=f"postgresql://me:hunter2@127.0.0.1:{free_port()}/data")
    with pytest.raises(SetupError, match="SUBSPACED_DATABASE_URL") as raised:
        schema.migrate(settings)
    assert "hunter2" not in str(raised.value)
