"""Where little can be written. Below a plain file, not even root can make a folder."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from app.runtime import folders
from app.settings import Settings, SetupError

NOWHERE = Path(os.devnull, "folder")
PROGRAM = """
from core.numerics.parallel import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture
def run_kernel(tmp_path):
    """Gives the kernel's result, and how often it was found in a cache."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()
    os.environ |= {"XDG_CACHE_HOME": str(NOWHERE), "HOME": str(NOWHERE)}
    command = [sys.executable, tmp_path / "program.py"]
    return lambda: subprocess.check_output(command, env=os.environ, text=True).split()


def test_with_no_cache_at_all_a_kernel_is_compiled_in_memory(run_kernel):
    os.environ["NUMBA_CACHE_DIR"] = str(NOWHERE)
    assert run_kernel() == ["42", "0"]


def test_kernels_in_a_read_only_cache_are_not_compiled_again(run_kernel, tmp_path, monkeypatch):
    baked, is_writable = tmp_path / "baked", folders.is_writable
    os.environ["NUMBA_CACHE_DIR"] = str(baked)
    assert run_kernel() == ["42", "0"]
    monkeypatch.setattr(folders, "is_writable", lambda path: path != baked and is_writable(path))
    folders.provide_folders(Settings(data_dir=tmp_path / "data"))
    shutil.rmtree(baked)
    assert run_kernel() == ["42", "1"]


def test_a_cache_that_others_could_fill_is_not_used(tmp_path):
    (shared := tmp_path / f"kernels-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    os.environ["NUMBA_CACHE_DIR"] = str(NOWHERE)
    folders.provide_folders(Settings(data_dir=tmp_path))
    assert os.environ["NUMBA_CACHE_DIR"] == str(NOWHERE)


def test_temporary_files_go_to_the_data_folder_if_nowhere_else(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(NOWHERE)])
    folders.provide_folders(Settings(data_dir=tmp_path / "data"))
    assert Path(tempfile.mkdtemp()).parent == Path(os.environ["TMPDIR"])
    assert Path(os.environ["TMPDIR"]).parent == tmp_path / "data"


def test_sqlite_is_never_moved_to_a_temporary_folder():
    with pytest.raises(SetupError, match="SUBSPACED_DATA_DIR"):
        folders.provide_folders(Settings(data_dir=NOWHERE))


def test_on_postgresql_one_temporary_folder_is_all_that_it_needs(
    deployment, postgres_url, tmp_path, pytestconfig
):
    installed = tmp_path / "installed"
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(pytestconfig.rootpath / "core", installed / "core", ignore=without_caches)
    for package in list(installed.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    deployment.env.pop("NUMBA_CACHE_DIR", None)
    deployment.env |= {"PYTHONPATH": str(installed), "TMPDIR": str(tmp_path)}
    deployment.env |= {"XDG_CACHE_HOME": str(NOWHERE), "HOME": str(NOWHERE)}
    deployment.configure(data_dir=NOWHERE, database_url=postgres_url)
    assert deployment.serve().fit(algorithm="lac", params={"n_clusters": 2})
    assert list(tmp_path.glob("subspaced-*/kernels-*/**/*.nbi"))
