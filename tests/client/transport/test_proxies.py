"""The environment's proxy settings. No name here is ever resolved or connected to."""

import http.server
import os
import threading

import httpx
import pytest

from iciwin import ConfigError
from iciwin._wire import dumps
from iciwin_client._transport import proxies

REMOTE = "http://radio.lab.invalid:8000"
ODD_EXCEPTIONS = "::1,[::1],[::1]:8000,fd00::/8,[fe80::]/10,fe80::1%eth0,<local>,[,:,a:b:c"


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setattr(proxies, "find_spec", lambda _: None)  # as without socksio

    def set_all(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return set_all


def test_calls_go_through_the_proxy_that_applies_whatever_else_is_set(connect, environment):
    asked = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(dumps({"sessions": [], "next_cursor": None}, binary=True))

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        environment(
            HTTP_PROXY=f"127.0.0.1:{server.server_port}",
            HTTPS_PROXY="ftp://127.0.0.1",
            ALL_PROXY="socks5://127.0.0.1:1",
            NO_PROXY=ODD_EXCEPTIONS,
        )
        try:
            assert connect(REMOTE).sessions() == []
        finally:
            server.shutdown()
    assert asked == [f"{REMOTE}/v1/sessions?limit=200"]


def test_loopback_needs_no_usable_proxy(connect, environment, service_url):
    environment(ALL_PROXY="socks5://127.0.0.1:1", NO_PROXY=ODD_EXCEPTIONS)
    assert isinstance(connect(service_url).sessions(), list)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("socks5://user:secret@127.0.0.1:1", "install the package socksio"),
        ("socks://user:secret@127.0.0.1:1", "no http, https or socks5 URL"),
        ("http://user:secret@127.0.0.1:port", "no http, https or socks5 URL"),
        ("http://", "no http, https or socks5 URL"),
    ],
)
def test_an_unusable_proxy_is_named_without_its_password(connect, environment, address, words):
    environment(ALL_PROXY=address)
    with pytest.raises(ConfigError, match=f"ALL_PROXY .*{words}.* to NO_PROXY") as caught:
        connect(REMOTE)
    assert "secret" not in str(caught.value)
    assert caught.value.__context__ is None
    environment(NO_PROXY="lab.invalid")
    connect(REMOTE)


@pytest.mark.parametrize(
    ("url", "direct", "proxied"),
    [
        (
            REMOTE,
            "* lab.invalid .LAB.invalid *.lab.invalid lab.invalid:8000 http://radio.lab.invalid",
            "ab.invalid lab.invalid:80 https://radio.lab.invalid radio 0.0.0.0/0",
        ),
        (
            "http://[2001:db8::5]",
            "2001:db8::5 [2001:DB8:0::5] [2001:db8::5]:80 2001:db8::/32 [2001:db8::]/32",
            "2001:db8::6 [2001:db8::5]:81 192.0.2.0/24",
        ),
        ("https://192.0.2.7", "192.0.2.7 192.0.2.0/24 192.0.2.7:443", "192.0.2.70 192.0.2.8/29"),
    ],
)
def test_each_kind_of_exception(environment, url, direct, proxied):
    for entry in direct.split() + proxied.split():
        environment(ALL_PROXY="127.0.0.1:1", NO_PROXY=f"{ODD_EXCEPTIONS}, {entry}")
        assert (proxies.proxy_for(httpx.URL(url)) is None) == (entry in direct.split()), entry
