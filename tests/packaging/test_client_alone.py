"""The client's own distribution, in an environment that has only what it asks for."""

import json
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution

from packaging.requirements import Requirement

from tests.support.api import POINTS

PROGRAM = """
import asyncio, json, sys
from importlib.util import find_spec

import numpy as np
from subspaced import AsyncClient, Client

import core
from app.rows import ROWS

with Client(sys.argv[1], trust_env=False) as client:
    model = client.fit(client.upload(np.array(ROWS)).id, "lmclus")
    labels = client.classify(model.id, ROWS).labels

async def again():
    async with AsyncClient(sys.argv[1], trust_env=False) as client:
        return (await client.classify_arrays(model.id, ROWS))["labels"].tolist()

others = "worker", "numba", "celery", "fastapi", "scipy", "pandas", "pyarrow"
found = list(filter(find_spec, others))
print(json.dumps([model.id, labels, asyncio.run(again()), core.OWNER, found]))
"""


def link_requirements(requirements, site):
    """From this environment, with those that they have in turn, so that no index is needed."""
    for requirement in map(Requirement, requirements or ()):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        installed = distribution(requirement.name)
        for name in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(installed.locate_file(name))
        link_requirements(installed.requires, site)


def test_the_client_installs_alone_and_works_beside_the_users_app_and_core(
    api, tmp_path, pytestconfig
):
    source, dist, environment = (
        pytestconfig.rootpath / "client",
        tmp_path / "dist",
        tmp_path / "env",
    )
    pip, python = [sys.executable, "-m", "pip", "--quiet"], environment / "bin/python"
    build = ["wheel", "--no-deps", "--no-index", "--no-build-isolation", f"--wheel-dir={dist}"]
    subprocess.run([*pip, *build, source], check=True)
    venv.create(environment, symlinks=True)
    [site] = environment.glob("lib/*/site-packages")
    requirements = tomllib.loads((source / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {Requirement(each).name for each in requirements} == {"httpx", "numpy", "pydantic"}
    link_requirements(requirements, site)
    before = set(site.iterdir())
    subprocess.run(
        [*pip, f"--python={python}", "install", "--no-index", *dist.iterdir()], check=True
    )
    added = {path.name for path in set(site.iterdir()) - before if path.suffix != ".dist-info"}
    assert added - {"__pycache__"} == {"subspaced"}
    assert (site / "subspaced/py.typed").exists()

    project = tmp_path / "project"
    files = {
        "main.py": PROGRAM,
        "app/__init__.py": "",
        "app/rows.py": f"ROWS = {POINTS.tolist()}",
        "core/__init__.py": "OWNER = 'the user'",
    }
    for name, text in files.items():
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).write_text(text)
    printed = subprocess.check_output([python, "-E", "main.py", api.url], cwd=project)
    model_id, labels, awaited, owner, others = json.loads(printed)
    assert labels == awaited == api.assignments(model_id)["predicted"]
    assert (owner, others) == ("the user", [])
