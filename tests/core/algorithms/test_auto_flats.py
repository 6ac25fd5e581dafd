from dataclasses import replace

import numpy as np

from core.algorithms.auto.proposal import Counts
from core.algorithms.auto.views import flats
from core.progress import unobserved


def test_flats_are_weighed_against_a_finer_proposal_whose_sample_shares_no_row_with_theirs():
    rng = np.random.default_rng(0)
    centers = np.repeat([[0, 0, 0], [30, 0, 0]], 500, axis=0)
    found = flats.seek(rng.normal(centers), 2, rng, unobserved)
    finer = replace(
        found.propose(Counts(2, 2), rng), rows=np.arange(1000, 1030), labels=np.arange(30) % 3
    )
    assert not found.are_divided_by(finer, rng)
