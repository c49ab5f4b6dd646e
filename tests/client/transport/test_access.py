"""Addresses, tokens and TLS."""

import http.server
import ssl
import threading

import pytest

from iciwin import ConfigError
from iciwin_client import AccessError, Client, ServiceError, SessionNotFoundError
from tests.client.guarded import TOKENS
from tests.client.samples import CONFIG, assert_same, request
from tests.support import free_port


@pytest.mark.parametrize("trust", ["file", "context", "nothing"])
def test_tls_and_a_token_on_both_transports(connect, guarded, receiver, monkeypatch, trust):
    monkeypatch.setenv("ICIWIN_TOKEN", TOKENS[1] + "\n")
    verify = {
        "file": str(guarded.certificate),
        "context": ssl.create_default_context(cafile=guarded.certificate),
        "nothing": False,
    }[trust]
    with connect(guarded.url, verify=verify).session(CONFIG) as session, session.stream() as stream:
        for way in (session, stream):
            assert_same(way.process(**request(190)), receiver.process(**request(190)))


def test_an_unknown_certificate_is_refused(connect, guarded):
    with pytest.raises(ServiceError, match="certificate is not trusted"):
        connect(guarded.url, token=TOKENS[0]).sessions()


@pytest.mark.parametrize("token", [None, "not-one-of-the-tokens"])
def test_a_missing_or_wrong_token(connect, guarded, token):
    with pytest.raises(AccessError) as caught:
        connect(guarded.url, token=token, verify=guarded.certificate).session(CONFIG)
    assert caught.value.status == 401


def test_another_tokens_session_is_not_found(connect, guarded, limited):
    other = connect(guarded.url, token=TOKENS[1], verify=guarded.certificate)
    with limited.session(CONFIG) as session, pytest.raises(SessionNotFoundError):
        other.attach(session.id)


@pytest.mark.parametrize(
    "options",
    [
        {"url": "127.0.0.1:8000"},
        {"url": "ws://127.0.0.1:8000"},
        {"url": "http://127.0.0.1:port"},
        {"url": "http://user:secret@127.0.0.1"},
        {"token": "secret\r\nX-Other: 1"},
        {"timeout": 0},
        {"retry_for": -1},
        {"verify": "missing.pem", "url": "https://127.0.0.1"},
    ],
)
def test_a_bad_option_is_named_and_no_secret_is_shown(options):
    with pytest.raises(ConfigError) as caught:
        Client(**options)
    assert caught.value.field == next(iter(options))
    assert "secret" not in str(caught.value)


def test_loopback_does_not_go_through_a_proxy(connect, service_url, monkeypatch):
    for name in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    with connect(service_url + "/").session(CONFIG) as session, session.stream() as stream:
        assert stream.process(**request(1)).next_seq == 1


def test_another_kind_of_server_is_told_apart(connect):
    class Page(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if "?" in self.path else 404)
            self.end_headers()
            self.wfile.write(b"<html>")

    with http.server.HTTPServer(("127.0.0.1", 0), Page) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        client = connect(f"http://127.0.0.1:{server.server_port}")
        try:
            with pytest.raises(ServiceError, match="does not answer as an iciwin service"):
                client.sessions()
            with pytest.raises(ServiceError, match="HTTP 404"):
                client.attach("any")
        finally:
            server.shutdown()
