"""A table of text, numbers, yes/no and codes, whose even and odd rows are two clusters."""

import numpy as np

from tests.support.api import csv_text

HEADER = ["region", "spend", "member", "grade"]
ROWS = [
    [
        ("north", "south")[i % 2],
        round(5 + 9 * (i % 2) + noise, 2),
        ("no", "yes")[i % 2],
        1 + 6 * (i % 2),
    ]
    for i, noise in enumerate(np.random.default_rng(0).normal(size=120).tolist())
]
TABLE = csv_text(HEADER, ROWS)
