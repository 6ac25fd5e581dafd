from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import POINTS, eventually, ok, refusal


def test_a_name_works_wherever_an_id_does_and_goes_with_its_model(api, database_url):
    model_id = api.fit()
    api.name("pumps.v-1", model_id)
    assert api.classify("pumps.v-1", POINTS[:3]) == api.classify(model_id, POINTS[:3])
    assert ok(api.get("/models/pumps.v-1"))["names"] == ["pumps.v-1"]
    for part in ("assignments", "clusters/0", "export", "report"):
        by_name, by_id = (api.get(f"/models/{each}/{part}") for each in ("pumps.v-1", model_id))
        assert (by_name.status_code, by_name.content) == (200, by_id.content)
    ok(api.delete("/models/pumps.v-1"), 204)
    assert api.items("/names") == []
    refusal(api.post("/classify", json={"model_id": "pumps.v-1", "points": [[0] * 4]}), 404)


def test_callers_always_get_an_answer_while_a_name_moves(api, database_url):
    models = [api.fit(), api.fit()]
    api.name("live", models[0])
    with ThreadPoolExecutor(4) as pool:
        moves, answers = [], []
        for turn in range(30):
            moves.append(pool.submit(api.name, "live", models[turn % 2]))
            answers.append(pool.submit(api.classify, "live", POINTS[:1]))
    assert {each.result()["model_id"] for each in moves + answers} == set(models)
    for model_id in models:
        api.name("live", model_id)
        assert api.classify("live", POINTS[:1])["model_id"] == model_id


def test_another_replica_follows_the_name(start_api, database_url):
    api, replica = start_api(), start_api(workers=0)
    old, new = api.fit(), api.fit()
    api.name("live", old)
    assert replica.classify("live", POINTS[:1])["model_id"] == old
    api.name("live", new)
    eventually(lambda: replica.classify("live", POINTS[:1])["model_id"] == new)
    ok(api.delete("/names/live"), 204)
    eventually(lambda: replica.get("/v2/models/live/ready").status_code == 404)
    ok(replica.get(f"/models/{new}"))


def test_names_are_listed_in_pages(shared_api):
    model_id = shared_api.fit()
    for name in "cab":
        shared_api.name(name, model_id)
    first = ok(shared_api.get("/names", params={"limit": 2}))
    rest = ok(shared_api.get("/names", params={"cursor": first["next"]}))
    assert [each["name"] for each in first["items"] + rest["items"]] == ["a", "b", "c"]
    assert rest["next"] is None
    assert ok(shared_api.get("/names/b"))["model_id"] == model_id


@pytest.mark.parametrize("name", ["two words", "-x", "é", "a%0A", "x" * 101, "model_" + "0" * 24])
def test_a_name_that_could_mislead_is_refused(shared_api, name):
    response = shared_api.put(f"/names/{name}", json={"model_id": "any"})
    assert "ASCII letters" in refusal(response, 422)


def test_unknown_names_and_models_give_404(shared_api):
    refusal(shared_api.put("/names/new", json={"model_id": "unknown"}), 404)
    refusal(shared_api.get("/names/new"), 404)
    refusal(shared_api.delete("/names/new"), 404)
