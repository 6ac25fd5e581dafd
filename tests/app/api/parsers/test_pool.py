"""Whatever a task does to its process, the next task has a sound one."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array

from app.api.errors import ApiError
from app.api.parsers.fork_server import FORK_SERVER
from app.api.parsers.pool import Parsers
from app.settings import MIB
from tests.support import tasks
from tests.support.api import eventually

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


@pytest.fixture
def parsers(settings):
    settings.max_parse_memory_bytes = 200 * MIB
    settings.spool_dir.mkdir(parents=True)
    with closing(Parsers(settings, 2)) as parsers:
        yield parsers


def echoed(parsers, value):
    return parsers.run(tasks.echo, 0, value=value)["value"]


def next_pid(parsers):
    return parsers.run(tasks.echo, 0, value=None)["pid"]


def refusal_of(parsers, task, **arguments):
    with pytest.raises(ApiError) as raised:
        parsers.run(task, 0, **arguments)
    assert raised.value.status_code == 413
    assert echoed(parsers, "next") == "next"
    return raised.value.detail


def test_values_cross_unchanged(parsers):
    dense = np.array([[1.5, np.nan, 0], [0, -np.inf, 5e-324]])
    for array in (dense, dense.T, dense[:0], np.array([True, False]), np.arange(10**6)):
        np.testing.assert_array_equal(echoed(parsers, array), array, strict=True)
    np.testing.assert_array_equal(echoed(parsers, csr_array(dense)).toarray(), dense)
    plain = {"ids": ["温", "\ud800", "\0"], "none": None}
    assert echoed(parsers, plain) == plain


def test_one_child_serves_task_after_task(parsers):
    assert next_pid(parsers) == next_pid(parsers) != os.getpid()


def test_a_task_that_aborts_costs_one_request(parsers):
    assert "The parser stopped" in refusal_of(parsers, tasks.abort)


@on_linux
def test_the_cap_on_memory_is_named_even_if_a_reader_calls_it_damage(parsers):
    assert parsers.run(tasks.swell, 0, n_bytes=150 * MIB) == {"n_bytes": 150 * MIB}
    detail = refusal_of(parsers, tasks.swell, n_bytes=250 * MIB)
    assert "200 MiB" in detail
    assert "SUBSPACED_MAX_PARSE_MEMORY_BYTES" in detail


@on_linux
def test_a_task_that_will_not_give_up_at_the_cap_is_ended_there(parsers):
    assert "takes more memory" in refusal_of(parsers, tasks.keep_asking_for_memory)


@on_linux
def test_a_lower_limit_that_the_service_inherited_is_the_one_named(parsers):
    child = psutil.Process(next_pid(parsers))
    child.rlimit(psutil.RLIMIT_AS, (child.memory_info().vms + 50 * MIB,) * 2)
    assert "ulimit" in refusal_of(parsers, tasks.swell, n_bytes=100 * MIB)


def test_a_task_that_hangs_is_ended(parsers, settings, tmp_path):
    settings.max_parse_seconds = 1
    assert "SUBSPACED_MAX_PARSE_SECONDS" in refusal_of(parsers, tasks.hang, marker=tmp_path / "pid")


def test_a_fault_of_ours_keeps_its_traceback(parsers):
    with pytest.raises(RuntimeError, match=r"(?s)divide_by_zero.*ZeroDivisionError"):
        parsers.run(tasks.divide_by_zero, 0)


def test_no_request_pays_for_processes_that_died_while_idle(parsers):
    child = psutil.Process(next_pid(parsers))
    for process in (child.parent(), child):
        process.kill()
        eventually(lambda process=process: has_ended(process))
    assert echoed(parsers, 1) == 1


def test_a_busy_parser_holds_up_no_other_and_ends_with_the_service(parsers, tmp_path):
    marker = tmp_path / "pid"
    with ThreadPoolExecutor() as threads:
        hanging = threads.submit(parsers.run, tasks.hang, 0, marker=marker)
        busy = psutil.Process(int(eventually(lambda: marker.exists() and marker.read_text())))
        assert echoed(parsers, 1) == 1
        FORK_SERVER.stop()
        assert isinstance(hanging.exception(), ApiError)
    eventually(lambda: has_ended(busy))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
