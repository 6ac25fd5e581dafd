from datetime import UTC, datetime

import numpy as np
import pytest

from app.report import JobEntry, ModelEntry, render_index, render_report
from core.model import Change, Confusion, Lineage, Model, Projection, Split
from core.recipe import Recipe
from core.registry import ALGORITHMS
from core.training import Data, train

MARKUP = "</title><img src=x onerror=alert(1)><b>bold</b>"
INJECTED = "script, img, b, [onerror], [onmouseover]"
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
def show(page):
    """Load HTML, and check that it fetches nothing and that no name became an element."""
    requests = []
    page.on("request", lambda request: requests.append(request.url))

    def show(html):
        page.set_content(html)
        assert requests == []
        assert page.locator(INJECTED).count() == 0
        return page

    return show


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gets_a_report_in_which_names_stay_text(show, fitted, algorithm):
    model = fitted(algorithm)
    model.warnings.append(MARKUP)
    page = show(render_report(model, MARKUP))
    assert page.inner_text("h1") == MARKUP
    assert MARKUP in page.inner_text(".warnings")
    assert page.locator("#projection .dots").count() >= len(model.clusters)
    assert page.locator("#confusion td").count() >= 4
    for cluster in model.clusters:
        card = page.locator(f"#cluster-{cluster.id}")
        assert cluster.explanation.summary[:300] in card.inner_text()
        assert card.locator(".curve").first.bounding_box()["height"] > 20
    for width in (1200, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(
    ("algorithm", "part"),
    [
        ("lmclus", ".cluster .rule"),
        ("lmclus", ".relations li"),
        ("lac", "#weights td[title]"),
        ("sepc", ".ranges .span"),
        ("classifier", "#roc .curve"),
        ("classifier", "#candidates .won"),
        ("classifier", "#reliability circle"),
        ("auto", "#selection h3:text('flats')"),
        ("auto", "#counts .marker"),
        ("auto", "#clusters th:text('Stability')"),
    ],
)
def test_each_algorithm_shows_its_own_evidence(show, fitted, algorithm, part):
    assert show(render_report(fitted(algorithm), "Title")).locator(part).count() > 0


def test_the_tree_puts_clusters_that_merge_first_side_by_side(show):
    rng = np.random.default_rng(0)
    sizes = {0: 160, 100: 140, 12: 120, 112: 100}  # so clusters 0 and 2 are near, and 1 and 3
    points = np.vstack([rng.normal(center, 1, (size, 2)) for center, size in sizes.items()])
    model = train(Data(points, ["a", "b"]), Recipe("auto", ALGORITHMS["auto"].params())).model
    page = show(render_report(model, "Four"))
    assert page.locator("#tree .marker").all_text_contents() == ["0", "2", "1", "3"]


@pytest.mark.parametrize("algorithm", ["auto", "classifier"])
def test_a_clusters_name_stands_in_the_table_the_plot_and_its_card(show, fitted, algorithm):
    model = fitted(algorithm)
    model.clusters[0].name, model.clusters[1].name = "idle", MARKUP
    page = show(render_report(model, "Named"))
    for place in "#clusters", "#projection", "#cluster-0 h3":
        assert "idle" in page.text_content(place)
    assert MARKUP in page.inner_text("#cluster-1 h3")


def test_a_refit_says_what_became_of_each_cluster(show, fitted):
    def change(kind, before, after):
        names = [MARKUP if cluster == 4 else None for cluster in before]
        summary = f"{MARKUP} {kind}"
        return Change(kind=kind, before=before, names=names, after=after, shared=1, summary=summary)

    model = fitted("auto")
    model.clusters[1].name = "busy"
    changes = [
        change("continued", [0], [0]),
        change("merged", [1, 2, 3], [1]),
        change("vanished", [4], []),
    ]
    model.lineage = Lineage(model_id=MARKUP, n_compared=400, shared=0.9, changes=changes)
    page = show(render_report(model, "Refit"))
    assert page.locator("#lineage dd").all_inner_texts() == ["0", "1", "0", "3", "0", "1"]
    rows = [" ".join(row.split()) for row in page.locator("#lineage tbody tr").all_inner_texts()]
    assert rows == [
        f"Vanished 4 {MARKUP} – {MARKUP} vanished",
        f"Merged 1 2 3 1 busy {MARKUP} merged",
        f"Went on 0 0 {MARKUP} continued",
    ]
    assert page.locator(".cluster:has(.merged)").get_attribute("id") == "cluster-1"
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_long_name_wraps_only_between_its_words(show, fitted):
    model, words = fitted("auto"), ["average_", "monthly_", "transaction", "Amount"]
    model.clusters[0].explanation.traits[0].feature = "".join(words)
    page = show(render_report(model, "Long"))
    page.set_viewport_size({"width": 390, "height": 800})
    lines = page.locator(".traits .name").first.evaluate(
        """cell => [...cell.childNodes].filter(node => node.data).map(node => {
            const range = document.createRange();
            range.selectNode(node);
            return [node.data, range.getClientRects().length];
        })"""
    )
    assert lines == [[word, 1] for word in words]


def test_the_page_stays_small_however_large_the_model():
    rng = np.random.default_rng(0)
    data = Data(rng.normal(size=(40, 4000)), [f"gene {j}" for j in range(4000)])
    recipe = Recipe("lac", ALGORITHMS["lac"].params(n_clusters=2, n_init=1, h=1))
    model = train(data, recipe).model
    assert len(render_report(model, "Wide")) < 100_000

    model.clusters = [model.clusters[0].model_copy(update={"id": i}) for i in range(1000)]
    labels = rng.integers(1000, size=100_000).tolist()
    model.projection = Projection(points=rng.normal(size=(100_000, 2)), labels=labels)
    names = [str(i) for i in range(300)]
    model.metrics.confusion = Confusion(truth=names, found=names, counts=[[1] * 300] * 300)
    assert len(render_report(model, "Many")) < 1_000_000


def test_an_imported_model_with_odd_parts_still_renders(show, fitted):
    model = fitted("classifier")
    model.n_rows, model.projection = 0, Projection(points=[[1e308, 0], [-1e308, 0]], labels=[0, 1])
    model.reference = None  # It would count more rows than the model has.
    validation, cluster = model.metrics.cross_validation, model.clusters[0]
    validation.confusion.counts, validation.roc.false_alarm = [[1, 2, 3]], []
    cluster.spectrum, cluster.weights = np.array([]), np.zeros(6)
    cluster.splits = [Split(dimension=0, threshold=0, goodness=0, trials=0, edges=[], counts=[3])]
    cluster.density.marginals[0].log_density[3] = 1e100
    page = show(render_report(Model.model_validate_json(model.model_dump_json()), "Odd"))
    paths = page.eval_on_selector_all("path", "all => all.map(p => p.getAttribute('d')).join()")
    assert "nan" not in paths
    assert "inf" not in paths


def test_the_index_links_to_reports_and_docs(page):
    jobs = [
        JobEntry("j1", "succeeded", "auto", NOON, model_id="m1"),
        JobEntry("j2", "failed", "lac", NOON, error=MARKUP),
        JobEntry("j3", "running", "sepc", NOON, progress=0.4, phase="searching"),
    ]
    model = ModelEntry("m1", "auto", 3, 1500, 5, NOON, [MARKUP], source=f"{MARKUP}.csv")
    page.set_content(render_index(jobs, [model]))
    assert page.locator(f"main :is({INJECTED})").count() == 0
    assert page.inner_text("#models").count(MARKUP) == 2
    assert page.locator("a[href='models/m1/report']").count() == 2
    assert page.locator("a[href='docs']").count() == 1
    assert all(text in page.inner_text("#jobs") for text in (MARKUP, "searching", "12:00 UTC"))


def test_an_empty_index_says_how_to_start():
    assert "POST /datasets" in render_index([], [])
