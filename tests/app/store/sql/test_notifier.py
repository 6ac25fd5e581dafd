import os

from app.store.sql.notifier import PipeNotifier
from tests.support.api import eventually


def test_every_listener_hears_a_ring(store, database_url):
    first, second = [], []
    with store.notifier.listening(first.append), store.notifier.listening(second.append):
        eventually(lambda: store.notifier.notify("job_1") or (first and second))
    assert set(first) == set(second) == {"job_1"}


def test_the_pipe_of_a_killed_listener_is_removed(tmp_path):
    os.mkfifo(tmp_path / "dead.pipe")
    PipeNotifier(tmp_path).notify("job_1")
    assert list(tmp_path.iterdir()) == []
