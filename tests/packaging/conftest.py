import re
import shutil
import subprocess
import sys

import pytest

PROGRAMS = {"bash": ["bash", "-eo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


@pytest.fixture
def run_examples(api, deployment, pytestconfig):
    """What a page's examples in one language print, when run in order against a service."""
    docs, folder = pytestconfig.rootpath / "docs", deployment.folder
    (folder / "docs").mkdir()
    shutil.copy(docs / "pumps.csv", folder / "docs")

    def run(page, language):
        guide = (docs / page).read_text().replace("127.0.0.1:8000", f"127.0.0.1:{api.port}")
        script = "".join(re.findall(rf"```{language}\n(.*?)```", guide, re.DOTALL))
        command, environment = [*PROGRAMS[language], script], {"no_proxy": "127.0.0.1"}
        return subprocess.check_output(
            command, cwd=folder, env=deployment.env | environment, text=True
        )

    return run
