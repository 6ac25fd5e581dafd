"""A whole job of ours, as a client sees it, against a peer's fit alone."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

from pyarrow import csv
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from benchmarks import elki
from benchmarks.scores import ari, labels_of
from benchmarks.service import Service
from benchmarks.tables import duration, heading, in_turn, row, seconds
from benchmarks.workloads import SEPC_PARAMS, TABLE_1, write_csv
from core.numerics.arrays import Floats, Ints
from core.synthetic import boxes, manifolds, oriented_subspaces


class Race(NamedTuple):
    work: str
    ours: float
    peer: str
    theirs: float | None
    """None where the peer is not installed."""
    ari: float | None = None

    @property
    def stopped(self) -> bool:
        """Whether the peer ran out of time, so that its time and the ratio are lower bounds."""
        return self.theirs == elki.LIMIT_SECONDS

    def cells(self) -> list[str]:
        theirs, ratio = "not installed", ""
        if self.theirs is not None:
            over = "over " * self.stopped
            theirs, ratio = over + duration(self.theirs), f"{over}{self.theirs / self.ours:.3g}"
        score = "" if self.ari is None else f"{self.ari:.3f}"
        return [self.work, duration(self.ours), score, self.peer, theirs, ratio]


def measure() -> list[Race]:
    if not elki.is_installed():
        print(
            "\nELKI is missing, so its rows have no ratio. Install Debian's elki, or set ELKI_JAR."
        )
    heading("Speed", "Work", "Ours", "ARI", "Peer", "Its time", "Times faster")
    races = []
    with Service() as service:
        for compare in (_against_elki, _against_scikit_learn, _upload):
            for race in compare(service):
                row(*race.cells())
                races.append(race)
    lmclus = [race for race in races if race.peer == "ELKI LMCLUS"]
    if ratios := [race.theirs / race.ours for race in lmclus if race.theirs]:
        over = "over " * any(race.stopped for race in lmclus)
        print(f"\nLMCLUS, geometric mean: {over}{geometric_mean(ratios):.3g} times faster.")
    return races


def _job(
    service: Service, data: tuple[Floats, Ints], algorithm: str, **params: float
) -> tuple[float, float]:
    """Its time, and its ARI."""
    ours, model_id = service.time_job(data[0], algorithm, **params)
    return ours, ari(data[1], labels_of(service.client, model_id))


def _elki(points: Floats, algorithm: str, options: dict[str, float]) -> float | None:
    return elki.seconds(points, algorithm, options) if elki.is_installed() else None


def _against_elki(service: Service) -> Iterator[Race]:
    for name in ("D3", "D7", "D9", "D14"):
        kind = TABLE_1[name]
        data = kind.draw()
        ours, score = _job(service, data, "lmclus", **kind.params)
        options: dict[str, float] = {
            "lmclus.maxdim": kind.most_dimension,
            "lmclus.sampling-level": kind.n_clusters,
            "lmclus.minsize": kind.n_rows // 100,
            "lmclus.threshold": 1,
            "lmclus.seed": 0,
        }
        theirs = _elki(data[0], "correlation.LMCLUS", options)
        work = f"LMCLUS, {name}: {kind.n_rows:,} × {kind.n_features}"
        yield Race(work, ours, "ELKI LMCLUS", theirs, score)

    data = oriented_subspaces(100_000)
    ours, score = _job(service, data, "orclus", n_clusters=5, subspace_dim=6)
    options = {
        "projectedclustering.k": 5,
        "projectedclustering.k_i": 15,
        "projectedclustering.l": 6,
    }
    theirs = _elki(data[0], "correlation.ORCLUS", options | {"orclus.seed": 0})
    yield Race("ORCLUS, 100,000 × 20", ours, "ELKI ORCLUS", theirs, score)

    data = boxes(100_000)
    ours, score = _job(service, data, "sepc", **SEPC_PARAMS)
    options = {"projectedclustering.k": 5, "projectedclustering.l": 40, "proclus.seed": 0}
    theirs = _elki(data[0], "subspace.PROCLUS", options)
    yield Race("SEPC, 100,000 × 200", ours, "ELKI PROCLUS", theirs, score)


def _against_scikit_learn(service: Service) -> Iterator[Race]:
    data = boxes(500_000, 50, 8, 15, outliers=0)
    ours, score = _job(service, data, "lac", n_clusters=8)
    theirs = seconds(lambda: KMeans(8, n_init=3, random_state=0).fit(data[0]), 3)
    yield Race("LAC, 500,000 × 50", ours, "KMeans, 3 starts", theirs, score)

    points, truth = TABLE_1["D9"].draw()
    ours, model_id = service.time_job(points, "auto")
    score = ari(truth, labels_of(service.client, model_id))
    mixture = GaussianMixture(8, random_state=0)
    theirs = seconds(lambda: mixture.fit(points), 3)
    yield Race("auto, 80,000 × 30", ours, "GaussianMixture, told k", theirs, score)

    bulk = partial(service.classify_in_bulk, model_id, points)
    ours, theirs = in_turn(bulk, lambda: mixture.predict_proba(points), 7)
    yield Race("/classify, 80,000 points", ours, "its predict_proba, in process", theirs)

    http, one = service.client.http, {"model_id": model_id, "points": points[:1].tolist()}
    ours, theirs = in_turn(
        lambda: http.post("/classify", json=one).raise_for_status(),
        lambda: http.get("/health").raise_for_status(),
        500,
    )
    yield Race("/classify, one point", ours, "our /health", theirs)


def _upload(service: Service) -> Iterator[Race]:
    file = write_csv(manifolds(1_000_000, 20, (2, 3, 4))[0], service.folder / "upload.csv")
    ours, theirs = in_turn(lambda: service.client.upload(file), lambda: csv.read_csv(file), 7)
    work = f"Upload, 1,000,000 × 20 CSV of {file.stat().st_size / 1e6:.0f} MB"
    yield Race(work, ours, "pyarrow, parsing alone", theirs)
