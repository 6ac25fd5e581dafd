"""The backup and restore of docs/operations.md, taken while the service runs."""

import sqlite3
import subprocess
from contextlib import closing

from tests.support.api import POINTS
from tests.support.servers import find_program, scratch_database


def assert_restored(original, restored):
    (model,) = original.items("/models")
    assert restored.classify(model["id"], POINTS) == original.classify(model["id"], POINTS)
    assert restored.assignments(restored.fit(model["dataset_id"])) == original.assignments(
        model["id"]
    )


def test_a_copy_of_the_sqlite_file_is_a_whole_backup(start_api, settings, tmp_path):
    api = start_api()
    api.fit()
    folder = tmp_path / "restored"
    folder.mkdir()
    with closing(sqlite3.connect(settings.data_dir / "subspaced.db")) as connection:
        connection.execute("VACUUM INTO ?", [str(folder / "subspaced.db")])
    assert_restored(api, start_api(data_dir=folder))


def test_a_postgresql_dump_is_a_whole_backup(postgres_server_url, postgres_url, start_api):
    api = start_api(database_url=postgres_url)
    api.fit()
    dump = subprocess.check_output([find_program("pg_dump"), "--format=custom", postgres_url])
    with scratch_database(postgres_server_url) as empty:
        restore = [find_program("pg_restore"), "--no-owner", f"--dbname={empty}"]
        subprocess.run(restore, input=dump, check=True)
        assert_restored(api, start_api(database_url=empty))
