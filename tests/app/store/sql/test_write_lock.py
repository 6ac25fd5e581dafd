import threading
from concurrent.futures import ThreadPoolExecutor

from app.store.sql import write_lock as locks


def burst(database, entered):
    with locks.burst_lock(database):
        entered.set()


def test_a_burst_waits_for_another_but_a_single_transaction_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_BURST_SECONDS", 60)
    database, entered = tmp_path / "db", threading.Event()
    with ThreadPoolExecutor(1) as thread:
        with locks.burst_lock(database):
            thread.submit(burst, database, entered)
            with locks.write_lock(database, seconds=0):
                assert not entered.wait(0.1)
        assert entered.wait(30)


def test_a_frozen_burst_does_not_stop_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_BURST_SECONDS", 0.01)
    database, entered = tmp_path / "db", threading.Event()
    with ThreadPoolExecutor(1) as thread, locks.burst_lock(database):
        thread.submit(burst, database, entered)
        assert entered.wait(30)
