import os
import subprocess
import sys

from tests.support.api import COLUMNS, POINTS, csv_text


def test_an_installed_wheel_fits_and_serves_in_a_folder_with_its_own_app_and_core(
    deployment, tmp_path, pytestconfig
):
    dist, site = tmp_path / "dist", tmp_path / "site"
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={dist}"]
    subprocess.run(build, cwd=pytestconfig.rootpath, check=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target"]
    subprocess.run([*install, site, *dist.glob("*.whl")], check=True)

    (tmp_path / "core").mkdir()
    for theirs in ("app.py", "worker.py", "migrations.py", "core/__init__.py"):
        (tmp_path / theirs).write_text("raise SystemExit('A file of the user was imported.')")
    deployment.env["PYTHONPATH"] = str(site)
    deployment.env["PATH"] = f"{site / 'bin'}{os.pathsep}{deployment.env['PATH']}"
    deployment.env["NUMBA_CACHE_DIR"] = ""

    (tmp_path / "data.csv").write_text(csv_text(COLUMNS, POINTS.tolist()))
    fit = deployment.run("fit", "data.csv", "-a", "lmclus", "--name=pumps", "--report=report.html")
    assert "found 2 clusters" in fit.stdout, fit.stderr
    assert "What defines each cluster" in (tmp_path / "report.html").read_text()

    where = [sys.executable, "-P", "-c", "import subspaced; print(subspaced.Client, subspaced)"]
    assert str(site) in subprocess.check_output(where, env=deployment.env, text=True)
    assert (site / "subspaced/py.typed").exists()

    api = deployment.serve()
    assert len(api.classify("pumps", POINTS[:2])["posteriors"]) == 2
    assert "pumps" in api.get("/").text
    assert api.get("/docs/assets/swagger-ui-bundle.js").status_code == 200
    assert list(site.glob("core/**/*.nbi")), "The kernels that ran were not the wheel's."
