"""`fit`, `classify`, `jobs` and `models`."""

import csv
import io
import os
import signal
import subprocess
import sys

import pyarrow.parquet
import pytest

from app.cli import display
from subspaced import Classified
from tests.support import shops
from tests.support.api import POINTS, csv_text, eventually, free_port
from tests.support.rigging import HELD

ROWS = [[f"part-{i}", *row] for i, row in enumerate(POINTS.tolist())]
FIT = ["fit", "data.csv", "--algorithm=lmclus"]

pytestmark = pytest.mark.usefixtures("folder")


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_fit_explains_the_clusters_and_its_model_classifies_by_name(run, folder):
    printed = run(*FIT, "--name=pumps", "--assignments=rows.csv", "--report=report.html").stdout
    assert "lmclus found 2 clusters" in printed
    assert "≈" in printed
    assert "Typical rows: part-" in printed
    assert "Cluster 1" in (folder / "report.html").read_text()

    fitted = table((folder / "rows.csv").read_text())
    piped = table(run("classify", "pumps", "data.csv", "--explain").stdout)
    assert [(r["id"], r["label"]) for r in piped] == [(r["id"], r["predicted"]) for r in fitted]
    assert "%" in piped[0]["features"]
    assert list(piped[0])[-3:] == ["distance", "features", "typicality"]
    run("classify", "pumps", "data.csv", "--output=scores.parquet")
    assert pyarrow.parquet.read_table(folder / "scores.parquet").num_rows == len(ROWS)

    model_id = printed.partition("Model: ")[2].split()[0]
    assert run("models", "--limit=1").stdout.splitlines()[-1].split()[:2] == [model_id, "pumps"]
    assert model_id in run("jobs", "--status=succeeded").stdout
    assert run("jobs", "--status=queued").stdout == ""


def test_fit_names_the_model_and_writes_its_files_though_nobody_reads_its_output(
    shared_api, folder
):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    options = ["--name=unread", "--report=report.html", f"--url={shared_api.url}"]
    with os.fdopen(writing_end, "wb") as pipe:
        subprocess.run([sys.executable, "-m", "app.cli", *FIT, *options], stdout=pipe, check=False)
    assert "Cluster 1" in (folder / "report.html").read_text()
    assert shared_api.items("/models")[0]["names"] == ["unread"]


def test_parameters_and_ways_of_reading_reach_the_service(run, shared_api):
    reading = ["--read=ignore_columns=a", "--read=ignore_columns=b"]
    run("fit", "data.csv", "-a", "lac", "-p", "n_clusters=3", "-p", "h=0.5", "--seed=7", *reading)
    job = shared_api.items("/jobs")[0]
    assert (job["spec"]["params"], job["spec"]["seed"]) == ({"n_clusters": 3, "h": 0.5}, 7)
    assert shared_api.items("/datasets")[0]["features"] == ["c", "d"]


@pytest.mark.parametrize(
    ("arguments", "status", "reason"),
    [
        (["fit", "absent.csv"], 2, "does not exist"),
        ([*FIT, "--param=max_dim"], 2, "NAME=VALUE"),
        ([*FIT, "--name=two words"], 2, "--name"),
        ([*FIT, "--report=absent/report.html"], 2, "folder"),
        ([*FIT, "--assignments=data.csv"], 2, "would replace"),
        ([*FIT, "--param=max_dims=2"], 1, "max_dims: No such field"),
        ([*FIT, "--param=max_dim=many"], 1, "max_dim: Input should be a valid integer"),
        ([*FIT, "--read=colour=red"], 1, "no query parameter 'colour'"),
        (["fit", "data.csv", "-a", "kmeans"], 1, "algorithm must be one of"),
        (["classify", "unknown", "data.csv"], 1, "no model 'unknown'"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(run, shared_api, arguments, status, reason):
    before = shared_api.items("/datasets")
    assert reason in run(*arguments, status=status).stderr
    assert shared_api.items("/datasets") == before


def test_a_service_that_is_down_or_locked_is_reported(run, start_api):
    for url in (f"http://127.0.0.1:{free_port()}", "127.0.0.1:8000", "http://["):
        assert "Check that it is running" in run("jobs", url=url, status=1).stderr
    url = start_api(api_keys="secret", workers=0).url
    for wrong in ([], ["--api-key=wröng"]):
        assert "--api-key" in run("jobs", *wrong, url=url, status=1).stderr
    run("jobs", "--api-key=secret", url=url)


def test_fit_takes_categories_and_says_what_holds_in_the_whole_table(run, folder):
    rows = [[*row, i % 5, row[1] + i % 5] for i, row in enumerate(shops.ROWS)]
    (folder / "data.csv").write_text(csv_text([*shops.HEADER, "tip", "bill"], rows))
    options = "--category-columns=auto", "--category-columns=grade", "--param=n_clusters=2"
    whole, _, clusters = run("fit", "data.csv", *options).stdout.partition("Cluster 0")
    assert "View: " in whole
    relation = whole.partition("In the whole table:")[2].strip()
    assert all(name in relation for name in ("spend", "tip", "bill"))
    assert relation not in clusters
    assert "grade is 7 in 100 %, against 0 % elsewhere" in clusters


def test_names_from_a_file_cannot_steer_the_terminal(run, folder):
    columns = ["[red]a[/blue]", "b\x1b[2J", ":smile:", "d\x9b"]
    (folder / "data.csv").write_text(csv_text(["id", *columns], ROWS))
    printed = run(*FIT).output
    assert "[red]a[/blue]" in printed
    assert not {"\x1b", "\x9b"} & set(printed)


def test_a_terminal_gets_the_first_rows_and_the_totals(shared_api, capsys):
    answer = Classified(**shared_api.classify(shared_api.fit(), POINTS, explain=True))
    display.show_classified(answer)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == display.ROWS_SHOWN + 3
    assert lines[-1].startswith("300 rows: ")
    assert f"{answer.labels.count(0)} in 0" in lines[-1]


def test_ctrl_c_cancels_the_job(deployment, gate, api):
    fit = deployment.spawn("subspaced", *FIT, f"--seed={HELD}", f"--url={api.url}")
    eventually(gate.waiting)
    eventually(lambda: 'route="/jobs/{job_id}"' in api.get("/metrics").text)
    fit.send_signal(signal.SIGINT)
    assert fit.wait() == 130
    assert api.items("/jobs")[0]["status"] == "cancelled"


def test_without_a_url_commands_share_the_data_folder(deployment, start_api):
    fit = deployment.run(*FIT, "--name=pumps")
    assert fit.returncode == 0, fit.stderr
    scored = table(deployment.run("classify", "pumps", "data.csv").stdout)
    predicted = start_api(workers=0).assignments("pumps")["predicted"]
    assert [int(row["label"]) for row in scored] == predicted
