"""`name-cluster`, `show`, `fit --follows` and `drift`."""

import json

import numpy as np
import pytest

from app.cli import display
from subspaced import Classified
from tests.support import shops
from tests.support.api import COLUMNS, POINTS, csv_text

NAME = "=[red]idle[/blue]"


@pytest.fixture
def model(shared_api):
    return shared_api.fit()


def test_a_clusters_name_is_printed_as_text_and_survives_a_refit(run, model, shared_api, capsys):
    run("name-cluster", model, "1", NAME)
    assert f"Cluster 1 ({NAME})" in run("show", model).stdout
    display.show_classified(Classified(**shared_api.classify(model, POINTS)))
    assert f"in 1 ({NAME})" in capsys.readouterr().out

    printed = run("fit", "data.csv", "-a", "lmclus", f"--follows={model}", "--name=live").stdout
    clusters, _, changes = printed.partition(f"Since {model}:")
    assert NAME in clusters
    assert NAME in changes
    header, *lines = run("classify", "live", "data.csv").stdout.splitlines()
    assert header.endswith(",name")
    assert {line.rpartition(",")[2] for line in lines} == {"", f"'{NAME}"}

    run("name-cluster", model, "1", "")
    assert NAME not in run("show", model).stdout


def test_no_command_fetches_the_matrices(run, model, monkeypatch):
    shown = []
    for command in ("fit", "clusters"):
        monkeypatch.setattr(f"app.cli.{command}.show_model", shown.append)
    run("fit", "data.csv", "-a", "lmclus")
    run("show", model)
    assert [hasattr(each.clusters[0], "basis") for each in shown] == [False, False]


def test_drift_names_what_moved_and_leaves_no_dataset(run, model, shared_api, folder):
    before = shared_api.items("/datasets")
    assert run("drift", model, "data.csv", "--check").stdout.startswith("No drift.")
    moved = POINTS + np.array([0, 0, 0.3, 0]) * POINTS.std(axis=0)
    (folder / "moved.csv").write_text(csv_text(COLUMNS, moved.tolist()))
    printed = run("drift", model, "moved.csv", "--check", status=3).stdout
    drift = json.loads(run("drift", model, "moved.csv", "--json").stdout)
    assert printed.startswith("Drifted.")
    assert drift["features"][0]["text"] in printed
    assert f"{drift['outliers']['share']:.1%}" in printed
    assert shared_api.items("/datasets") == before


def test_drift_reads_a_file_with_the_models_categories(run, shared_api, folder):
    model = shared_api.fit(shared_api.upload(shops.TABLE, category_columns="auto,grade"), "auto")
    (folder / "shops.csv").write_text(shops.TABLE)
    assert run("drift", model, "shops.csv").stdout.startswith("No drift.")


def test_drift_of_a_scoring_job(run, model, shared_api):
    job = shared_api.post(f"/models/{model}/score", json={"dataset_id": shared_api.upload()}).json()
    assert json.loads(run("drift", job["id"], "--json").stdout)["n_rows"] == len(POINTS)


def test_a_mistake_is_named_and_leaves_nothing_behind(run, model, shared_api, folder):
    (folder / "other.csv").write_text("p,q\n1,2\n3,5\n")
    before = shared_api.items("/datasets")
    for arguments, status, reason in [
        (["drift", model], 2, "a file of new rows"),
        (["drift", "unknown", "data.csv"], 1, "no model 'unknown'"),
        (["drift", model, "other.csv"], 1, "'a'"),
        (["fit", "data.csv", "--follows=unknown"], 1, "no model 'unknown'"),
        (["fit", "other.csv", f"--follows={model}"], 1, "'a'"),
        (["name-cluster", model, "9", "idle"], 1, "from 0 to 1"),
    ]:
        assert reason in run(*arguments, status=status).stderr
    assert shared_api.items("/datasets") == before
