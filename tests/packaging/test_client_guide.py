import re

from subspaced import Client


def test_the_examples_run_in_order(run_examples, deployment, pytestconfig):
    guide = (pytestconfig.rootpath / "docs/client.md").read_text()
    assert run_examples("client.md", "python").splitlines() == re.findall(r"print\(.*# (.*)", guide)
    printed = run_examples("client.md", "bash")
    assert "(idle)" in printed.partition("Since")[0].rpartition("found 3 clusters")[2]
    assert "No drift." in printed
    assert "lac found 3 clusters" in printed
    for table in ("lac.csv", "explained.csv"):
        assert len((deployment.folder / table).read_text().splitlines()) == 451


def test_every_method_is_named(pytestconfig):
    guide = (pytestconfig.rootpath / "docs/client.md").read_text()
    assert [name for name in vars(Client) if name[0] != "_" and f"`{name}`" not in guide] == []
