"""The papers' accuracy tables."""

import json
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file

from benchmarks.scores import accuracy, ari, labels_of, purity
from benchmarks.service import Service
from benchmarks.tables import heading, row
from benchmarks.workloads import SEPC_PARAMS, TABLE_1, lac_example, public_set
from core.numerics.arrays import Floats, Ints
from core.synthetic import boxes, oriented_subspaces

TUNED = json.loads(Path(__file__).with_name("paper_specs.json").read_text())
"""The papers tuned their parameters for each real set. These are ours."""
SEEDS = 5


def measure(folder: Path | None) -> None:
    with Service() as service:
        _manifold_sets(service)
        _other_synthetic_sets(service)
        if folder is None:
            print("\nThe public sets are left out. Name their folder with --data.")
            return
        _lmclus_on_public_sets(service, folder)
        _public_sets(service, folder)
        _classifier(service, folder)


def _runs(
    service: Service, data: Floats | Path, algorithm: str, seeds: int = 1, **spec: Any
) -> list[Ints]:
    dataset_id = service.client.upload(data).id
    models = [service.run(dataset_id, algorithm, seed=seed, **spec) for seed in range(seeds)]
    return [labels_of(service.client, model_id) for model_id in models]


def _manifold_sets(service: Service) -> None:
    heading(
        "Linear manifolds: purity, ARI and exact draws",
        "Set",
        "Paper's purity",
        "LMCLUS",
        "LMCLUS, unrefined",
        "Unrefined, Γ = 4",
        "auto",
    )
    for name, kind in TABLE_1.items():
        unrefined = kind.params | {"refine": False}
        variants = (kind.params, unrefined, unrefined | {"sensitivity": 4})
        specs = [*(("lmclus", params) for params in variants), ("auto", {})]
        scores = np.zeros((SEEDS, len(specs), 3))
        for seed in range(SEEDS):
            points, truth = kind.draw(seed)
            dataset_id = service.client.upload(points).id
            for column, (algorithm, params) in enumerate(specs):
                model = service.client.fit(dataset_id, algorithm, params=params)
                found = labels_of(service.client, model.id)
                exact = sorted(cluster.dimension for cluster in model.clusters) == kind.dimensions
                scores[seed, column] = purity(truth, found), ari(truth, found), exact
        cells = [
            f"{pure:.3f}, {agreement:.3f}, {exact * SEEDS:.0f}"
            for pure, agreement, exact in scores.mean(axis=0)
        ]
        row(name, f"{kind.purity:.2f}", *cells)


def _other_synthetic_sets(service: Service) -> None:
    def compare(
        name: str, paper: float, draw: Callable[[int], tuple[Floats, Ints]], *spec: Any
    ) -> None:
        scores = [
            [
                accuracy(truth, *_runs(service, points, algorithm, params=params))
                for algorithm, params in (spec, ("auto", {}))
            ]
            for points, truth in map(draw, range(SEEDS))
        ]
        row(name, f"{paper:.2f}", *(f"{100 * score:.2f}" for score in np.mean(scores, axis=0)))

    heading("Other synthetic sets, % right", "Set", "Paper", "Its algorithm", "auto")
    orclus = "orclus", {"n_clusters": 5, "subspace_dim": 6}
    compare("ORCLUS, 10,000 × 20", 96.34, lambda s: oriented_subspaces(10_000, seed=s), *orclus)
    compare("ORCLUS, 100,000 × 20", 99.57, lambda s: oriented_subspaces(100_000, seed=s), *orclus)
    compare("SEPC, 100,000 × 200", 99.96, lambda s: boxes(100_000, seed=s), "sepc", SEPC_PARAMS)
    compare("LAC, example 1", 88.6, lambda s: lac_example(1, s), "lac", {"n_clusters": 3})
    compare("LAC, example 2", 99.5, lambda s: lac_example(2, s), "lac", {"n_clusters": 2})
    compare("LAC, example 3", 99.92, lambda s: lac_example(3, s), "lac", {"n_clusters": 2})


def _digits(folder: Path, parity: int) -> tuple[Floats, Ints]:
    points, digit = public_set(folder, "optdigits_train")
    return points[digit % 2 == parity], digit[digit % 2 == parity]


def _lmclus_on_public_sets(service: Service, folder: Path) -> None:
    heading(
        "LMCLUS on public sets: % purity (clusters), ARI",
        "Set",
        "Paper",
        "Untuned",
        "Untuned, unrefined",
        "Tuned",
        "Tuned, unrefined",
    )
    for name, paper, (points, truth) in (
        ("control", "87 (8)", public_set(folder, "synthetic_control")),
        ("even_digits", "95 (5)", _digits(folder, 0)),
        ("odd_digits", "82 (7)", _digits(folder, 1)),
    ):
        cells = []
        for settings, refine in product(({}, TUNED[f"lmclus_{name}"]["params"]), (True, False)):
            params = {"max_dim": 2} | settings | {"refine": refine}
            runs = _runs(service, points, "lmclus", 2 * SEEDS, params=params)
            pure, agreement = np.mean([(purity(truth, r), ari(truth, r)) for r in runs], axis=0)
            count = np.median([found.max() + 1 for found in runs])
            cells.append(f"{100 * pure:.1f} ({count:g}), {agreement:.2f}")
        row(name, paper, *cells)


def _public_sets(service: Service, folder: Path) -> None:
    def compare(name: str, paper: str, data: tuple[Floats | Path, Ints], **params: Any) -> None:
        algorithm, cells = name.partition("_")[0], []
        tuned = TUNED.get(name)
        specs = [{"params": params}]
        if tuned:
            specs.append(tuned | {"params": params | tuned["params"]})
        for spec in specs:
            runs = _runs(service, data[0], algorithm, 2 * SEEDS, **spec)
            cells.append(f"{100 * np.mean([accuracy(data[1], r) for r in runs]):.1f}")
        row(name, paper, *cells, *[""] * (not tuned))

    heading("Public sets, % right", "Experiment", "Paper", "Untuned", "Tuned")
    regions = public_set(folder, "segmentation_2100")
    compare("sepc_segmentation", "77.3", regions, max_clusters=7, assign_outliers=True)
    for name, paper in (
        ("letter_oq", "69.1"),
        ("breast_wisconsin", "95.5"),
        ("pima", "70.4"),
        ("sonar", "61.5"),
    ):
        compare(f"lac_{name}", paper, public_set(folder, name), n_clusters=2)
    text = folder / "classic3.svmlight.gz"
    compare("lac_classic3", "97.4", (text, load_svmlight_file(text)[1].astype(int)), n_clusters=3)


def _classifier(service: Service, folder: Path) -> None:
    heading("Classifier, % of the test set right", "Set", "Mean", "Worst seed")
    pen, stroke = public_set(folder, "pendigits")
    splits = {
        "optdigits": [public_set(folder, f"optdigits_{part}") for part in ("train", "test")],
        "pendigits": [(pen[:7494], stroke[:7494]), (pen[7494:], stroke[7494:])],
        "segmentation": [public_set(folder, f"segmentation_{size}") for size in (210, 2100)],
    }
    for name, ((points, truth), (fresh, fresh_truth)) in splits.items():
        body = {"points": points.tolist(), "labels": truth.astype(str).tolist()}
        dataset_id = (
            service.client.http.post("/datasets", json=body).raise_for_status().json()["id"]
        )
        scores = []
        for seed in range(SEEDS):
            answer = service.client.classify(
                service.run(dataset_id, "classifier", seed=seed), fresh
            )
            scores.append(100 * np.mean(np.array(answer.labels, dtype=int) == fresh_truth))
        row(name, f"{np.mean(scores):.1f}", f"{min(scores):.1f}")
