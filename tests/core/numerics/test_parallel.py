import threading

import numpy as np
import pytest

from core.numerics import parallel
from core.numerics.parallel import Speculative, map_blocks, map_items
from core.progress import unobserved
from tests.support.fitting import CLUSTERERS, fit, two_blobs


@pytest.fixture
def use_threads():
    yield parallel.configure
    parallel.configure()


def test_results_keep_their_order_when_calls_nest(use_threads):
    use_threads(3)
    table = map_items(lambda a: map_items(lambda b: a * b, range(20)), range(20))
    assert table == np.outer(range(20), range(20)).tolist()


def test_items_run_side_by_side(use_threads):
    use_threads(2)
    meeting = threading.Barrier(2, timeout=60)
    for _ in range(3):  # a core that was lent is idle again afterwards
        assert sorted(map_items(lambda _: meeting.wait(), range(2))) == [0, 1]


@pytest.mark.parametrize("failing", [0, 1, 7])
def test_an_error_on_any_thread_reaches_the_caller(use_threads, failing):
    use_threads(2)
    with pytest.raises(ZeroDivisionError):
        map_items(lambda item: 1 / (item - failing), range(8))


def test_work_is_begun_ahead_on_an_idle_core_and_done_once(use_threads):
    use_threads(2)
    meeting = threading.Barrier(2, timeout=60)
    with Speculative(lambda _: meeting.wait(), unobserved) as ahead:
        assert meeting.wait() + ahead.result() == 1


def test_needless_work_is_stopped_and_its_errors_are_not_raised(use_threads):
    use_threads(2)
    begun, phases = threading.Event(), []

    def endless(progress):
        begun.set()
        while True:
            progress(0, "needless")

    with Speculative(endless, lambda _, phase: phases.append(phase)):
        assert begun.wait(60)
    assert phases == []


@pytest.mark.parametrize("threads", [1, 2])
def test_work_ahead_gives_its_result_even_after_a_stop_or_else_its_error(use_threads, threads):
    use_threads(threads)
    with Speculative(lambda progress: progress(0, "working") or 7, unobserved) as ahead:
        ahead.stop()
        assert ahead.result() == 7
    with Speculative(lambda _: 1 / 0, unobserved) as ahead, pytest.raises(ZeroDivisionError):
        ahead.result()


def test_blocks_cover_every_row_once():
    rows = np.arange(20_001)
    assert np.array_equal(np.concatenate(map_blocks(rows.__getitem__, len(rows), 100)), rows)


@pytest.mark.parametrize(("algorithm", "params"), [*CLUSTERERS.items(), ("classifier", {})])
def test_a_model_is_the_same_with_any_number_of_threads(use_threads, algorithm, params):
    points, truth = two_blobs(size=4500)
    found = []
    for threads in (1, 3):
        use_threads(threads)
        found.append(fit(points, algorithm, labels=truth, **params))
    assert found[0].model.model_dump_json() == found[1].model.model_dump_json()
    assert np.array_equal(found[0].labels, found[1].labels)


def test_a_view_that_was_begun_ahead_gives_the_same_model(use_threads):
    points = np.random.default_rng(0).lognormal(size=(400, 4))
    found = []
    for threads in (1, 3):
        use_threads(threads)
        found.append(fit(points, "auto", min_clusters=5).model)
    assert found[0].selection.view == "columns"
    assert found[0].model_dump_json() == found[1].model_dump_json()
