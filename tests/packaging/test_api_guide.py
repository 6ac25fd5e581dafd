import re

from tests.support.servers import find_program


def test_the_examples_run_in_order(run_examples, deployment):
    find_program("curl")
    printed = run_examples("api.md", "bash")
    assert '"explanations":[{"cluster":1' in printed
    for table in ("assignments.csv", "scores.csv"):
        assert len((deployment.folder / table).read_text().splitlines()) == 451
    assert run_examples("api.md", "python").splitlines()[0] == "[1]"


def test_every_route_is_named(shared_api, pytestconfig):
    guide = re.sub(r"{\w+}", "{}", (pytestconfig.rootpath / "docs" / "api.md").read_text())
    paths = [
        re.sub(r"{\w+}", "{}", path) for path in shared_api.get("/openapi.json").json()["paths"]
    ]
    assert [path for path in paths if f"{path}`" not in guide and "/v2" not in path] == []
