import sys

from app.runtime.children import Children
from tests.support.api import eventually


def python(*lines):
    imports = "import time; from app.runtime.children import announce_ready"
    return [sys.executable, "-c", "\n".join([imports, *lines])]


def test_the_wait_ends_when_a_child_is_ready_and_it_may_then_print_freely(tmp_path):
    ready, printed = tmp_path / "ready", tmp_path / "printed"
    command = python(
        "time.sleep(0.2)",
        f"open({str(ready)!r}, 'w').close()",
        "announce_ready()",
        "print('more than a pipe holds' * 10_000, flush=True)",
        f"open({str(printed)!r}, 'w').close()",
        "time.sleep(60)",
    )
    with Children([command], announcing=True) as children:
        children.wait_until_ready()
        assert ready.exists()
        eventually(printed.exists)


def test_the_wait_ends_when_a_child_dies_before_it_is_ready(caplog):
    with Children([python("raise SystemExit(3)")], announcing=True) as children:
        children.wait_until_ready()
        eventually(lambda: "ended with status 3" in caplog.text)
