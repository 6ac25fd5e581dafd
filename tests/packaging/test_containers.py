"""No image is built here: these run the containers' commands and settings as plain processes."""

import json
import re
import subprocess
import tomllib

import psycopg
import pytest
import yaml

from tests.support.api import POINTS, free_port, ok
from tests.support.servers import Postgres, Redis

DOT_ENV = {"SUBSPACED_API_KEYS": "a-key", "POSTGRES_PASSWORD": "a-password"}


@pytest.fixture
def dockerfile(pytestconfig):
    return (pytestconfig.rootpath / "Dockerfile").read_text().replace("\\\n", "")


@pytest.fixture
def compose(pytestconfig):
    return (pytestconfig.rootpath / "docker-compose.yml").read_text()


def command(dockerfile, instruction, port):
    words = re.search(rf"^{instruction} .*?(\[.*\])$", dockerfile, re.MULTILINE)[1]
    return json.loads(words.replace("8000", str(port)))


def test_the_image_holds_every_package_and_does_not_run_as_root(dockerfile, pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        assert f"COPY {package} /src/{package}" in dockerfile
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["subspaced"]


def test_compose_requires_a_key_and_publishes_only_the_api(compose):
    services = yaml.safe_load(compose)["services"]
    assert services["api"]["environment"]["SUBSPACED_API_KEYS"].startswith("${SUBSPACED_API_KEYS:?")
    assert [name for name, service in services.items() if "ports" in service] == ["api"]


def test_the_commands_and_settings_of_compose_make_a_working_service(
    dockerfile, compose, deployment
):
    postgres, redis = deployment.enter_context(Postgres()), deployment.enter_context(Redis())
    local = re.sub(r"\$\{\w+:-\}", '""', compose)
    local = re.sub(r"\$\{(\w+).*?\}", lambda found: DOT_ENV[found[1]], local)
    local = local.replace("@postgres:5432", f"@127.0.0.1:{postgres.port}")
    local = local.replace("//redis:6379", f"//127.0.0.1:{redis.port}")
    services = yaml.safe_load(local)["services"]
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        for statement in (
            "CREATE USER {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'",
            "CREATE DATABASE {POSTGRES_DB} OWNER {POSTGRES_USER}",
        ):
            connection.execute(statement.format(**services["postgres"]["environment"]))

    port = free_port()
    deployment.env |= services["worker"]["environment"]
    deployment.spawn(*services["worker"]["command"])
    deployment.env |= services["api"]["environment"]
    server = deployment.spawn(*command(dockerfile, "CMD", port))
    api = deployment.once_up(deployment.client(server, port))
    health_check = command(dockerfile, "HEALTHCHECK", port)
    subprocess.run(health_check, env=deployment.env | {"no_proxy": "*"}, check=True)

    assert api.get("/jobs").status_code == 401
    api.headers["Authorization"] = f"Bearer {DOT_ENV['SUBSPACED_API_KEYS']}"
    assert len(api.classify(api.fit(), POINTS[:2])["posteriors"]) == 2
    assert ok(api.get("/ready")) == {"status": "ready", "database": "up", "broker": "up"}
