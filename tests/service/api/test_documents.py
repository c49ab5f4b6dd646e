"""To rewrite openapi/ after a change to the API: python -m tests.service.api.test_documents"""

import json
import re

import jsonschema_rs
import pytest

from iciwin_service._problems import STATUSES
from tests.support import Server, wire
from tests.support.processes import ROOT

NAMES = ["openapi.json", "asyncapi.json"]


@pytest.mark.parametrize("name", NAMES)
def test_the_committed_documents_match_the_code(api, name):
    assert json.loads((ROOT / "openapi" / name).read_bytes()) == api.get(name).json(), __doc__


def test_the_docs_page_needs_no_other_host(api):
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", api.get("/docs").text)
    assert len(links) >= 3
    for link in links:
        assert link.startswith("./")
        assert api.get(link[1:]).status_code == 200


def example(api, method, path, name):
    body = api.get("/openapi.json").json()["paths"][f"/v1/sessions{path}"][method]["requestBody"]
    return body["content"]["application/json"]["examples"][name]["value"]


def example_session(api, name):
    return api.post("/v1/sessions", json=example(api, "post", "", name)).headers["location"]


def test_the_example_of_packets_holds_one(api):
    request = example(api, "post", "/{id}/blocks", "packets")
    (packet,) = api.post(f"{example_session(api, 'packets')}/blocks", json=request).json()[
        "packets"
    ]
    assert bytes.fromhex(packet["payload"]) == b"hello"


def test_the_example_of_a_state_is_a_new_sessions(api):
    session = example_session(api, "blocks")
    new = api.get(f"{session}/state").json()
    api.post(f"{session}/blocks", json=example(api, "post", "/{id}/blocks", "blocks"))
    reply = api.put(f"{session}/state", json=example(api, "put", "/{id}/state", "blocks"))
    assert reply.status_code == 200
    assert api.get(f"{session}/state").json() == new


def test_the_example_of_blocks_runs(api):
    session, request = (
        example_session(api, "blocks"),
        example(api, "post", "/{id}/blocks", "blocks"),
    )
    for _ in range(2):
        symbols = api.post(f"{session}/blocks", json=request).json()["symbols"]
        assert [x > 0 for x in symbols["re"]] == [y > 0 for y in request["received"]["re"]]


def test_the_stream_keeps_to_its_document(api, session):
    document = api.get("/asyncapi.json").json()
    channel = document["channels"]["stream"]
    assert channel["address"].format(id=session[-32:]) == f"{session}/stream"

    def check(name, message):
        schema = channel["messages"][name]["payload"] | {"components": document["components"]}
        jsonschema_rs.validate(schema, json.loads(message))

    request = wire.body(wire.blocks(2) | {"seq": 0, "outputs": ["gain", "symbols"]}, binary=False)
    check("requestJson", request)
    with api.socket(session) as socket:
        for message, reply in [(request.decode(), "resultJson"), ("{}", "problemJson")]:
            socket.send(message)
            check(reply, socket.recv(30))


def test_the_manual_lists_every_code():
    manual = (ROOT / "docs" / "api.md").read_text()
    assert not [code for code in STATUSES if f"`{code}`" not in manual]


if __name__ == "__main__":
    with Server() as server, wire.Api(server.url) as client:
        for name in NAMES:
            text = json.dumps(client.get(name).json(), indent=2, ensure_ascii=False)
            (ROOT / "openapi" / name).write_text(text + "\n", encoding="utf-8")
