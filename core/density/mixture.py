"""The one scoring path behind labels, posteriors and log density (eqs. 11 to 14), in log space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from core.data.gaps import has_gaps, zero_filled
from core.density.kernels import bayes_rule, log_sums
from core.density.marginals import Marginals
from core.density.part_likelihood import PartLikelihood
from core.density.shortlist import UNDECIDED, Shortlist
from core.numerics.arrays import Floats, Ints, Points, dense
from core.numerics.parallel import map_blocks
from core.progress import Progress, unobserved


class Likelihood(Protocol):
    width: int
    """Numbers that scoring holds for each point."""

    @property
    def nbytes(self) -> int: ...

    def __call__(self, block: Points) -> Floats:
        """log p(x | cluster), (k, n), for a block of scaled points."""

    def marginals(self) -> Marginals | None:
        """What scores dense rows with gaps. None if a gap counts as 0."""


class Scores(NamedTuple):
    posteriors: Floats
    """(n, classes)."""
    log_density: Floats
    """Of each row's known cells."""
    whole_log_density: Floats
    """The same, but for a row with gaps what a usual completion of it would have."""


def class_positions(cluster_labels: Sequence[str | None], classes: list[str]) -> Ints:
    """(k,): the class that each cluster belongs to."""
    position: dict[str | None, int] = {name: k for k, name in enumerate(classes)}
    return np.array([position[label] for label in cluster_labels], dtype=np.int64)


@dataclass(frozen=True)
class Mixture:
    likelihood: Likelihood
    priors: Floats
    classes: Ints | None = None
    """(k,): each cluster's class, in a classifier. Otherwise each cluster is its own."""
    temperature: float = 1
    reach: float | None = None
    """Of the shortlist that `assign` uses, if any."""

    def log_joint(self, log_likelihood: Floats) -> Floats:
        """log p(x, class), (classes, n), from log p(x | cluster), (k, n)."""
        joint = log_likelihood + np.log(self.priors)[:, None]
        if self.classes is None:
            return joint
        return log_sums(joint, self.classes, int(self.classes.max()) + 1)

    def score(self, block: Points) -> Scores:
        """For a block of scaled points, in which NaN marks a gap."""
        if not has_gaps(block):
            return self.weigh(self.likelihood(block))
        scores = self.weigh(self.likelihood(zero_filled(block)))
        if marginals := self._marginals:
            block = dense(block)
            share_known = 1 - np.isnan(block).mean(axis=1)
            rows = np.flatnonzero(share_known < 1)
            known, completed = marginals(block[rows])
            joint = self.log_joint(known)
            # Overstated odds add up over the features, so fewer of them need less correction.
            temperatures = 1 + (self.temperature - 1) * share_known[rows]
            scores = scores._replace(whole_log_density=scores.log_density.copy())
            scores.posteriors[rows] = bayes_rule(joint / temperatures)[0]
            scores.log_density[rows] = bayes_rule(joint)[1]
            scores.whole_log_density[rows] = bayes_rule(self.log_joint(completed))[1]
        return scores

    def weigh(self, log_likelihood: Floats) -> Scores:
        joint = self.log_joint(log_likelihood)
        posteriors, log_density = bayes_rule(joint)
        if self.temperature != 1:
            posteriors = bayes_rule(joint / self.temperature)[0]
        return Scores(posteriors, log_density, log_density)

    def log_likelihood(self, points: Points) -> Floats:
        """(k, n), for any number of scaled points."""
        blocks = map_blocks(
            lambda rows: self.likelihood(points[rows]), points.shape[0], self.likelihood.width
        )
        return np.concatenate(blocks, axis=1)

    def with_shortlist(self, sample: Points) -> "Mixture":
        """The same, with an `assign` that is quicker for rows like these scaled ones, if it can be.

        It then very rarely passes over the best part: see `core.density.shortlist`.
        """
        likelihood, shortlist = self.likelihood, self._shortlist
        if shortlist is None or not isinstance(likelihood, PartLikelihood):
            return self

        def reach_of(rows: slice) -> float:
            return shortlist.reach(
                dense(sample[rows]), likelihood.best_parts(sample[rows], self.priors)
            )

        return replace(self, reach=max(map_blocks(reach_of, sample.shape[0], likelihood.width)))

    def assign(self, points: Points, progress: Progress = unobserved) -> tuple[Ints, Floats]:
        """The hard rule (eq. 13) and the whole log density, for any number of scaled points."""
        n_rows, reach = points.shape[0], self.reach
        labels, log_density = np.empty(n_rows, np.int64), np.empty(n_rows)

        def assign_block(block: slice) -> None:
            progress(block.start / n_rows, "classifying the rows")
            rows: slice | Ints = block
            if reach and self._shortlist:
                labels[block], log_density[block] = self._shortlist.assign(
                    dense(points[block]), reach
                )
                rows = block.start + np.flatnonzero(labels[block] == UNDECIDED)
                if not len(rows):
                    return
            posteriors, _, log_density[rows] = self.score(points[rows])
            labels[rows] = posteriors.argmax(axis=1)

        map_blocks(assign_block, n_rows, points.shape[1] // 2 if reach else self.likelihood.width)
        return labels, log_density

    @cached_property
    def _shortlist(self) -> Shortlist | None:
        if not isinstance(self.likelihood, PartLikelihood):
            return None
        owners = np.arange(len(self.priors)) if self.classes is None else self.classes
        return self.likelihood.shortlist(owners, self.priors)

    @cached_property
    def _marginals(self) -> Marginals | None:
        return self.likelihood.marginals()
