import pytest

from app.ingest import IngestError, Limits, ReadOptions, read_points, read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a dataset, or as points for a model with the given `features`."""

    def read(content, *, limits=None, features=None, filename=None, content_type=None, **options):
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        arguments = ReadOptions(**options), limits or Limits()
        described = {"filename": filename, "content_type": content_type}
        if features:
            return read_points(path, features, *arguments, **described)
        return read_table(path, *arguments, **described)

    return read


@pytest.fixture
def refusal(read):
    """The message with which the content is refused."""

    def refusal(content, error=IngestError, **options):
        with pytest.raises(error) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
