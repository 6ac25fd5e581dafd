from app.api.context.predictors import Predictors
from tests.support.api import POINTS, eventually


def test_the_least_recently_used_model_makes_room(api):
    dataset_id = api.upload()
    first, second, third = (api.fit(dataset_id) for _ in range(3))
    models = api.context.store.models
    cache = Predictors(models, max_bytes=2 * api.context.predictors.load(first).nbytes)
    held = {model_id: cache.load(model_id) for model_id in (first, second)}
    cache.load(first)
    cache.load(third)
    assert cache.load(first) is held[first]
    assert cache.load(second) is not held[second]


def test_a_model_deleted_through_one_replica_leaves_the_other(start_api, database_url):
    one, other = start_api(), start_api(workers=0)
    body = {"model_id": one.fit(), "points": POINTS[:1].tolist()}
    assert other.post("/classify", json=body).status_code == 200
    one.delete(f"/models/{body['model_id']}")
    eventually(lambda: other.post("/classify", json=body).status_code == 404)
