"""The label that a row ends up with, from what its algorithm and the density each make of it."""

from dataclasses import dataclass

import numpy as np

from core.density.calibration import typicality
from core.density.parts import FREEDOM
from core.model import Calibration
from core.numerics.arrays import OUTLIER, Floats, Ints, Mask, rows_by_label

OUTLIER_DISTANCE = 6
"""A row that is this many times as far from every part as is usual belongs to no cluster."""
ATYPICAL_BELOW = 0.002
"""A row below this fits no cluster, whatever its label. The calibration has a dozen such rows."""


@dataclass(frozen=True)
class LabelRule:
    calibration: Calibration
    outlier_rate: float
    """Of the rows that the algorithm left out, those that are less typical stay out."""
    defers: bool
    """Whether the density has the last word on every row. It always has on a row with gaps, for
    which the algorithm saw stand-ins."""
    outlier_below: Floats | None = None
    """(k,), for a density of parts, which alone decides the outliers: see `outlier_levels`."""

    def labels(
        self, own: Ints, predicted: Ints, log_density: Floats, has_gaps: Mask, is_blank: Mask
    ) -> Ints:
        """(n,) each. `own` is the algorithm's label, and `predicted` the density's."""
        if self.outlier_below is not None:
            outside = log_density < self.outlier_below[predicted]
        else:
            outside = own == OUTLIER
            outside[outside] = (
                typicality(log_density[outside], self.calibration) < self.outlier_rate
            )
        final = np.where(outside | is_blank, OUTLIER, predicted)
        return final if self.defers else np.where(has_gaps, final, own)

    def atypical(self, labels: Ints, log_density: Floats) -> Mask:
        """The rows that fit no cluster."""
        calibration = self.calibration
        level = np.interp(ATYPICAL_BELOW, calibration.typicalities, calibration.log_densities)
        return np.asarray((labels == OUTLIER) | (log_density < level))


def outlier_levels(log_density: Floats, labels: Ints, n_clusters: int, width: int) -> Floats:
    """(k,): the log density at `OUTLIER_DISTANCE` from each cluster.

    Far out, a Student t falls as the distance to the power of its freedom plus the width.
    """
    members = rows_by_label(labels, n_clusters)
    usual = np.array([np.median(log_density[rows]) if len(rows) else 0 for rows in members])
    return np.asarray(usual - (FREEDOM + width) * np.log(OUTLIER_DISTANCE))
