"""The tables, and the only code that queries them."""

from app.settings import Settings
from app.store.arrays.sets import ArraySets
from app.store.blobs import blobs_for
from app.store.datasets import Datasets
from app.store.jobs import Jobs
from app.store.jobs.leases import Leases
from app.store.jobs.scores import Scores
from app.store.jobs.shards import Shards
from app.store.models import Models
from app.store.models.names import Names
from app.store.sql.database import Database
from app.store.sql.notifier import notifier_for


class Store:
    """Everything that is kept. Safe to share between threads, but not across a fork."""

    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database, sync_commits=settings.sync_commits)
        self.notifier = notifier_for(self.database)
        self.blobs = blobs_for(settings)
        self.array_sets = ArraySets(self.database, self.blobs)
        self.datasets = Datasets(self.database, self.array_sets)
        self.models = Models(self.database)
        self.names = Names(self.database)
        self.scores = Scores(self.database, self.array_sets)
        self.jobs = Jobs(self.database, self.notifier)
        self.leases = Leases(self.database, self.notifier, settings.lease_seconds)
        self.shards = Shards(self.database, self.array_sets, self.notifier, settings.lease_seconds)

    def close(self) -> None:
        self.database.engine.dispose()
