import pytest

from app.settings import PREFIX, Settings, SetupError, load_settings


def test_the_default_database_is_a_file_in_the_data_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("SUBSPACED_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("SUBSPACED_DATABASE_URL", "")
    assert str(load_settings().database) == f"sqlite:///{tmp_path}/subspaced.db"


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_any_spelling_of_postgresql_uses_the_driver_we_ship(scheme):
    assert (
        Settings(database_url=f"{scheme}://host/name").database.drivername == "postgresql+psycopg"
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://me:hunter2@host/name"),
        ("DATABASE_URL", "sqlite://"),
        ("BROKER_URL", "amqp://me:hunter2@host"),
        ("API_KEYS", " , "),
        ("LEASE_SECONDS", "0"),
        ("MAX_UPLOAD_BYTES", "lots"),
    ],
)
def test_a_bad_setting_is_named_but_not_repeated(monkeypatch, name, value):
    monkeypatch.setenv(PREFIX + name, value)
    with pytest.raises(SetupError, match=PREFIX + name) as raised:
        load_settings()
    assert "hunter2" not in str(raised.value)


def test_every_setting_is_documented(pytestconfig):
    page = (pytestconfig.rootpath / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if PREFIX + name.upper() not in page] == []
