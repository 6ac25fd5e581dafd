import json
import re
import shutil
import subprocess

from tests.support.servers import find_program


def test_the_curl_walk_goes_from_a_file_to_a_posterior(api, pytestconfig):
    find_program("curl")
    root = pytestconfig.rootpath
    section = (root / "README.md").read_text().partition("## From a file to a posterior")[2]
    walk = re.search(r"```bash\n(.*?)```", section, re.DOTALL)[1]
    script = "export no_proxy=127.0.0.1\n" + walk.replace("http://127.0.0.1:8000", api.url)
    printed = subprocess.check_output(
        ["bash", "-eo", "pipefail", "-c", script], cwd=root, text=True
    )
    n_clusters, answer = map(json.loads, printed.splitlines())
    assert n_clusters == 3
    assert max(answer["posteriors"][0]) > 0.99
    assert answer["outlier"] == [False]


def test_the_wines_fall_into_their_cultivars(api, deployment, pytestconfig):
    root, folder = pytestconfig.rootpath, deployment.folder
    (folder / "docs").mkdir()
    shutil.copy(root / "docs/wine.csv", folder / "docs")
    shown = re.search(r"```console\n(.*?)```", (root / "README.md").read_text(), re.DOTALL)[1]
    printed = subprocess.check_output(
        ["bash", "-ec", "\n".join(re.findall(r"^\$ (.*)", shown, re.MULTILINE))],
        cwd=folder,
        env=deployment.env | {"SUBSPACED_URL": api.url, "no_proxy": "127.0.0.1"},
        text=True,
    )
    assert shown.splitlines()[1] in printed
    purities = re.findall(r"(\d+) % cultivar ([ABC])", printed)
    assert sorted(name for share, name in purities if int(share) >= 90) == list("ABC")
    assert len((folder / "scores.csv").read_text().splitlines()) == 179
