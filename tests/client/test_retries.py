"""A busy service, and answers that are lost after the service has acted."""

import asyncio
import pickle
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pandas as pd
import pytest

from subspaced import AsyncClient, Client, ServiceError
from subspaced.runtimes import Asyncio, Blocking
from tests.support.api import COLUMNS, POINTS, csv_text
from tests.support.proxy import LossyProxy

NAME = {"name": "pumps", "model_id": "m", "updated_at": "2026-01-01T00:00:00Z"}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds for which a client would have slept."""
    asked = []

    async def sleep(_, seconds):
        asked.append(seconds)

    for runtime in (Blocking, Asyncio):
        monkeypatch.setattr(runtime, "sleep", sleep)
    return asked


@pytest.fixture
def proxy(shared_api):
    with LossyProxy(shared_api.port) as proxy:
        yield proxy


@pytest.fixture(params=["blocking", "async"])
def call(request, proxy):
    """Calls a method through the proxy, which must have lost all that it was told to."""

    async def awaited(method, arguments):
        async with AsyncClient(proxy.url, trust_env=False) as client:
            return await getattr(client, method)(*arguments)

    def call(method, *arguments, cuts=(0, 0)):
        proxy.cuts += cuts
        if request.param == "async":
            result = asyncio.run(awaited(method, arguments))
        else:
            with Client(proxy.url, trust_env=False) as client:
                result = getattr(client, method)(*arguments)
        assert not proxy.cuts
        return result

    return call


def scripted(*outcomes, **options):
    """A client whose requests meet these responses or errors, and then succeed."""
    left = list(outcomes)

    def answer(_):
        outcome = left.pop(0) if left else httpx.Response(200, json=NAME)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    return Client(transport=httpx.MockTransport(answer), **options)


def busy(status, retry_after):
    return httpx.Response(status, json={"detail": "Busy."}, headers={"Retry-After": retry_after})


def test_a_lost_answer_makes_no_second_dataset_job_or_model(call, shared_api, model, tmp_path):
    def makes_one(path, *what):
        before = [each["id"] for each in shared_api.items(path)]
        made = call(*what)
        assert [each["id"] for each in shared_api.items(path)] == [made.id, *before]
        return made

    (file := tmp_path / "rows.csv").write_text(csv_text(COLUMNS, POINTS.tolist()))
    records = [dict(zip(COLUMNS, row, strict=True)) for row in POINTS.tolist()]
    for data in (file, POINTS, records, pd.DataFrame(records)):
        dataset = makes_one("/datasets", "upload", data)
        assert dataset.n_rows == len(POINTS)
    shared_api.wait(makes_one("/jobs", "submit", dataset.id, "lmclus").id)
    makes_one("/jobs", "submit_scoring", model, dataset.id)
    (file := tmp_path / "model.json").write_bytes(shared_api.get(f"/models/{model}/export").content)
    makes_one("/models", "import_model", file)


def test_a_deletion_whose_answer_was_lost_has_succeeded(call, shared_api):
    dataset_id = shared_api.upload()
    call("delete_dataset", dataset_id)
    with pytest.raises(ServiceError, match=dataset_id):
        call("delete_dataset", dataset_id, cuts=())


def test_a_download_that_is_cut_starts_again(call, shared_api, model, tmp_path):
    (folder := tmp_path / "saved").mkdir()
    call("save_model", model, folder / "model.json", cuts=(3000, 0))
    assert [file.read_bytes() for file in folder.iterdir()] == [
        shared_api.get(f"/models/{model}/export").content
    ]


def test_two_calls_are_two_jobs_unless_the_caller_gives_them_one_key(client, shared_api):
    dataset_id = shared_api.upload()
    keys = None, None, "nightly", "nightly"
    assert len({client.submit(dataset_id, "lmclus", idempotency_key=key).id for key in keys}) == 3


def test_a_full_queue_is_waited_for(start_api, monkeypatch):
    api = start_api(workers=0, max_queued_jobs=1)
    dataset_id, pauses = api.upload(), []
    first = api.submit(dataset_id)

    async def make_room(_, seconds):
        pauses.append(seconds)
        api.post(f"/jobs/{first}/cancel")

    monkeypatch.setattr(Blocking, "sleep", make_room)
    with Client(api.url, trust_env=False) as client:
        assert client.submit(dataset_id).status == "queued"
    assert pauses == [5]


def test_it_waits_as_retry_after_says_in_seconds_or_as_a_date(pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    past = "Sun, 06 Nov 1994 08:49:37 GMT"
    scripted(busy(429, "7"), busy(503, past), busy(409, "1"), busy(503, soon)).name("pumps")
    assert pauses == [7, 0, 1, pytest.approx(90, abs=10)]


def test_with_no_time_named_the_pauses_double(pauses):
    dropped = httpx.ConnectError("down"), httpx.ReadError("reset"), httpx.Response(502)
    scripted(*dropped, busy(503, "soon"), busy(503, "nan")).name("pumps")
    assert all(2**n / 4 <= pause <= 2**n / 2 for n, pause in enumerate(pauses))
    assert len(pauses) == 5


def test_the_last_refusal_is_raised_when_the_retries_are_spent(pauses):
    with pytest.raises(ServiceError, match="Busy") as raised:
        scripted(*[busy(429, "3")] * 3, retries=2).name("pumps")
    copied = pickle.loads(pickle.dumps(raised.value))
    assert (str(copied), copied.status, copied.retry_after, pauses) == ("Busy.", 429, 3, [3, 3])


@pytest.mark.parametrize(
    "outcome",
    [*map(httpx.Response, (401, 409, 422, 500)), busy(503, "3600"), httpx.ReadTimeout("slow")],
)
def test_what_another_try_would_not_mend_is_raised_at_once(outcome, pauses):
    with pytest.raises((ServiceError, httpx.ReadTimeout)):
        scripted(outcome).name("pumps")
    assert pauses == []


def test_a_deletion_that_never_arrived_still_reports_what_is_absent():
    with pytest.raises(ServiceError, match="404"):
        scripted(httpx.ConnectError("down"), httpx.Response(404)).delete_name("pumps")
