import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.support.api import COLUMNS, POINTS, csv_text


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rows = [[f"part-{i}", *row] for i, row in enumerate(POINTS.tolist())]
    (tmp_path / "data.csv").write_text(csv_text(["id", *COLUMNS], rows))
    return tmp_path


@pytest.fixture
def run(shared_api, folder):
    def run(*arguments, status=0, url=shared_api.url):
        result = CliRunner().invoke(cli, [*arguments, f"--url={url}"], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
