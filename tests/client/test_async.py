"""The client on an event loop: it blocks nothing, and can be cancelled."""

import asyncio
import inspect
import threading

import anyio
import httpx
import pytest

from subspaced import AsyncClient, Client, bodies
from subspaced.routes import datasets
from tests.support.api import POINTS, eventually
from tests.support.rigging import HELD


def run(url, work, **options):
    async def connected():
        async with AsyncClient(url, trust_env=False, **options) as client:
            return await work(client)

    return asyncio.run(connected())


def test_both_clients_have_the_same_methods():
    def methods(kind):
        found = inspect.getmembers(kind, inspect.isfunction)
        return {name: list(inspect.signature(each).parameters) for name, each in found}

    blocking, awaited = methods(Client), methods(AsyncClient)
    assert {name: blocking[name] for name in blocking if not name.startswith(("_", "close"))} == {
        name: awaited[name] for name in awaited if not name.startswith(("_", "aclose"))
    }


def test_many_calls_share_a_client_while_a_fit_is_awaited(gate, api):
    model = api.fit()

    async def work(client):
        fit = asyncio.create_task(client.fit(api.upload(), "lmclus", seed=HELD))
        await asyncio.to_thread(eventually, gate.waiting)
        answers = await asyncio.gather(*(client.classify(model, row) for row in POINTS[:20]))
        assert not fit.done()
        gate.open()
        assert [(await fit).id, model] == [each.id async for each in client.models()]
        return [answer.labels[0] for answer in answers]

    assert run(api.url, work) == api.assignments(model)["predicted"][:20]


def test_data_is_encoded_and_read_away_from_the_loop(shared_api, monkeypatch):
    threads = []

    def body_of(data, *_):
        def pieces():
            for piece in body:
                threads.append(threading.current_thread())
                yield piece

        threads.append(threading.current_thread())
        body = bodies.npy_body(data)
        return bodies.Body(body.headers, pieces)

    monkeypatch.setattr(datasets, "body_of", body_of)
    assert run(shared_api.url, lambda client: client.upload(POINTS)).n_rows == len(POINTS)
    assert len(threads) == 3
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("by", ["asyncio", "anyio"])
def test_cancelling_a_fit_cancels_its_job(gate, api, by):
    async def work(client):
        scope, is_waiting = anyio.CancelScope(), asyncio.Event()

        async def notice(request):
            if "wait" in request.url.params:
                is_waiting.set()

        async def fit():
            with scope:
                await client.fit(api.upload(), "lmclus", seed=HELD)

        client.http.event_hooks["request"].append(notice)
        task = asyncio.create_task(fit())
        await is_waiting.wait()
        (task if by == "asyncio" else scope).cancel()
        await asyncio.wait([task])
        return task.cancelled() or scope.cancelled_caught

    assert run(api.url, work)
    assert [job["status"] for job in api.items("/jobs")] == ["cancelled"]


def test_giving_up_on_a_wait_leaves_the_job(start_api):
    api = start_api(workers=0)
    job_id = api.submit(api.upload())
    with pytest.raises(TimeoutError):
        run(api.url, lambda client: asyncio.wait_for(client.wait(job_id), 0.05))
    with pytest.raises(TimeoutError, match="still queued"):
        run(api.url, lambda client: client.wait(job_id, timeout=0.05))
    assert api.job(job_id)["status"] == "queued"


def test_a_pause_before_a_retry_can_be_cancelled():
    busy = httpx.MockTransport(lambda _: httpx.Response(429, headers={"Retry-After": "100"}))
    with pytest.raises(TimeoutError):
        run("http://mock", lambda client: asyncio.wait_for(client.job("j"), 0.05), transport=busy)


def test_a_cancelled_download_leaves_the_file_as_it_was(tmp_path):
    (report := tmp_path / "report.html").write_text("old")

    async def stalling():
        yield b"<html>"
        asyncio.current_task().cancel()
        await asyncio.Event().wait()

    slow = httpx.MockTransport(lambda _: httpx.Response(200, content=stalling()))
    with pytest.raises(asyncio.CancelledError):
        run("http://mock", lambda client: client.save_report("pumps", report), transport=slow)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_blocking_client_works_inside_a_running_loop(client, shared_api):
    older, newer = shared_api.upload(), shared_api.upload()
    datasets = client.datasets()

    async def work():
        return next(datasets).id

    assert (asyncio.run(work()), next(datasets).id) == (newer, older)
