from app.report import comparisons
from core.model import Confusion, Projection


def test_classes_are_ordered_so_that_their_clusters_make_a_diagonal():
    matrix = Confusion(truth=["a", "b"], found=["0", "1"], counts=[[1, 3], [8, 0]])
    grid = comparisons.confusion(matrix)
    assert (grid.rows, grid.values) == (["b", "a"], [[8, 0], [1, 3]])
    assert grid.shades == [[1, 0], [0.25, 0.75]]


def test_a_far_outlier_does_not_shrink_the_clusters(fitted):
    model = fitted("lmclus")
    points = [[0, 0], [0, 0], [1, 1], [1, 1], [1e6, 1e6]]
    model.projection = Projection(points=points, labels=[0, 0, 1, 1, -1])
    first, second = comparisons.scatter(model).markers
    assert second.x - first.x > comparisons.PLOT_WIDTH / 2
