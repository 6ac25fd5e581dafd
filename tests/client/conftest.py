import pytest

from subspaced import Client
from tests.support.api import COLUMNS, POINTS


@pytest.fixture(scope="module")
def client(shared_api):
    with Client(shared_api.url, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def model(shared_api):
    """The id of a model of POINTS, whose features are COLUMNS."""
    return shared_api.fit(shared_api.upload(POINTS, columns=COLUMNS))
