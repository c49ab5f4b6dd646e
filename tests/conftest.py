"""Fixtures for every part of the suite."""

import pytest

from tests.support import Server


@pytest.fixture(scope="session", autouse=True)
def _scratch_state_folder(tmp_path_factory):
    """Keeps any service that a test starts out of the user's own store."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def service():
    """A real `iciwin serve` on a scratch SQLite store, shared by all tests. Do not kill it."""
    with Server() as server:
        yield server


@pytest.fixture(scope="session")
def service_url(service):
    return service.url
