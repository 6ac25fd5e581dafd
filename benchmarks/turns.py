"""What the workers of one scoring job must take turns at: the transactions that lock its row."""

import statistics
import time
from contextlib import closing
from functools import partial

from app.settings import Settings
from app.store import Store
from app.store.jobs.shards import ShardResult
from app.store.models import NewModel
from benchmarks.service import Service
from benchmarks.tables import duration, heading, row, seconds
from core.algorithms.auto import AutoParams
from core.progress import unobserved
from core.recipe import Recipe
from core.synthetic import manifolds
from core.training import Data, train
from worker.score import Scorer

N_SHARDS = 300


def measure(database_url: str | None) -> None:
    """On a scratch database, or else on SQLite."""
    database = {"SUBSPACED_DATABASE_URL": database_url} if database_url else {}
    points = manifolds(N_SHARDS, 20, (1, 2))[0]
    model = train(Data(points, [f"x{j}" for j in range(20)]), Recipe("auto", AutoParams())).model
    with Service(SUBSPACED_WORKERS="0", **database) as service:
        data_dir = service.folder / "subspaced-data"
        settings = Settings(data_dir=data_dir, database_url=database_url, blob_url=None)
        with closing(Store(settings)) as store:
            model_id, dataset = store.models.add(NewModel(model)), service.client.upload(points)
            times = _time_turns(store, service.client.submit_scoring(model_id, dataset.id).id)
    heading(f"Turns at a job's row, on {settings.database.get_backend_name()}", *times)
    row(*(duration(statistics.median(each)) for each in times.values()))


def _time_turns(store: Store, job_id: str) -> dict[str, list[float]]:
    """Of each shard, which holds one row."""
    shards, claimed = store.shards, store.leases.claim(job_id)
    assert claimed
    scorer = Scorer(claimed.job, store)
    lease = shards.cut(claimed, scorer.layout(most_rows=1))
    beats, ends, claims = [], [], []
    while lease:
        beats.append(seconds(partial(shards.renew, lease, 0.5, "scoring")))
        blocks, summary = scorer.score(lease, unobserved)
        result = ShardResult(store.scores.draft(job_id, blocks), summary, 0)
        ends.append(seconds(partial(shards.succeed, lease, result, scorer.conclude)))
        began = time.perf_counter()
        lease = shards.claim(job_id)
        claims.append(time.perf_counter() - began)
    return {"Taking a shard": claims, "A heartbeat": beats, "Finishing it": ends}
