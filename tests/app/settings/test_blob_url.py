"""Nothing here makes a request."""

from pathlib import Path

import pytest

from app.settings import SetupError, load_settings
from app.settings.blob_url import Bucket, fault_in_variables, parse_blob_url


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("/srv/my blobs", Path("/srv/my blobs")),
        ("file:///srv/my%20blobs", Path("/srv/my blobs")),
        ("s3://data", Bucket("data", "", {})),
        ("s3://data/a/b/?region=eu-west-1", Bucket("data", "a/b", {"region": "eu-west-1"})),
        (
            "s3://me:a%2Fb+c@data",
            Bucket("data", "", {"access_key_id": "me", "secret_access_key": "a/b+c"}),
        ),
    ],
)
def test_a_url_names_a_folder_or_a_bucket(url, place):
    assert parse_blob_url(url) == place


@pytest.mark.parametrize(
    ("url", "remedy"),
    [
        ("hunter2", "s3://bucket/prefix"),
        ("gs://hunter2", "s3://bucket/prefix"),
        ("s3://me:[hunter2@data", "s3://bucket/prefix"),
        ("file://hunter2/blobs", "whole path"),
        ("s3://me:hunter2/x@data", "%2F"),
        ("s3://me:hunter2#@data", "%2F"),
        ("s3://hunter2@data", "both parts"),
        ("s3://me:hunter2@127.0.0.1:9000/data", "?endpoint="),
        ("s3://data/../hunter2", "plain path"),
        ("s3://data?secret=hunter2", "endpoint, region"),
        ("s3://data?endpoint=hunter2:9000", "https://host"),
    ],
)
def test_a_bad_url_is_explained_but_not_quoted(monkeypatch, url, remedy):
    monkeypatch.setenv("SUBSPACED_BLOB_URL", url)
    with pytest.raises(SetupError, match="SUBSPACED_BLOB_URL") as raised:
        load_settings()
    assert remedy in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_the_settings_do_not_show_the_secret(monkeypatch):
    monkeypatch.setenv("SUBSPACED_BLOB_URL", "s3://me:hunter2@data")
    settings = load_settings()
    assert "hunter2" not in f"{settings} {settings!r} {parse_blob_url(settings.blob_url)}"


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("AWS_SECRET_ACCESS_KEY", "hunter2", "Set both"),
        ("AWS_SESSION_TOKEN", "hunter2\n", "line break"),
        ("AWS_ENDPOINT_URL", "hunter2:9000", "https://host"),
    ],
)
def test_a_bad_variable_is_explained_but_not_quoted(name, value, remedy):
    fault = fault_in_variables(Bucket("data", "", {}), {name: value})
    assert name in fault
    assert remedy in fault
    assert "hunter2" not in fault
