"""Which view of the rows wins: the most specific one whose claim the data bears out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from core.algorithms.auto.population import categories_mark_groups, is_one_population
from core.algorithms.auto.proposal import Counts, Proposal
from core.algorithms.auto.sizes import without_tiny_clusters
from core.algorithms.auto.views import columns, curves, directions, expression, flats, subspaces
from core.data.categories import Mixed, Rows
from core.data.terms import term_weights, weigh_terms
from core.numerics.arrays import NARROW, Floats, Points, spaced_rows
from core.numerics.geometry import principal_axes
from core.numerics.parallel import Speculative
from core.progress import Progress, pinned

ROWS_PER_FEATURE = 3
"""With fewer, half of the rows cannot confirm a flat."""
DIFFUSE_AXES = 30
"""Rows whose variance is spread over as many axes are all about equally far apart. Pictures and
signals use 2 to 13, gene expression 6 to 29, and sentence embeddings 37 and more."""
JUDGED_ROWS = 1500
"""Enough to show the spectrum of a few hundred features."""
OFF_SPHERE = 1e-3
"""The share of the variance of the rows' squared lengths that rounding may leave."""


class Choice(NamedTuple):
    proposal: Proposal | None
    """None for one cluster."""
    reasons: list[str]
    """Why each view was passed over, and last why the winner won."""


def choose(points: Rows, counts: Counts, rng: Generator, progress: Progress) -> Choice:
    if counts.most == 1:
        return Choice(None, ["One cluster was asked for."])
    reasons: list[str] = []
    if isinstance(points, Mixed):
        proposal = _of_mixed(points, counts, rng, progress, reasons)
    elif isinstance(points, np.ndarray):
        proposal = _of_dense(points, counts, rng, progress, reasons)
    else:
        reasons.append("Sparse rows are weighted as terms are, and compared by direction.")
        weighted = weigh_terms(points, term_weights(points))
        proposal = _by_direction(weighted, counts, rng, progress, reasons)
    if proposal and not proposal.assign:
        proposal = without_tiny_clusters(proposal, counts)
        if proposal.n_clusters == 1:
            return Choice(None, [*reasons, "All but a few of the rows fall in one cluster."])
    return Choice(proposal, reasons)


def _of_mixed(
    table: Mixed, counts: Counts, rng: Generator, progress: Progress, reasons: list[str]
) -> Proposal | None:
    points, coding = table
    numbers = np.delete(points, coding.columns, axis=1)
    if categories_mark_groups(points, coding, rng) or (counts.least > 1 and not numbers.size):
        reasons.append("The categories are compared, beside the straightened numbers.")
        return columns.propose(points, counts, rng, progress, coding)
    reasons.append("No categorical feature depends on any other feature.")
    proposal = _of_dense(numbers, counts, rng, progress, reasons) if numbers.size else None
    return replace(proposal, assign=None) if proposal else None  # only parts hold categories


def _of_dense(
    points: Floats, counts: Counts, rng: Generator, progress: Progress, reasons: list[str]
) -> Proposal | None:
    """Most tables end with the view of the columns, so that is begun beside the earlier views."""
    if points.shape[1] > NARROW:
        return _first_that_holds(points, counts, rng, progress, reasons)
    seed = rng.integers(2**63)

    def compare_columns(own_progress: Progress) -> Proposal:
        return columns.propose(points, counts, np.random.default_rng(seed), own_progress)

    with Speculative(compare_columns, pinned(progress, 0.4)) as by_columns:
        return _first_that_holds(points, counts, rng, progress, reasons, by_columns)


def _first_that_holds(
    points: Floats,
    counts: Counts,
    rng: Generator,
    progress: Progress,
    reasons: list[str],
    by_columns: Speculative[Proposal] | None = None,
) -> Proposal | None:
    def because(reason: str, proposal: Proposal | None) -> Proposal | None:
        reasons.append(reason)
        return proposal

    (n_rows, width), later = points.shape, pinned(progress, 0.4)
    sample = points[spaced_rows(n_rows, JUDGED_ROWS)]
    on_exact = by_columns.stop if by_columns else None
    if width > NARROW and _lie_on_a_sphere(sample):
        found = None
        reasons.append("The rows are all equally long, as embeddings are, so they lie on no flats.")
    elif width > NARROW and n_rows < ROWS_PER_FEATURE * width:
        found = None
        reasons.append("The rows are too few for their width to confirm a flat.")
    elif not (found := flats.seek(points, counts.least, rng, pinned(progress, 0), on_exact)):
        reasons.append("No flats were found that halves of the rows would give again.")
    elif found.are_distinct and found.are_exact:
        exact = "Each cluster is a flat plus even noise, and halves of the rows give the same."
        return because(exact, found.propose(counts, rng))
    elif found.n_clusters < counts.least:
        reasons.append(f"The rows hold only {found.n_clusters} rough flats.")
        found = None

    if proposal := subspaces.propose(points, counts, rng, later):
        return because("The rows fall apart into independent subspaces.", proposal)
    if width <= NARROW and (proposal := curves.propose(points, counts, rng, later)):
        return because("Gaps part the rows, along lines that are not straight.", proposal)
    if counts.least == 1 and not (found and found.are_distinct) and is_one_population(points, rng):
        return because("No column has two modes, and one ellipsoid fits their ranks best.", None)
    if by_columns and not (found and found.are_thin):
        table = by_columns.result()
        if not found or found.n_clusters > counts.most or found.are_divided_by(table, rng):
            return because("The columns are few, so their straightened values are compared.", table)
    if found:
        return because("Halves of the rows give the same rough flats.", found.propose(counts, rng))
    if _lie_on_a_sphere(sample) or _axes_in_use(sample) >= DIFFUSE_AXES:
        reasons.append("The rows vary along many axes, so they are compared by direction.")
        return _by_direction(points, counts, rng, later, reasons)
    wide = "The rows are wide but vary along few axes, so those that express each other are linked."
    return because(wide, expression.propose(points, counts, rng, later))


def _by_direction(
    points: Points, counts: Counts, rng: Generator, progress: Progress, reasons: list[str]
) -> Proposal | None:
    if not (proposal := directions.propose(points, counts, rng, progress)):
        reasons.append("Two halves of the rows give clusters that have nothing in common.")
    return proposal


def _lie_on_a_sphere(sample: Floats) -> bool:
    """As normalised embeddings do. However shifted, their squared lengths are linear in them."""
    n_rows, width = sample.shape
    if n_rows < 1.5 * width:
        return False
    centered = sample - sample.mean(axis=0)
    squares = np.einsum("ij,ij->i", centered, centered)
    gram = centered.T @ centered + (1e-9 * squares.sum() / width or 1) * np.eye(width)
    fitted = centered @ np.linalg.solve(gram, centered.T @ squares)
    return bool((squares - fitted).var() < OFF_SPHERE * squares.var())


def _axes_in_use(sample: Floats) -> float:
    """The participation ratio: as many equal variances would be as concentrated as these."""
    _, variances, _, total = principal_axes(sample)
    return float(1 / ((variances / total) ** 2).sum()) if total > 0 else 0.0
