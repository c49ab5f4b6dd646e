import base64
import ssl
import subprocess

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from tests.support import Server, require, wait_until, wire
from tests.support.wire import CONFIG, Api, blocks, problem

ANN, BOB = "first/secret+token==", "second-secret-token"
FRIEND = "https://lab.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = tmp_path_factory.mktemp("access") / "tokens.txt"
    tokens.write_text(f"# Bob\r\n{BOB}\r\n\r\n", encoding="utf-16", newline="")
    flags = ["--token-file", tokens, "--allow-origin", FRIEND, "--allow-host", "radio.example"]
    with Server(*flags, "--log-level", "debug", environment={"ICIWIN_TOKEN": ANN}) as server:
        yield server


@pytest.fixture
def callers(guarded):
    with Api(guarded.url, ANN) as ann, Api(guarded.url, BOB) as bob, Api(guarded.url) as nobody:
        yield ann, bob, nobody


def handshake_status(api, session, **options):
    try:
        with api.socket(session, **options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_but_the_public_ones_needs_a_token(callers):
    ann, _, nobody = callers
    session = ann.create()
    for path, methods in nobody.get("/openapi.json").json()["paths"].items():
        for method in methods if path not in ("/healthz", "/readyz") else ():
            for header in ("", "Bearer", "Bearer wrong", f"Basic {ANN}", f"Bearer {ANN[:-1]}"):
                url = path.replace("/v1/sessions/{id}", session)
                response = nobody.request(method, url, headers={"Authorization": header})
                problem(response, 401, "unauthorized")
                assert response.headers["www-authenticate"] == "Bearer"
    assert handshake_status(nobody, session) == 401
    for path in ("/healthz", "/readyz", "/docs", "/docs/assets/swagger-ui.css", "/asyncapi.json"):
        assert nobody.get(path).status_code == 200


def test_a_token_sees_only_its_own_sessions(callers):
    ann, bob, _ = callers
    key = {"Idempotency-Key": "the same"}
    hers, his = (api.post("/v1/sessions", json=CONFIG, headers=key) for api in (ann, bob))
    session = hers.headers["location"]
    assert session != his.headers["location"]
    ann.blocks(session, blocks(1))
    state = ann.get(f"{session}/state").json()
    for response in (
        bob.get(session),
        bob.blocks(session, blocks(1)),
        bob.post(f"{session}/reset"),
        bob.get(f"{session}/state"),
        bob.put(f"{session}/state", json=state),
        bob.delete(session),
    ):
        problem(response, 404, "session_not_found")
    assert handshake_status(bob, session) == 404
    assert [s["id"] for s in bob.get("/v1/sessions").json()["sessions"]] == [his.json()["id"]]
    assert ann.get(f"{session}/state").json() == state


def test_a_browser_gives_its_token_as_a_subprotocol(callers):
    ann, _, nobody = callers
    session = ann.create()
    offer = "bearer." + base64.urlsafe_b64encode(ANN.encode()).decode().rstrip("=")
    with nobody.socket(session, subprotocols=["iciwin", offer]) as socket:
        assert socket.subprotocol == "iciwin"
        socket.send(wire.body(blocks(1)))
        assert wire.result(socket.recv(30)).next_seq == 1
    assert handshake_status(nobody, session, subprotocols=["iciwin", "bearer.x"]) == 401


def test_tokens_are_neither_logged_nor_stored(guarded, callers):
    ann, bob, nobody = callers
    session = bob.create()
    assert handshake_status(bob, session) == 101
    assert nobody.get("/v1/sessions", params={"token": BOB}).status_code == 401
    ann.get("/v1/sessions", headers={"Authorization": f"Bearer {BOB}x"})
    bob.delete(session)
    wait_until(lambda: "session deleted" in guarded.log)
    files = b"".join(path.read_bytes() for path in guarded.store_path.parent.glob("sessions.db*"))
    assert "secret" not in guarded.log
    assert b"secret" not in files


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1"])
def test_a_foreign_page_is_refused(api, session, origin):
    headers = {"Origin": origin, "Content-Type": "text/plain"}
    problem(api.post("/v1/sessions", json=CONFIG, headers=headers), 403, "forbidden_origin")
    assert handshake_status(api, session, origin=origin) == 403
    assert handshake_status(api, session, origin=str(api.base_url)) == 101


@pytest.mark.parametrize("host", ["other.example", "localhost.example", "a@localhost", "[::1"])
def test_a_foreign_name_is_refused(api, host):
    response = api.get("/v1/sessions", headers={"Host": host, "Origin": f"http://{host}"})
    problem(response, 403, "forbidden_host")


@pytest.mark.parametrize("host", ["LocalHost:8000", "[::1]:8000", "radio.example"])
def test_known_names_are_let_in(callers, host):
    assert callers[0].get("/v1/sessions", headers={"Host": host}).status_code == 200


def test_an_allowed_origin_gets_cors(callers):
    ann, _, nobody = callers
    asks = {
        "Access-Control-Request-Method": "PUT",
        "Access-Control-Request-Headers": "authorization",
    }
    for response in (
        nobody.options("/v1/sessions", headers={"Origin": FRIEND} | asks),
        ann.get("/v1/sessions", headers={"Origin": FRIEND}),
    ):
        assert response.raise_for_status().headers["access-control-allow-origin"] == FRIEND


def test_tls_with_client_certificates(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    command = [require("openssl"), *words.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-out", cert, "-keyout", key], check=True, capture_output=True)
    known, stranger = (ssl.create_default_context(cafile=cert) for _ in range(2))
    known.load_cert_chain(cert, key)
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert]
    with Server(*flags, tls=known) as server, Api(server.url, verify=known) as api:
        assert server.url.startswith("https://")
        with api.socket(api.create(), ssl=known) as socket:
            socket.send(wire.body(blocks(1)))
            assert wire.result(socket.recv(30)).next_seq == 1
        with Api(server.url, verify=stranger) as other, pytest.raises(httpx.TransportError):
            other.get("/healthz")
