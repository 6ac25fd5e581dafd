"""What earlier releases stored: see tests/released/README.md."""

import sqlite3
from contextlib import closing
from pathlib import Path

RELEASED = Path(__file__).parents[1] / "released"


def restore(settings, dump):
    settings.data_dir.mkdir()
    with closing(sqlite3.connect(settings.database.database)) as connection:
        connection.executescript((RELEASED / dump).read_text())
