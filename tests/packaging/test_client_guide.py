import re
import shutil
import subprocess
import sys

from subspaced import Client


def test_the_examples_run_in_order(api, deployment, pytestconfig):
    docs, folder = pytestconfig.rootpath / "docs", deployment.folder
    (folder / "docs").mkdir()
    shutil.copy(docs / "pumps.csv", folder / "docs")
    guide = (docs / "client.md").read_text().replace("127.0.0.1:8000", f"127.0.0.1:{api.port}")

    def run(language, *program):
        script = "".join(re.findall(rf"```{language}\n(.*?)```", guide, re.DOTALL))
        environment = deployment.env | {"no_proxy": "127.0.0.1"}
        return subprocess.check_output([*program, script], cwd=folder, env=environment, text=True)

    assert run("python", sys.executable, "-c").splitlines() == re.findall(r"print\(.*# (.*)", guide)
    printed = run("bash", "bash", "-eo", "pipefail", "-c")
    assert "(idle)" in printed.partition("Since")[0].rpartition("found 3 clusters")[2]
    assert "No drift." in printed
    assert "lac found 3 clusters" in printed
    for table in ("lac.csv", "explained.csv"):
        assert len((folder / table).read_text().splitlines()) == 451


def test_every_method_is_named(pytestconfig):
    guide = (pytestconfig.rootpath / "docs/client.md").read_text()
    assert [name for name in vars(Client) if name[0] != "_" and f"`{name}`" not in guide] == []
