"""The medians that stand in for missing cells. Those of a large table are of a sample."""

import numpy as np

from app.ingest.matrix import blocks
from app.ingest.matrix.blocks import Blocks
from core.numerics.arrays import Floats, Ints

_MEDIAN_ROWS = 20_000
"""A column without gaps needs its median only for later points; this many rows fix it well."""
_LEAST_CELLS = 64
"""Of each column with gaps, however many such columns there are."""


def medians_of(points: Blocks, n_missing: Ints | None = None) -> Floats:
    """Of each column's known cells. `n_missing`: how many cells each column lacks, if any do."""
    medians = _of_sampled_rows(points)
    if n_missing is not None and not points.sparse:
        gappy = np.flatnonzero(n_missing)
        medians[gappy] = _of_known_cells(points.columns(gappy), points.shape[0] - n_missing[gappy])
    return medians


def _of_sampled_rows(points: Blocks) -> Floats:
    sample = points.sample(_MEDIAN_ROWS)
    if isinstance(sample, np.ndarray):
        medians: Floats = np.median(sample, axis=0, overwrite_input=True)
        return medians
    # Only a column that is at least half full can have a median other than zero.
    medians, by_column = np.zeros(points.shape[1]), sample.tocsc()
    for position in np.flatnonzero(2 * np.diff(by_column.indptr) >= sample.shape[0]):
        column = by_column[:, [position]].toarray()
        known = column[~np.isnan(column)]
        medians[position] = np.median(known) if known.size else 0.0
    return medians


def _of_known_cells(points: Blocks, n_known: Ints) -> Floats:
    """Each column is sampled at its own rate, so that one that is nearly empty is taken whole."""
    width = points.shape[1]
    room = min(max(blocks.SAMPLE_VALUES // width, _LEAST_CELLS), int(n_known.max()))
    rates, rng = room / n_known, np.random.default_rng(0)
    cells, counts = np.full((width, room), np.nan), np.zeros(width, np.int64)
    for _, block in points:
        # One draw for each row, in order, so the sample does not depend on the blocks.
        is_taken = (rng.random((len(block), 1)) < rates) & ~np.isnan(block)
        columns, rows = np.nonzero(is_taken.T)
        places = counts[columns] + np.arange(len(columns)) - np.searchsorted(columns, columns)
        fits = places < room
        cells[columns[fits], places[fits]] = block[rows[fits], columns[fits]]
        counts = np.minimum(counts + is_taken.sum(axis=0), room)
    cells.sort(axis=1)
    every = np.arange(width)
    medians: Floats = (cells[every, (counts - 1) // 2] + cells[every, counts // 2]) / 2
    return medians
