from core.algorithms.auto.contest import *
from core.partition import *
from core.refinement.shapes import Sample
from core.model import Candidate


class AutoParams(CountedParams):
    pass


def count_clusters(*a):
    return 2


def fit(points, params, rng, progress):
    sample = Sample.of(points[sample_rows(len(points), 4000, rng)])
    search = Search(sample, "any", min(10, max(len(sample) // 4, 1)), params.n_clusters)
    states = refine_starts(search, rng)
    best = max(states.values(), key=lambda s: rank(search, s))
    best = states["divided"] = divide(search, best, rng)
    labels = best.assign(points)
    if labels.max() < 0:
        return Partition(labels * 0, [Group()], params)
    return Partition(
        labels,
        [Group(axis_parallel=bool(a)) for a in best.shapes.choice.axis_parallel],
        params,
        defers_to_density=True,
        candidates=[
            Candidate(name=n, n_clusters=s.n_clusters, score=s.score / len(sample), won=s is best)
            for n, s in states.items()
        ],
    )
