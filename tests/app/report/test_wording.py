from app.report.wording import colour, number, percent


def test_a_number_has_the_digits_that_its_spread_needs():
    assert [number(v) for v in (0.012345, -12345.6, 2e-12)] == ["0.0123", "−12,346", "2e−12"]
    assert number(1_000_000_002.54, spread=1.5) == "1,000,000,003"


def test_a_share_is_not_rounded_to_none_or_all():
    assert [percent(s) for s in (0, 1e-5, 0.25, 0.9999, 1)] == [
        "0%",
        "<0.1%",
        "25%",
        ">99.9%",
        "100%",
    ]


def test_fifty_clusters_and_the_outliers_each_have_a_colour():
    assert len({colour(cluster) for cluster in range(-1, 50)}) == 51
