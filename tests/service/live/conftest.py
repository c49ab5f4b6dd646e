import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import Server

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


# Not for the whole session: Playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A fresh tab, whose scripts must neither throw nor break the page's security policy."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 860}) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        yield page
    assert not faults


@pytest.fixture(scope="module")
def guarded():
    """A service with a token for each test, which keeps their sessions apart."""
    names = ["alice", "bob", "charts", "ended", "outputs", "pages", "quiet", "replica", "text"]
    names += ["frames", "warnings", "packets", "names", "senders"]
    names += ["at-once", "twice", "many", "none", "payload", "focus", "hidden", "demo", "beside"]
    with Server(*(f"--token={name}" for name in names)) as server:
        yield server
