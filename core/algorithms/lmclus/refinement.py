"""Likelihood settles what thresholds cannot: rows where manifolds cross, outliers, overlaps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from core.algorithms.lmclus.search import Division, route
from core.algorithms.lmclus.separation import Separation
from core.algorithms.refinement.moves import Search
from core.algorithms.refinement.shapes import Sample
from core.numerics.arrays import OUTLIER, Floats, Ints, rows_by_label
from core.progress import Progress, pinned

STEPS = 12
"""A bound on the work: reassignment stops as soon as the rows settle."""
SECOND_LOOKS = 2
"""The first may leave a part that is still crowded."""
SENSITIVITY_DIVISOR = 50
"""A second look divides Γ by this, which admits cuts with no valley: the likelihood judges them."""


def refine(
    sample: Floats,
    found: list[list[Separation]],
    division: Division,
    rng: Generator,
    progress: Progress,
) -> tuple[Callable[[Floats], Ints], list[list[Separation]]]:
    """What labels any rows, and for each cluster the separations of its largest piece."""
    search = Search(Sample.of(sample), "oriented", division.min_size, progress=pinned(progress))
    pieces = route(sample, found)
    state = search.optimise(pieces, STEPS, STEPS)
    eager = replace(division, sensitivity=division.sensitivity / SENSITIVITY_DIVISOR)
    for _ in range(SECOND_LOOKS):
        # Clusters with no valley between them have stayed one crowded group: search that again.
        labels, more_pieces, more_found = state.labels.copy(), pieces.copy(), list(found)
        for rows in rows_by_label(state.labels, state.n_clusters):
            if division.is_crowded(len(rows) / len(sample)):
                within = eager.run(sample[rows], rng, search.progress)
                if len(within) > 1:
                    parts = route(sample[rows], within)
                    labels[rows] = parts + labels.max() + 1
                    more_pieces[rows] = parts + len(more_found)
                    more_found += within
        if len(more_found) == len(found):
            break
        divided = search.optimise(labels, STEPS, STEPS)
        if search.score(divided) > search.score(state):
            state, pieces, found = divided, more_pieces, more_found

    if state.labels.max() == OUTLIER:  # nothing stands out from the rest
        return lambda points: np.zeros(len(points), dtype=np.int64), [[]]
    members = rows_by_label(state.labels, state.n_clusters)
    largest = [np.bincount(pieces[rows], minlength=1).argmax() for rows in members]
    return state.assign, [found[piece] for piece in largest]
