import re
import shutil
import subprocess
import sys

from tests.support.servers import find_program


def test_the_examples_run_in_order(api, deployment, pytestconfig):
    find_program("curl")
    docs, folder = pytestconfig.rootpath / "docs", deployment.folder
    (folder / "docs").mkdir()
    shutil.copy(docs / "pumps.csv", folder / "docs")
    guide = (docs / "api.md").read_text().replace("127.0.0.1:8000", f"127.0.0.1:{api.port}")

    def run(language, *program):
        script = "".join(re.findall(rf"```{language}\n(.*?)```", guide, re.DOTALL))
        environment = deployment.env | {"no_proxy": "127.0.0.1"}
        return subprocess.check_output([*program, script], cwd=folder, env=environment, text=True)

    printed = run("bash", "bash", "-eo", "pipefail", "-c")
    assert '"explanations":[{"cluster":1' in printed
    for table in ("assignments.csv", "scores.csv"):
        assert len((folder / table).read_text().splitlines()) == 451
    assert run("python", sys.executable, "-c").splitlines()[0] == "[1]"


def test_every_route_is_named(shared_api, pytestconfig):
    guide = re.sub(r"{\w+}", "{}", (pytestconfig.rootpath / "docs" / "api.md").read_text())
    paths = [
        re.sub(r"{\w+}", "{}", path) for path in shared_api.get("/openapi.json").json()["paths"]
    ]
    assert [path for path in paths if f"{path}`" not in guide and "/v2" not in path] == []
