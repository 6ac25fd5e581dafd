"""What people bring, beside what they would run on it: embeddings, tables and labelled digits."""

from functools import partial
from pathlib import Path

import evoc
import faiss
import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import StandardScaler

from benchmarks.corpus import sets_of
from benchmarks.scores import ari, labels_of
from benchmarks.service import Service
from benchmarks.tables import duration, heading, row, seconds
from benchmarks.workloads import public_set, topics, write_npy
from core.numerics.arrays import Floats, Ints, Reals

N_ROWS, N_TOPICS = 200_000, 100
BULK_ROWS = 20_000


def embeddings() -> None:
    points, truth = topics(N_ROWS, N_TOPICS)
    found: dict[str, Ints] = {}
    evoc.EVoC().fit(points[:3000])  # so that compiling it is not timed
    peers = {
        "faiss k-means": seconds(lambda: found.update(told=_spherical_k_means(points)), 3),
        "EVoC": seconds(lambda: found.update(alone=evoc.EVoC(random_state=0).fit_predict(points))),
    }
    heading(f"Embeddings, {N_ROWS:,} × 384", "Work", "Ours", "ARI", "Peer", "Its time", "Its ARI")
    with Service() as service:
        file = write_npy(points, service.folder / "topics.npy")
        runs = {"told": {"n_clusters": N_TOPICS}, "alone": {}}
        for (run, params), (peer, theirs) in zip(runs.items(), peers.items(), strict=True):
            ours, model_id = service.time_job(file, "auto", **params)
            scores = ari(truth, labels_of(service.client, model_id)), ari(truth, found[run])
            row(run, duration(ours), f"{scores[0]:.3f}", peer, duration(theirs), f"{scores[1]:.3f}")
        _classify(service, model_id, points[:BULK_ROWS].astype(np.float64))


def everyday(corpus: Path | None, data: Path | None) -> None:
    if corpus is None or data is None:
        print("\nEveryday sizes are left out. Name their folders with --corpus and --data.")
        return
    heading("Everyday sizes", "Work", "Ours", "Peer", "Its time", "Ours over its")

    def show(work: str, ours: float, peer: str, theirs: float) -> None:
        row(work, duration(ours), peer, duration(theirs), f"{ours / theirs:.2f}")

    with Service() as service:
        tables = [np.asarray(each.points) for each in sets_of(corpus, "tables")]
        ours = sum(service.time_job(points, "auto")[0] for points in tables)
        theirs = sum(seconds(partial(_silhouette_sweep, points)) for points in tables)
        show(
            f"auto on {len(tables)} tables", ours, "KMeans and silhouettes, k from 2 to 10", theirs
        )

        points, truth = public_set(data, "optdigits_train")
        body = {"points": points.tolist(), "labels": truth.astype(str).tolist()}
        dataset_id = (
            service.client.http.post("/datasets", json=body).raise_for_status().json()["id"]
        )
        ours = seconds(lambda: service.run(dataset_id, "classifier"), 3)
        theirs = seconds(lambda: RandomForestClassifier(random_state=0).fit(points, truth), 3)
        show("classifier on optdigits", ours, "RandomForestClassifier", theirs)


def _classify(service: Service, model_id: str, points: Floats) -> None:
    heading("/classify on that model", "Points", "Time", "Points a second")
    one = {"model_id": model_id, "points": points[:1].tolist()}
    times = {
        1: seconds(lambda: service.client.http.post("/classify", json=one).raise_for_status(), 500),
        len(points): seconds(partial(service.classify_in_bulk, model_id, points), 7),
    }
    for count, took in times.items():
        row(f"{count:,}", duration(took), f"{count / took:,.0f}")


def _spherical_k_means(points: Reals) -> Ints:
    peer = faiss.Kmeans(points.shape[1], N_TOPICS, niter=20, spherical=True)
    peer.train(points)
    return np.asarray(peer.assign(points)[1])


def _silhouette_sweep(points: Floats) -> None:
    standardised = StandardScaler().fit_transform(points)
    for count in range(2, 11):
        labels = KMeans(count, n_init=3, random_state=0).fit_predict(standardised)
        silhouette_score(standardised, labels)
