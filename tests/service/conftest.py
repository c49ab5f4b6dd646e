import pytest

from tests.support.wire import Api


@pytest.fixture(scope="session")
def api(service_url):
    with Api(service_url) as client:
        yield client


@pytest.fixture
def session(api):
    path = api.create()
    yield path
    api.delete(path)
