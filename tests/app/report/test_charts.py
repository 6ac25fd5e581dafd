import re

import numpy as np
import pytest
from scipy.stats import norm

from app.report import charts
from app.report.canvas import Scale
from core.model import KNOTS, Histogram, Split


def test_ticks_fall_on_round_values_and_differ_despite_an_offset():
    assert Scale(0, 10, 0, 100).ticks() == [(20 * i, str(2 * i)) for i in range(6)]
    labels = [tick.label for tick in Scale(1e9, 1e9 + 2, 0, 100).ticks(2)]
    assert labels == ["1,000,000,000", "1,000,000,001", "1,000,000,002"]


def test_a_density_that_fits_exactly_runs_along_the_tops_of_its_bars(fitted):
    knots = np.linspace(-3.3, 3.3, KNOTS)
    counts = (1e6 * 0.2 * norm.pdf(knots)).round().astype(int)
    model = fitted("lmclus")
    model.clusters[0].density.marginals[0] = Histogram(
        start=-3.3, step=0.2, counts=counts.tolist(), log_density=norm.logpdf(knots).tolist()
    )
    chart = charts.densities(model.clusters[0], model.features)[0]
    tops = [float(top) for top in re.findall(r"V([\d.]+)H", chart.bars)]
    curve = [float(y) for y in re.findall(r",([\d.]+)", chart.curve)]
    assert tops == pytest.approx(curve, abs=0.2)


def test_a_split_is_coloured_up_to_its_threshold():
    edges, counts = [0, 1, 2, 3, 4], [9, 1, 4, 5]
    split = Split(dimension=1, threshold=2, goodness=3, trials=9, edges=edges, counts=counts)
    chart = charts.split(split, 1)
    assert chart.rule == charts.WIDTH / 2
    assert chart.bars.count("M") == chart.muted_bars.count("M") == 2
