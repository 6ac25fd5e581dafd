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
        ("DATABASE_URL", "postgresql://me:p@hunter2@host/name"),
        ("BROKER_URL", "redis://:hunter2/x"),
        ("BROKER_URL", "redis://:hunter2@host:99999"),
        ("BROKER_URL", "rediss://:hunter2@host?ssl_cert_reqs=never"),
        ("BROKER_CA_FILE", "/no/such/file"),
        ("ROOT_PATH", "https://example.org/clustering"),
        ("ROOT_PATH", "/a/../b"),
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


def test_a_key_cannot_be_both_limited_and_full():
    with pytest.raises(ValueError, match="would have full access"):
        Settings(api_keys="one, two", classify_keys="two")


def test_a_ca_file_is_refused_for_a_broker_without_tls():
    with pytest.raises(ValueError, match="rediss://"):
        Settings(broker_url="redis://host", broker_ca_file=__file__)


@pytest.mark.parametrize(("given", "path"), [("/", ""), ("a/b/", "/a/b"), ("/v1.0", "/v1.0")])
def test_the_root_path_has_one_slash_at_its_start_and_none_at_its_end(given, path):
    assert Settings(root_path=given).root_path == path
