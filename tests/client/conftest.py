import asyncio
from contextlib import ExitStack

import pytest

from iciwin import Receiver
from iciwin_client import AsyncClient, Client
from tests.client.driver import Driven
from tests.client.guarded import TOKENS, guarded_server
from tests.client.proxy import Proxy
from tests.client.samples import CONFIG


@pytest.fixture(autouse=True)
def _no_token_from_the_environment(monkeypatch):
    monkeypatch.delenv("ICIWIN_TOKEN", raising=False)


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    """Makes clients of one kind, with Client's interface, and closes them at the end."""
    with asyncio.Runner() as runner, ExitStack() as stack:

        def make(url, **options):
            if request.param == "blocking":
                return stack.enter_context(Client(url, **options))
            return stack.enter_context(Driven(AsyncClient(url, **options), runner))

        yield make


@pytest.fixture
def client(connect, service_url):
    return connect(service_url)


@pytest.fixture
def session(client):
    with client.session(CONFIG) as session:
        yield session


@pytest.fixture
def receiver():
    return Receiver(CONFIG)


@pytest.fixture
def proxy(service):
    with Proxy(service.port) as proxy:
        yield proxy


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with TLS, tokens and small limits."""
    with guarded_server(tmp_path_factory.mktemp("tls")) as server:
        yield server


@pytest.fixture
def limited(connect, guarded):
    return connect(guarded.url, token=TOKENS[0], verify=guarded.certificate)
